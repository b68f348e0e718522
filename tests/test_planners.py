"""The planners as child processes."""

import sys

import psutil
import pytest

from missions import PLANNERS
from planmend import PlatformError
from planmend.planning import planners
from planmend.planning.flat import FlatProblem, Operator, Rule

# Switches come on in pairs, and an odd number is wanted: only visiting every state proves it.
PARITY = """(define (domain parity) (:types hand switch) (:predicates (on ?s - switch))
  (:action flip :parameters (?h - hand ?a ?b - switch) :precondition (not (= ?a ?b))
    :effect (and (when (on ?a) (not (on ?a))) (when (not (on ?a)) (on ?a))
                 (when (on ?b) (not (on ?b))) (when (not (on ?b)) (on ?b)))))"""
SWITCHES = " ".join(f"s{n}" for n in range(31))
ALL_ON = f"""(define (problem p) (:domain parity) (:objects h - hand {SWITCHES} - switch) (:init)
  (:goal (forall (?s - switch) (on ?s))))"""


@pytest.mark.parametrize("name", PLANNERS)
def test_rules_conditions_and_add_beats_delete(name):
    lamp, wire, lit = 0, 1, 2
    plug = Operator([(lit, False)], [([], wire, False), ([(lamp, True)], wire, True)])
    fit = Operator([], [([], lamp, True)])
    rules = [Rule(lit, [(wire, True)])]
    problem = FlatProblem(
        [False] * 3, [-1, -1, 0], [(lit, True)], [plug, fit, Operator([], [])], rules
    )
    planner = planners.make_planner(name, 30)
    assert planner.solve(problem) == [1, 0]
    assert planner.solve(problem._replace(operators=[plug])) is planners.NoPlan.IMPOSSIBLE


@pytest.mark.parametrize("name", PLANNERS)
def test_the_time_limit_kills_the_planner_and_says_so(shop, name):
    limits = {"planner": name, "planner_time_limit": 0.3}
    flown = shop.fly(**shop.pddl(PARITY, ALL_ON, agent_types=["hand"], **limits))
    assert f"{name} was stopped at its time limit of 0.3 s" in flown.events("notice")[0]["text"]
    assert list(flown.summary.reasons.values()) == [
        "no plan was found within 0.3 s, the time limit"
    ]
    assert psutil.Process().children() == []


def test_auto_falls_back_to_pyperplan(monkeypatch):
    monkeypatch.setattr(planners, "fast_downward_binary", lambda: None)
    assert planners.make_planner("auto", 1).name == "pyperplan"


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
def test_a_planner_that_crashes_is_a_platform_failure(shop, monkeypatch):
    broken = shop.write("downward", "#!/bin/sh\necho out of cheese >&2\nexit 32\n")
    broken.chmod(0o755)
    monkeypatch.setattr(planners, "fast_downward_binary", lambda: broken)
    with pytest.raises(PlatformError, match="fast-downward crashed with status 32: out of cheese"):
        shop.fly_mars("1-2", {"a": 1}, {"k": 2})
