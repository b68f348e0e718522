"""Bugs planted in the real agents. The explorer catches each, and finds nothing without it."""

import pytest

from exploring import PAIR, RING, explored
from missions import HARBOUR
from planmend.agents.execution.executor import Executor
from planmend.agents.execution.help.requester import Requester
from planmend.model.state import NOTHING
from planmend.recovery.remaining import BrokenStep, RemainingPlan
from planmend.world.deadlines import Deadlines

KEY = """(define (domain key) (:types bot) (:predicates (free) (road) (across ?b - bot)
    (lit ?b - bot) (walker ?b - bot) (warm ?b - bot) (keeper ?b - bot) (aboard ?b - bot))
  (:action walk :parameters (?b - bot) :precondition (and (walker ?b) (road)) :effect (across ?b))
  (:action board :parameters (?b - bot) :precondition (walker ?b) :effect (aboard ?b))
  (:action ferry :parameters (?b - bot) :precondition (and (aboard ?b) (free))
    :effect (and (across ?b) (not (free))))
  (:action warm :parameters (?b - bot) :precondition (keeper ?b) :effect (warm ?b))
  (:action light :parameters (?b - bot) :precondition (and (warm ?b) (free)) :effect (lit ?b)))"""
KEY_PROBLEM = """(define (problem p) (:domain key) (:objects a b - bot)
  (:init (free) (road) (walker a) (keeper b)) (:goal (and (across a) (lit b))))"""


def ignores_its_help_timeout(shop):
    sand = [{"at": 0, "add": ["(sand w3)"]}]
    return (Requester, "deadline", None), shop.mars(*PAIR, faults=sand), "link", ()


def skips_the_promise_check(shop):
    world = shop.pddl(KEY, KEY_PROBLEM, agent_types=["bot"])
    own_kernel = RemainingPlan, "target", lambda remaining, _, rejoin: remaining.kernels[rejoin]
    return own_kernel, world, "fact", ["(road)"]


def drops_a_step_that_it_owes(shop):
    return (BrokenStep, "_owed", lambda *_: NOTHING), HARBOUR, "value", ["(ashore tea west)"]


def retries_for_ever(shop):
    return (Executor, "_count", lambda *_: None), shop.mars(*RING), "fail", ["(navigate a w1 ?to)"]


def ignores_an_actions_deadline(shop):
    rule = {"token": "(navigate ?r ?a ?b)", "duration": [1, 2]}
    world = shop.mars(*RING, deadlines={"navigate": 2}, constraints=[rule])
    return (Deadlines, "add", lambda *_: None), world, "late", ()


@pytest.mark.parametrize(
    ("bug", "harm"),
    [
        (ignores_its_help_timeout, "deadlock"),
        (skips_the_promise_check, "promise"),
        (drops_a_step_that_it_owes, "promise"),
        (retries_for_ever, "livelock"),
        (ignores_an_actions_deadline, "violation"),
    ],
)
def test_an_agent_that(shop, monkeypatch, bug, harm):
    patch, world, kinds, patterns = bug(shop)

    def harms(name):
        summary = explored(shop.load(**world), shop.folder / name, kinds, patterns, until=0)
        return {finding.harm for finding in summary.findings} - {"lost"}

    assert harms("sound") == set()
    monkeypatch.setattr(*patch)
    assert harms("buggy") == {harm}
