"""The simulated world, against unified-planning's validator, and its faults."""

import random

import pytest
from unified_planning.engines import SequentialPlanValidator, ValidationResultStatus
from unified_planning.engines.sequential_simulator import UPSequentialSimulator
from unified_planning.exceptions import UPInvalidActionError
from unified_planning.io import PDDLReader

import planmend
from missions import MARS, ROOT, FinishedRun
from planmend.model.ground import Model
from planmend.pddl.reader import read_task
from planmend.pddl.source import Source
from planmend.pddl.task import to_atom
from planmend.world.true_state import TrueState
from random_worlds import FACTS, ROBOTS, ground_actions, random_pddl

LINE = ("1-2 2-3", {"a": 1}, {"k": 3})


@pytest.mark.parametrize("seed", range(12))
def test_a_random_walk_agrees_with_unified_planning(seed):
    rng = random.Random(seed)
    domain, problem = random_pddl(rng, derived=False)
    task = read_task(Source("d", domain), Source("p", problem))
    world = TrueState(Model(task, ROBOTS))
    theirs = PDDLReader().parse_problem_string(domain, problem)
    simulator = UPSequentialSimulator(theirs)
    state = simulator.get_initial_state()
    for text in rng.choices(ground_actions(task), k=80):
        name, *arguments = to_atom(text)
        try:
            after = simulator.apply(state, theirs.action(name), list(map(theirs.object, arguments)))
        except UPInvalidActionError:  # its precondition can never hold
            after = None
        world.start(arguments[0], "step", world.model.action(text), 0, fails=False)
        assert world.finish(arguments[0]).ok == (after is not None), text
        state = after or state
        for fact in map(to_atom, FACTS):
            value = state.get_value(theirs.fluent(fact[0])(*map(theirs.object, fact[1:])))
            assert bool(world.state & world.model.facts.bit(fact)) == value.is_true(), (text, fact)


def test_what_a_team_did_is_a_valid_plan_to_unified_planning(shop):
    problem = (
        (ROOT / "domains/mars/two-rovers.pddl")
        .read_text()
        .replace("lander - lander", "base - lander")
    )
    problem = problem.replace("(lander_at lander", "(lander_at base")
    fault = {"action": "(navigate ?r w2 w1)", "outcome": "fail"}
    mission = shop.load(
        **shop.pddl(MARS.read_text(), problem, agent_types=["rover", "lander"], faults=[fault])
    )
    done = [line["action"] for line in FinishedRun(mission).events("action_end", status="ok")]
    reader = PDDLReader()
    theirs = reader.parse_problem_string(MARS.read_text(), problem)
    verdicts = [
        SequentialPlanValidator()
        .validate(theirs, reader.parse_plan_string(theirs, "\n".join(plan)))
        .status
        for plan in (done, done[:-1])
    ]
    assert verdicts == [ValidationResultStatus.VALID, ValidationResultStatus.INVALID]


def test_within_an_instant_actions_end_then_faults_happen_then_actions_start(shop):
    finished = shop.run_mars(*LINE, faults=[{"at": 1, "remove": ["(path w1 w2)"]}])
    at_one = [line["event"] for line in finished.lines if line["t"] == 1]
    assert at_one == ["action_end", "world", "action_start"]
    assert finished.events("action_end", status="failed") == []


def test_overlapping_faults_give_a_fact_back_when_the_last_one_ends(shop):
    faults = [
        {"at": at, "until": until, "remove": ["(path w3 ?w)"]} for at, until in [(1, 6), (4, 9)]
    ]
    changes = [
        (x["t"], x["add"], x["remove"]) for x in shop.run_mars(*LINE, faults=faults).events("world")
    ]
    assert changes == [(1, [], ["(path w3 w2)"]), (9, ["(path w3 w2)"], [])]


def test_occurrences_count_from_one_and_durations_may_be_fractions(shop):
    fault = {"action": "(NAVIGATE a ?from ?to)", "occurrence": 2, "duration": 0.2}
    finished = shop.run_mars(*LINE, faults=[fault], durations={"navigate": 0.1})
    assert [line["t"] for line in finished.events("action_end")] == [0.1, 0.3, 1.3, 2.3]


def test_chance_follows_the_seed(shop):
    fault = {"action": "(navigate a ?from ?to)", "probability": 0.5, "duration": 7}
    mission = shop.load(**shop.mars(*LINE, faults=[fault]))
    spans = [
        [planmend.run(mission, transport="memory", seed=s).makespan for s in range(12)]
        for _ in "12"
    ]
    assert spans[0] == spans[1]
    assert set(spans[0]) == {4, 10, 16}
