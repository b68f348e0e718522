"""Minimal diagnoses, and the capability graph."""

import itertools
import random

import pytest

from planmend.capabilities.diagnosis import diagnose
from planmend.capabilities.graph import Graph
from soccer import SYSTEM


def subsets(names):
    return (set(c) for n in range(len(names) + 1) for c in itertools.combinations(names, n))


def test_the_papers_example_is_one_fault_or_two():
    needs = {"world": ["world_model", "vision or odometry"]}
    verdict = diagnose(Graph(["world_model", "vision", "odometry"], needs), ["world"], [])
    assert verdict.diagnoses == [["world_model"], ["odometry", "vision"]]
    assert verdict.suspects == ["odometry", "vision", "world_model"]


def test_a_violation_that_follows_from_another_blames_nobody_new():
    graph = Graph(SYSTEM["components"], SYSTEM["properties"])
    assert diagnose(graph, ["drive_commands", "world_events"], []).suspects == ["world_model"]
    assert diagnose(graph, ["drive_commands"], []).suspects == ["behavior_exec"]


@pytest.mark.parametrize("block", range(10))
def test_diagnoses_are_those_that_brute_force_finds(block):
    rng, multiple = random.Random(block), 0
    for _ in range(200):
        components, needs = [f"c{n}" for n in range(rng.randint(2, 7))], {}
        for name in (f"p{n}" for n in range(rng.randint(1, 6))):
            pools = [components, *[[*components, *needs]] * rng.randint(0, 3)]
            needs[name] = [rng.sample(pool, rng.choice([1, 1, 2])) for pool in pools]
        violated = {name for name in needs if rng.random() < 0.6}
        down = {name for name in components if rng.random() < 0.1}
        consistent = [
            failed
            for failed in subsets(components)
            for fine in [(set(components) - failed - down) | (set(needs) - violated)]
            if not any(all(fine.intersection(some) for some in needs[p]) for p in violated)
        ]
        minimal = [sorted(d) for d in consistent if not any(other < d for other in consistent)]
        written = {name: [" or ".join(some) for some in needs[name]] for name in needs}
        verdict = diagnose(Graph(components, written), violated, down)
        assert sorted(verdict.diagnoses) == sorted(minimal)
        assert set(verdict.suspects) == set().union(*minimal)
        multiple += len(minimal) > 1 and max(map(len, minimal)) > 1
    assert multiple > 20


def test_with_too_many_diagnoses_to_list_every_component_involved_is_a_suspect():
    needs = {f"p{n}": [f"a{n}", f"b{n}"] for n in range(60)}
    components = sorted(name for names in needs.values() for name in names)
    assert diagnose(Graph([*components, "spare"], needs), needs, []) == ([], components)


@pytest.mark.parametrize(
    ("component", "lost"),
    [
        ("sonar", "obst_data ctl_mot_oa"),
        ("kicker", "ball_det kick_device kick"),
        ("world_model", "world_state ctl_mot ctl_mot_oa"),
        ("behavior_exec", "cmd_mot cmd_kick kick ctl_mot ctl_mot_oa"),
    ],
)
def test_the_papers_capability_graph(component, lost):
    graph = Graph(SYSTEM["components"], SYSTEM["sensing"] | SYSTEM["acting"])
    working = set(SYSTEM["components"]) - {component}
    assert set(graph.needs) - graph.derive(working) == set(lost.split())
