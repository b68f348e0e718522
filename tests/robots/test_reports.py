"""What real robots report as an action ends, and what goes wrong in their code."""

import sys

import pytest

import planmend
from missions import FinishedRun

LOOKS = """(define (domain d) (:requirements :adl :fluents) (:types bot rock)
  (:predicates (rich ?k - rock) (good ?k - rock) (heavy ?k - rock) (seen ?k - rock))
  (:functions (mass ?k - rock) (total))
  (:action look :parameters (?b - bot ?k - rock)
    :effect (and (seen ?k) (increase (total) (mass ?k))
                 (when (rich ?k) (good ?k)) (when (> (mass ?k) 5) (heavy ?k)))))"""
ROCKS = """(define (problem p) (:domain d) (:objects b - bot k - rock)
  (:init (= (mass k) 1) (= (total) 0)) (:goal (seen k)))"""


@pytest.mark.parametrize("through", ["command", "robots"])
def test_a_report_comes_before_the_effects_that_depend_on_it(shop, through):
    robots = planmend.Robots()

    @robots.action
    async def look(command, bot, rock):
        (command if through == "command" else robots).report(add="(rich k)", set={"(mass k)": 7})

    mission = shop.load(**shop.pddl(LOOKS, ROCKS, agent_types=["bot"]))
    run = FinishedRun(mission, robots=robots, transport="memory")
    [end] = run.events("action_end", status="ok")
    before = [x for x in run.lines[: run.lines.index(end)] if x["event"] == "world"]
    assert before == run.events("world")
    assert [(x["add"], x.get("set")) for x in before] == [
        (["(rich k)"], None),
        ([], {"(mass k)": 7}),
    ]
    assert run.events("numbers")[-1]["values"]["(total)"] == 7


def test_sys_exit_in_an_action_fails_it_and_says_where(shop):
    robots, calls = planmend.Robots(), []

    @robots.action
    async def look(command, bot, rock):
        calls.append(rock)
        if len(calls) == 1:
            sys.exit("no camera")

    mission = shop.load(**shop.pddl(LOOKS, ROCKS, agent_types=["bot"]))
    run = FinishedRun(mission, robots=robots, transport="memory")
    assert run.events("action_end")[0]["detail"].startswith(
        "SystemExit: no camera (test_reports.py:"
    )
    assert run.unmet == []


def test_sys_exit_in_a_sensor_is_an_error_with_a_message(shop):
    robots = planmend.Robots()

    @robots.action
    async def look(command, bot, rock):
        pass

    @robots.sensor
    async def camera():
        sys.exit(1)

    with pytest.raises(planmend.PlatformError, match="sensor 'camera' failed: SystemExit: 1"):
        planmend.run(shop.load(**shop.pddl(LOOKS, ROCKS)), robots=robots, transport="memory")


@pytest.mark.parametrize("free", ["(clear {})", "(not (taken {}))"])
def test_two_robots_in_one_cell_draw_a_notice_and_it_stays_taken_until_both_have_left(shop, free):
    taken = "(not (clear {}))" if "clear" in free else "(taken {})"
    domain = f"""(define (domain d) (:requirements :adl) (:types bot cell)
      (:predicates (at ?b - bot ?c - cell) (next ?c ?d - cell) (clear ?c - cell) (taken ?c - cell)
        (mover ?b - bot) (waved ?b - bot))
      (:action wave :parameters (?b - bot) :effect (waved ?b))
      (:action go :parameters (?b - bot ?c ?d - cell)
        :precondition (and (mover ?b) (waved ?b) (at ?b ?c) (next ?c ?d) {free.format("?d")})
        :effect (and (not (at ?b ?c)) (at ?b ?d) {free.format("?c")} {taken.format("?d")})))"""
    problem = """(define (problem p) (:domain d) (:objects one two - bot a b c - cell)
      (:init (mover one) (at one a) (at two c) (next a b) (clear b) (taken a) (taken c))
      (:goal (at one b)))"""
    robots = planmend.Robots()

    @robots.action
    async def wave(command, bot):
        command.report(add="(at two a)", remove="(at two ?c)")

    @robots.action
    async def go(command, *_):
        pass

    mission = shop.load(**shop.pddl(domain, problem, agent_types=["bot"]))
    run = FinishedRun(mission, robots=robots, transport="memory")
    said = "one and two are reported to be in a, which takes one robot at a time"
    assert ([line["text"] for line in run.events("notice")], run.unmet) == ([said], [])
    last = run.events("world")[-1]
    assert (last["add"], last["remove"]) == (
        ([], ["(clear a)"]) if "clear" in free else (["(taken a)"], [])
    )
