"""PDDL 3.1's functions whose values are objects."""

import pytest

from missions import DATA

FOLDER = DATA / "cases" / "state-variables"
DOMAIN, PROBLEM = ((FOLDER / f"{name}.pddl").read_text() for name in ("domain", "problem"))
PLAN = ["(sail tern home isle)", "(hail tern isle)", "(sail tern isle home)"]
SAIL = DOMAIN[DOMAIN.index("(:action sail") : DOMAIN.index("(:action hail")]
DURATIVE = """(:durative-action sail :parameters (?b - boat ?x ?y - quay) :duration (= ?duration 2)
  :condition (and (at start (= (moored ?b) ?x)) (over all (channel ?x ?y)))
  :effect (and (at start (assign (moored ?b) undefined)) (at end (assign (moored ?b) ?y))))"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("(= (moored ?b) ?q)", "(= ?q (moored ?b))"),
        ("(channel ?x ?y))", "(channel (moored ?b) ?y))"),
        ("(assign (called ?q) yes)", "(assign (called (moored ?b)) yes)"),
        (SAIL, DURATIVE),
    ],
)
def test_fluents_may_stand_wherever_an_object_may(shop, old, new):
    assert old in DOMAIN
    run = shop.run_mission(**shop.pddl(DOMAIN.replace(old, new), PROBLEM))
    assert (run.did("tern"), run.unmet) == (PLAN, [])


def test_an_assignment_takes_the_old_value_away(shop):
    problem = PROBLEM.replace("(= (moored tern) home))))", "(= (called isle) no))))")
    assert len(shop.run_mission(**shop.pddl(DOMAIN, problem)).unmet) == 1


def test_a_fault_that_sets_a_value_takes_the_old_one_away(shop):
    faults = [{"at": 0, "set": {"(moored tern)": "reef"}}]
    [change] = shop.run_mission(**shop.pddl(DOMAIN, PROBLEM, faults=faults)).events("world")
    assert (change["add"], change["remove"]) == (["(moored tern reef)"], ["(moored tern home)"])


def test_two_initial_values_are_refused_with_both(shop):
    problem = PROBLEM.replace("(= (called isle) no)", "(= (moored tern) reef)")
    refusal = shop.refusal(**shop.pddl(DOMAIN, problem))
    assert refusal == "p.pddl:3: (moored tern) is given two values, home and reef: keep one"
