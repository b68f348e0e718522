"""Routing many robots, called directly, and what a closed lane costs a team."""

import itertools
import random

import pytest

import planmend
from harness import fleet_campaign, ring, warehouse
from harness.random_faults import run_mission, with_settings
from planmend.fleet import neighbourhood_search, traffic
from planmend.fleet.reservations import Commitments
from planmend.fleet.roadmap import Obstacles
from planmend.fleet.safe_intervals import Stop, Trip

NOTHING_SETTLED = Commitments([], set(), [], [])


def trips_on(shop, cells, ends):
    """`ends` has each robot's first cell, and its last."""
    problem = warehouse.layout(cells, [ends[0][0]], [], [f"(at b0 {ends[0][1]})"])
    mission = shop.load(**shop.pddl(warehouse.TRAFFIC, problem, agent_types=["bot"]))
    [roadmap] = mission.as_problem().fleet.at_first
    nodes = roadmap.nodes_at
    return {
        f"b{n}": Trip(roadmap, nodes[start][0], 0.0, (), Stop(nodes[goal], Obstacles()))
        for n, (start, goal) in enumerate(ends)
    }


def sum_of_costs(trips):
    """Checks that every robot gets home, and that no two are ever at one node."""
    legs, left_out = traffic.route(trips, NOTHING_SETTLED, ())
    assert (legs.keys(), left_out) == (trips.keys(), set())
    spans = {}
    for robot, own in legs.items():
        node, since = trips[robot].origin, 0
        for leg in own:
            assert (leg.edge.origin, leg.start >= since) == (node, True)
            spans.setdefault(node, []).append((since, leg.end))
            node, since = leg.edge.target, leg.start
        assert node in trips[robot].home.destination
        spans.setdefault(node, []).append((since, float("inf")))
    for held in spans.values():
        assert all(one[1] <= other[0] for one, other in itertools.pairwise(sorted(held)))
    return sum(own[-1].end for own in legs.values() if own)


@pytest.mark.parametrize("seed", [0, 2])
def test_planning_small_groups_again_shortens_the_ways_of_a_crowd(shop, monkeypatch, seed):
    cells, rng = warehouse.floor(20, aisles=True), random.Random(seed)
    starts, goals = rng.sample(list(cells), 35), rng.sample(list(cells), 35)
    trips = trips_on(shop, cells, list(zip(starts, goals, strict=True)))
    improved = sum_of_costs(trips)
    monkeypatch.setattr(neighbourhood_search, "EXPANSIONS", 0)
    assert improved < 0.95 * sum_of_costs(trips)


def test_robots_file_into_a_dead_end_in_the_order_of_its_bays(shop):
    """The robot for the first bay is the nearest, and would shut the others out."""
    hall = [(x, y) for x in range(10) for y in range(3)]
    cells = warehouse.neighbours([*hall, *((x, 1) for x in range(10, 14))])
    ends = [("c9_0", "c10_1"), ("c8_2", "c11_1"), ("c7_0", "c12_1"), ("c6_2", "c13_1")]
    assert sum_of_costs(trips_on(shop, cells, ends)) <= 44


def test_a_repair_that_would_hold_the_team_up_has_others_routed_again(tmp_path):
    mission = planmend.load(warehouse.write(tmp_path, 20, traffic=True, aisles=True, seed=0))
    before, nominal = run_mission(mission)
    fault, _ = fleet_campaign.draw("blocked aisle", nominal, True, random.Random(1))
    patched, _ = run_mission(with_settings(mission, faults=[fault]), recovery=["reactive"])
    routed, _ = run_mission(with_settings(mission, faults=[fault]))
    assert routed.unmet == patched.unmet == []
    assert routed.makespan <= 1.25 * before.makespan < patched.makespan


def passing_a_late_robot(folder, late_by):
    """b0 stalls in b1's short way. Returns when b1 arrives, and whether it went the long way."""
    cells = warehouse.neighbours([*RING, (4, -1), (4, -2)])
    goals = ["(at b0 c4_-2)", "(at b1 c6_0)"]
    warehouse.write(folder, 1, traffic=True)
    problem = warehouse.layout(cells, ["c4_0", "c1_0"], [], goals)
    (folder / "problem.pddl").write_text(problem)
    fault = {"action": "(drive b0 c4_0 c4_-1)", "occurrence": 1, "duration": late_by}
    _, lines = run_mission(with_settings(planmend.load(folder), faults=[fault]))
    own = [x for x in lines if x["event"] == "action_end" and x["agent"] == "b1"]
    return own[-1]["t"], len(own) > 15


def test_a_late_robot_is_waited_for_if_the_way_round_is_longer(tmp_path):
    assert passing_a_late_robot(tmp_path, 8) == (11, False)


def test_a_robot_that_stays_late_is_passed(tmp_path):
    arrival, went_round = passing_a_late_robot(tmp_path, 200)
    assert went_round
    assert arrival < 50


RING = [(x, y) for x in range(10) for y in range(5) if x in (0, 9) or y in (0, 4)]


def sent_to_bays(folder, more, bays, seed):
    """Five robots on a ring, each for one of these bays in a row."""
    rng, goals = random.Random(seed), [f"c{x}_2" for x in bays]
    starts = rng.sample([f"c{x}_{y}" for x, y in RING], 5)
    rng.shuffle(goals)
    cells = warehouse.neighbours([*RING, *((x, 2) for x in more)])
    wanted = [f"(at b{n} {goal})" for n, goal in enumerate(goals)]
    warehouse.write(folder, 1, traffic=True)
    (folder / "problem.pddl").write_text(warehouse.layout(cells, starts, [], wanted))
    return planmend.load(folder)


@pytest.mark.parametrize("seed", range(6))
def test_robots_from_a_ring_file_into_a_row_of_bays(tmp_path, no_planner, seed):
    summary, _ = run_mission(sent_to_bays(tmp_path, range(10, 15), range(10, 15), seed))
    assert (summary.unmet, summary.makespan <= 35) == ([], True)


@pytest.mark.parametrize("seed", range(6))
def test_they_file_in_from_the_other_end_when_a_lane_closes(tmp_path, no_planner, seed):
    mission = sent_to_bays(tmp_path, range(1, 9), range(2, 7), seed)
    fault = {"at": 3, "remove": ["(next c7_2 c8_2)", "(next c8_2 c7_2)"]}
    summary, _ = run_mission(with_settings(mission, faults=[fault]))
    assert (summary.unmet, summary.makespan <= 35) == ([], True)


def test_twelve_robots_on_a_ring_are_no_slower_than_eight(tmp_path):
    sites = (ring.write(tmp_path / str(n), n, ring.orders(seed=0)) for n in (8, 12))
    eight, twelve = (run_mission(planmend.load(site))[0] for site in sites)
    assert (twelve.unmet, twelve.makespan <= eight.makespan) == ([], True)
