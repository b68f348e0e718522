"""Seeded random domains and faults: the trace is legal, the mission ends, and no goal is left
that a central planner could still have added."""

import os
import random

import pytest

from oracle import Oracle
from random_worlds import FACTS, ROBOTS, ground_actions, random_pddl, reachable_goal_sets

SEEDS = range(int(os.environ.get("PLANMEND_SEEDS", "150")))


def random_fault(rng, actions):
    kind, at = rng.choice(["world"] * 4 + ["fail", "late"]), rng.randint(0, 4)
    if kind == "world":
        fault = {"at": at, "add": rng.sample(FACTS, 1), "remove": rng.sample(FACTS, 3)}
        return fault | ({"until": at + rng.randint(1, 5)} if rng.random() < 0.3 else {})
    action = f"({rng.choice(actions)[1:].split()[0]} ?r ?o)"
    if kind == "late":
        return {"action": action, "duration": 3}
    return {"action": action, "occurrence": rng.choice([1, "all"]), "outcome": "fail"}


@pytest.mark.parametrize("seed", SEEDS)
def test_no_goal_is_lost_that_could_be_added(shop, seed):
    rng = random.Random(seed)
    scenario = shop.pddl(*random_pddl(rng), agent_types=["robot"])
    actions = ground_actions(shop.load(**scenario).task)
    flown = shop.fly(
        **scenario,
        faults=[random_fault(rng, actions) for _ in range(rng.randint(0, 4))],
        agents={rng.choice(ROBOTS): {"helps": rng.choice(["always", "never"])}},
        durations={"a0": 2, "a1": 3},
        message_delay=rng.choice([0, 1]),
        planner_delay=rng.choice([0, 2]),
        planner="pyperplan" if seed % 10 == 0 else "auto",
        time_limit=5000,
    )
    assert "stopped" not in flown.lines[-1]
    if not flown.mission.scenario.faults:
        assert flown.events("failure") == []
    oracle = Oracle(flown.mission, flown.lines)
    met = set(oracle.goals) - set(flown.unmet)
    if flown.unmet:
        better = reachable_goal_sets(oracle.replay, list(filter(oracle.allows, actions)))
        assert [goals for goals in better if goals > met] == []
