"""A user's program, written against release 0.2.0. It is never edited, and must always run."""

import json
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import planmend

Path("domain.pddl").write_text("""(define (domain post) (:requirements :typing :fluents)
  (:types van town) (:predicates (at ?v - van ?t - town) (road ?a ?b - town))
  (:functions (fuel ?v - van))
  (:action drive :parameters (?v - van ?a ?b - town)
    :precondition (and (at ?v ?a) (road ?a ?b) (>= (fuel ?v) 1))
    :effect (and (not (at ?v ?a)) (at ?v ?b) (decrease (fuel ?v) 1)))
  (:action refuel :parameters (?v - van) :effect (assign (fuel ?v) 5)))""")
Path("problem.pddl").write_text("""(define (problem round) (:domain post)
  (:objects red - van a b c - town) (:init (at red a) (road a b) (road b c) (= (fuel red) 5))
  (:goal (at red c)))""")
Path("mission.yaml").write_text("""version: 2
domain: domain.pddl
problem: problem.pddl
agent_types: [van]
""")

# Real robots that report a number.
robots, orders = planmend.Robots(), []


@robots.action
async def drive(command, van, start, end):
    assert list(robots.agents) == ["red"]
    orders.append(end)
    if end == "b":
        command.report(set={"(fuel red)": 0})


@robots.action
async def refuel(command, van):
    orders.append("fuel")


summary = planmend.run(planmend.load("mission.yaml"), robots=robots, transport="memory")
assert (summary.unmet, orders) == ([], ["b", "fuel", "c"])

# A service, over HTTP and from the terminal.
PLANMEND = [sys.executable, "-m", "planmend"]


def command(*words):
    done = subprocess.run([*PLANMEND, *words, "--out", "fleet"], capture_output=True, timeout=60)
    assert done.returncode == 0, (words, done.stderr)


def ask(method, path, body=None):
    address = json.loads(Path("fleet/service.json").read_text())
    headers = {"Authorization": f"Bearer {address['key']}"}
    data = json.dumps(body).encode() if body else None
    request = urllib.request.Request(address["url"] + path, data, headers, method=method)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
        return reply.status, json.load(reply)


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


serve = [*PLANMEND, "serve", "mission.yaml", "--out", "fleet", "--port", "0", "--pace", "0"]
service = subprocess.Popen(serve, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
try:
    until(Path("fleet/service.json").exists)
    until(lambda: ask("GET", "/v1/goals")[1]["goals"][0]["state"] == "done")
    ask("PATCH", "/v1/world", {"add_objects": {"d": "town"}, "add": ["(road c d)", "(road d a)"]})
    goal = {"id": "mine", "goal": "(at red d)", "priority": 1, "deadline": 1000, "agent": "red"}
    assert [ask("POST", "/v1/goals", goal)[0] for _ in range(2)] == [201, 200]
    until(lambda: ask("GET", "/v1/goals/mine")[1]["state"] == "done")
    world = ask("GET", "/v1/world")[1]
    assert ("(at red d)" in world["facts"], world["numbers"]["(fuel red)"]) == (True, 2)
    assert [agent["name"] for agent in ask("GET", "/v1/agents")[1]["agents"]] == ["red"]
    command("goal", "add", "(at red a)", "--wait")
    ask("POST", "/v1/stop")
    assert service.wait(60) == 0
finally:
    service.kill()
assert json.loads(Path("fleet/summary.json").read_text())["unmet"] == []
print("all is as it was")
