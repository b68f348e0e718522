"""Robots of several subtypes are all found to be agents."""

import pytest

import planmend
from missions import DATA, FinishedRun

PORTERS = DATA / "cases" / "porters"
DOMAIN, PROBLEM = ((PORTERS / f"{name}.pddl").read_text() for name in ("domain", "problem"))


def test_each_porter_does_its_own_actions():
    run = FinishedRun(planmend.load(PORTERS / "both-are-agents.yaml"), transport="memory")
    assert run.mission.agents == ("one", "two")
    assert all(action.split()[1] == name for name in ("one", "two") for action in run.did(name))


@pytest.mark.parametrize(
    "names",
    [
        {"front": "zenith", "rear": "aft"},
        {"front": "front-bot"},  # only one sounds like a robot
        {"rear": "rear-bot"},
        {"?p - porter": "?p - (either front rear)"},
    ],
)
def test_the_names_of_the_subtypes_do_not_matter(shop, names):
    texts = [DOMAIN, PROBLEM]
    for old, new in names.items():
        texts = [text.replace(old, new) for text in texts]
    assert shop.load(**shop.pddl(*texts)).agents == ("one", "two")


def test_a_parameter_that_is_typed_too_widely_makes_no_agent_of_a_box(shop):
    domain = """(define (domain d) (:types robot box - thing place)
      (:predicates (at ?t - thing ?p - place) (powered ?t - thing))
      (:action start :parameters (?r - robot) :effect (powered ?r))
      (:action go :parameters (?t - thing ?a ?b - place)
        :precondition (and (powered ?t) (at ?t ?a)) :effect (and (not (at ?t ?a)) (at ?t ?b))))"""
    problem = """(define (problem p) (:domain d) (:objects r - robot x - box a b - place)
      (:init (powered r) (at r a) (at x a)) (:goal (at r b)))"""
    assert shop.load(**shop.pddl(domain, problem)).agents == ("r",)
