"""A user's program, written against release 0.1.0. It is never edited, and must always run."""

import asyncio
import json
import subprocess
import sys
from pathlib import Path

import planmend

Path("domain.pddl").write_text("""(define (domain post) (:requirements :typing)
  (:types van town) (:predicates (at ?v - van ?t - town) (road ?a ?b - town))
  (:action drive :parameters (?v - van ?a ?b - town) :precondition (and (at ?v ?a) (road ?a ?b))
    :effect (and (not (at ?v ?a)) (at ?v ?b))))""")
Path("problem.pddl").write_text("""(define (problem round) (:domain post)
  (:objects red - van a b c - town) (:init (at red a) (road a c) (road a b) (road b c))
  (:goal (at red c)))""")
Path("closed.yaml").write_text("""version: 1
domain: domain.pddl
problem: problem.pddl
agent_types: [van]
faults: [{at: 0, remove: ["(road a c)"]}]
expect: {recovered_by: [reactive]}
""")

# A scenario, with its events and its summary.
events: list[planmend.Event] = []
mission: planmend.Mission = planmend.load("closed.yaml")
assert (mission.agents, list(mission.warnings)) == (("red",), [])
summary = planmend.run(mission, out="run", transport="memory", seed=1, on_event=events.append)
assert isinstance(summary, planmend.Summary)
assert (summary.goals, summary.unmet, summary.makespan, summary.actions) == (1, [], 2, 2)
assert [(r.t, r.agent, r.by, r.precomputed) for r in summary.recoveries] == [
    (0, "red", "reactive", True)
]
assert summary.seconds.total > 0
assert summary.unexpected == []
assert [e.facts for e in events if e.event == "failure"] == [["(road a c)"]]
assert len(Path("run/trace.jsonl").read_text().splitlines()) == len(events)

# Fewer levels, another planner, and the user's own event loop.
options = {"transport": "memory", "recovery": ["replan"], "planner": "pyperplan"}
summary = asyncio.run(planmend.run_async(planmend.load("run"), **options))
assert [recovery.by for recovery in summary.recoveries] == ["replan"]

# Real robots.
robots, driven = planmend.Robots(), []


@robots.connection
async def connect():
    yield
    driven.append("parked")


@robots.action
async def drive(command: planmend.Command, van, start, end):
    assert (command.agent, command.action) == (van, f"(drive {van} {start} {end})")
    if (start, end) == ("a", "c"):
        command.report(remove="(road a c)")
        raise planmend.ActionFailed("the road is closed")
    command.progress(0.5, "half way")
    driven.append(end)


bare = planmend.load("domain.pddl", "problem.pddl", agent_types=["van"])
assert planmend.run(bare, transport="memory", robots=robots).unmet == []
assert driven == ["b", "c", "parked"]


# A selection function for a program's deliberation cycle.
@planmend.selection
def shortest(choices: list[planmend.Choice], believes):
    return sorted(choices, key=lambda choice: len(choice.text))


assert shortest([planmend.Choice("g", "go; go"), planmend.Choice("h", "go")], bool)[0].name == "h"

# Errors.
Path("wrong.yaml").write_text("domain: domain.pddl\nproblem: problem.pddl\nseed: many\n")
try:
    planmend.load("wrong.yaml")
    sys.exit("a wrong scenario was loaded")
except planmend.InputError as error:
    place, cause = (error.file, error.line), error.cause
assert place == ("wrong.yaml", 3)
assert "seed" in cause
try:
    planmend.Account(jid="me@localhost", password="x", server="127.0.0.1:65536")
    sys.exit("an impossible port was taken")
except planmend.InputError:
    assert issubclass(planmend.PlatformError, Exception)


# The command line.
def command(line, status=0):
    done = subprocess.run([sys.executable, "-m", "planmend", *line.split()], capture_output=True)
    assert done.returncode == status, (line, done.stderr)
    return done.stdout


command("check closed.yaml")
command("check wrong.yaml", status=2)
printed = command("run closed.yaml --out again --seed 1 --planner auto --json")
assert json.loads(printed)["unmet"] == []
assert Path("again/trace.jsonl").read_bytes() == Path("run/trace.jsonl").read_bytes()
command("run closed.yaml --transport memory --recovery replan --out other", status=1)
assert b"(drive red a c)" in command("plan domain.pddl problem.pddl --agent-types van")
command("report again")
assert Path("again/report.html").exists()
command("explore closed.yaml --out explored --faults 1 --jobs 1")
assert json.loads(Path("explored/summary.json").read_text())["lost"] != []
command("test explored/scenarios --jobs 1")
print("all is as it was")
