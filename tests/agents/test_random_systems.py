"""Seeded random domains, with random components, faults and strategies."""

import itertools
import random

import pytest
from test_random_missions import SEEDS, assert_nothing_to_add, random_fault

from harness.oracle import Oracle
from harness.random_faults import with_settings
from missions import FinishedRun
from planmend.pddl.task import literals, to_atom
from random_worlds import FACTS, PREDICATES, ROBOTS, ground_actions, load_random

COMPONENTS = ["c0", "c1", "c2"]


def random_system(rng, watched):
    """Capability sN or kN is component cN's alone, which keeps the checks below independent."""
    numbers = range(len(COMPONENTS))
    demands = [[], [], *([f"k{n}"] for n in numbers), *([f"not k{n}"] for n in numbers)]
    return {
        "components": COMPONENTS,
        "properties": {f"w{n}": [f"c{n}", *rng.sample(COMPONENTS, 1)] for n in numbers[:watched]},
        "sensing": {f"s{n}": [f"c{n}"] for n in numbers},
        "acting": {f"k{n}": [f"c{n}"] for n in numbers},
        "actions": {f"a{n}": rng.choice(demands) for n in range(6)},
        "predicates": {name: [f"s{rng.choice(numbers)}"] for name in rng.sample([*PREDICATES], 2)},
        "restart_time": rng.choice([0.5, 1, 3]),
        "max_restarts": rng.choice([0, 1, 2]),
        "during_restart": rng.choice(["standby", "work"]),
    }


def component_faults(rng):
    return [
        {
            "at": rng.randint(0, 4),
            "agent": rng.choice(ROBOTS),
            "component": rng.choice(COMPONENTS),
            "restart": rng.choice(["works", "fails"]),
        }
        for _ in range(rng.randint(1, 5))
    ]


def run_mission(shop, rng, durative, others, **scenario):
    mission = load_random(shop, rng, durative, derived=False, **scenario)
    faults = component_faults(rng)
    faults += [random_fault(rng, ground_actions(mission.task)) for _ in range(others)]
    events = itertools.count()

    def watch(_):
        assert next(events) < 10_000, "the mission does not end"

    finished = FinishedRun(with_settings(mission, faults=faults), watch=watch)
    assert "stopped" not in finished.lines[-1]
    return finished


class ComponentReport:
    """Which components work and who senses for whom, from the trace's lines alone."""

    def __init__(self, mission):
        self.task, self.system = mission.task, mission.scenario.systems["robot"]
        self.down = {robot: {} for robot in ROBOTS}
        self.watchers = {}

    def step(self, line):
        if line["event"] == "component":
            self.down[line["agent"]][line["component"][1]] = line["status"]
            if line["status"] == "back":
                del self.down[line["agent"]][line["component"][1]]
        elif line["event"] == "watch":
            self.watchers[line["teammate"], line["capability"][1]] = line["agent"]

    def permits(self, action, lenders):
        name, robot, _ = to_atom(action)
        down, needs = self.down[robot], self.system.actions.get(name, [])
        read = {x.atom[0] for x in literals(self.task.schemas[name].precondition)}
        sensing = [s[1] for predicate in read for s in self.system.predicates.get(predicate, [])]
        return all((need[-1] in down) == need.startswith("not") for need in needs) and all(
            any(n not in self.down[r] for r in (robot, *lenders(robot, n))) for n in sensing
        )


def assert_within_its_means(finished):
    fitness = ComponentReport(finished.mission)
    for line in finished.lines:
        fitness.step(line)
        if line["event"] == "action_start":
            agent, watchers = line["agent"], fitness.watchers
            assert fitness.permits(line["action"], lambda *key, w=watchers: [w.get(key, key[0])])
            if fitness.system.during_restart == "standby":
                assert "restarting" not in fitness.down[agent].values()
    return fitness


@pytest.mark.parametrize("seed", SEEDS)
def test_a_team_does_only_what_it_can_and_loses_no_goal_that_it_could_add(shop, seed):
    rng = random.Random(seed)
    systems = {"robot": random_system(rng, watched=3)}
    finished = run_mission(
        shop, rng, seed % 3 == 0, 0, systems=systems, message_delay=rng.choice([0, 1])
    )
    fitness, oracle = assert_within_its_means(finished), Oracle(finished.mission, finished.lines)
    suspected = [
        (x["t"], x["agent"], c) for x in finished.events("diagnosis") for c in x["suspects"]
    ]
    noticed = all(
        (f.at, f.agent, f.component) in suspected for f in finished.mission.scenario.faults
    )
    if noticed and all(any(n not in down for down in fitness.down.values()) for n in "012"):
        oracle.allows = lambda action: fitness.permits(action, lambda *_: ROBOTS)
        assert_nothing_to_add(finished, oracle)


@pytest.mark.parametrize("seed", SEEDS)
def test_with_strategies_and_unnoticed_faults_it_still_ends_and_tells_the_truth(shop, seed):
    rng = random.Random(-1 - seed)

    def aim():
        keys = ["goal", *rng.sample(["precondition", "invariant"], rng.randint(0, 2))]
        return {key: rng.choice(["{}", "(not {})"]).format(rng.choice(FACTS)) for key in keys}

    finished = run_mission(
        shop,
        rng,
        seed % 3 == 0,
        rng.randint(0, 3),
        systems={"robot": random_system(rng, watched=rng.choice([1, 3]))},
        agents={r: {"strategy": [aim() for _ in range(4)]} for r in ROBOTS if rng.random() < 0.6},
        recovery=[level for level in ("reactive", "help", "replan") if rng.random() < 0.8],
        message_delay=rng.choice([0, 1]),
        planner_delay=rng.choice([0, 2]),
    )
    assert_within_its_means(finished)
    crashed = {line["agent"] for line in finished.events("crash")}
    for robot in finished.mission.scenario.strategies().keys() - crashed:
        said = [line["status"] for line in finished.events("strategy", agent=robot)]
        assert [status for status in said if status != "no_plan"][-1] == "idle"
