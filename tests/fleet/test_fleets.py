"""Many robots on a large map: errands, traffic, and faults that touch only a few of them."""

import contextlib
import itertools
import json
import os
import pty
import random
import re
import subprocess
import sys

import pytest

import planmend
from harness import fleet_campaign, warehouse
from missions import DATA, FinishedRun, case, cli

OPEN = warehouse.floor(10)
CORRIDOR = [(x, 0) for x in range(12)]


def floor(shop, cells, starts, trips, more=(), domain=warehouse.TRAFFIC, **scenario):
    problem = warehouse.layout(cells, starts, trips, more)
    return shop.run_mission(**shop.pddl(domain, problem, agent_types=["bot"], **scenario))


def blocked(at, one, other):
    return {"at": at, "remove": [f"(next {one} {other})", f"(next {other} {one})"]}


def finishes(run):
    return fleet_campaign.finishes(run.lines)


def test_traffic_costs_ten_robots_little_time_and_needs_no_planner(tmp_path, no_planner):
    free, ruled = (
        FinishedRun(planmend.load(warehouse.write(tmp_path / str(traffic), 10, traffic)))
        for traffic in (False, True)
    )
    assert free.unmet == ruled.unmet == free.levels == ruled.levels == []
    assert ruled.summary.makespan <= 1.3 * free.summary.makespan
    assert all(free.did(agent) for agent in free.mission.agents)


def test_a_lone_errand_takes_the_shortest_way(shop, no_planner):
    run = floor(shop, OPEN, ["c0_0", "c9_9"], [("c2_1", "c5_5")], domain=warehouse.DOMAIN)
    assert (len(run.did("b0")), run.did("b1")) == (3 + 1 + 7 + 1, [])


def test_in_a_corridor_one_robot_waits_in_the_bay_for_the_other(shop, no_planner):
    cells = warehouse.neighbours([*CORRIDOR, (8, 1)])
    run = floor(shop, cells, ["c0_0", "c11_0"], [], ["(at b0 c11_0)", "(at b1 c0_0)"])
    assert run.unmet == []
    assert "(drive b1 c8_0 c8_1)" in run.did("b1")


def test_two_idle_robots_back_out_of_a_dead_end(shop, no_planner):
    cells = warehouse.neighbours([*CORRIDOR, (0, 1), (1, 1), (0, 2), (1, 2)])
    agents = {"b0": {"goals": ["(on t0 c0_2)"]}}
    run = floor(shop, cells, ["c3_0", "c6_0", "c10_0"], [("c11_0", "c0_2")], agents=agents)
    assert run.unmet == []
    assert "(pick b0 t0 c11_0)" in run.did("b0")


def test_an_idle_robot_steps_aside_when_asked(shop):
    cells = warehouse.neighbours([*CORRIDOR, (8, 1)])
    pushed = {
        "at": 2,
        "remove": ["(at b1 c8_1)", "(clear c8_0)"],
        "add": ["(at b1 c8_0)", "(clear c8_1)"],
    }
    run = floor(shop, cells, ["c0_0", "c8_1"], [("c1_0", "c11_0")], faults=[pushed])
    assert (run.unmet, run.levels) == ([], ["help"])
    assert run.did("b1") == ["(drive b1 c8_0 c8_1)"]


@pytest.mark.parametrize("domain", [warehouse.DOMAIN, warehouse.TRAFFIC], ids=["free", "traffic"])
def test_a_blocked_aisle_delays_only_the_robot_that_was_to_use_it(shop, domain):
    trips = [("c1_4", "c9_4"), ("c6_8", "c6_0")]
    world = OPEN, ["c0_4", "c0_9"], trips, (), domain
    calm, run = floor(shop, *world), floor(shop, *world, faults=[blocked(2, "c3_4", "c4_4")])
    assert (run.unmet, run.levels) == ([], ["reactive"])
    assert finishes(run) == finishes(calm) | {"b0": finishes(calm)["b0"] + 2}
    assert run.summary.recoveries[0].precomputed == (domain == warehouse.DOMAIN)


def test_a_robot_that_turns_up_elsewhere_has_its_way_back_ready(shop):
    moved = {"at": 4, "remove": ["(at b0 c3_4)"], "add": ["(at b0 c7_9)"]}
    run = floor(shop, OPEN, ["c0_4"], [("c1_4", "c9_4")], (), warehouse.DOMAIN, faults=[moved])
    assert [(r.by, r.precomputed) for r in run.summary.recoveries] == [("reactive", True)]
    assert finishes(run) == {"b0": 4 + 7 + 1}


def test_others_are_routed_round_a_late_robot(shop):
    world = OPEN, ["c0_4", "c4_9"], [("c1_4", "c9_4"), ("c4_8", "c4_0")]
    late = {"action": "(drive b0 c3_4 c4_4)", "occurrence": 1, "duration": 100}
    calm, run = floor(shop, *world), floor(shop, *world, faults=[late])
    assert run.unmet == []
    assert finishes(run)["b0"] == finishes(calm)["b0"] + 99
    assert finishes(run)["b1"] <= finishes(calm)["b1"] + 4


def test_a_late_robots_goal_moves_to_an_idle_one(shop):
    faults = [
        {"action": "(charge near ?p)", "occurrence": 1, "duration": 100},
        {"at": 0.5, "add_goals": ["(lies box b)"]},
    ]
    run = shop.run_mission(**case("errands", "bot"), faults=faults)
    assert "(lies box b)" in run.events("plan", agent="near", t=0.5)[0]["goals"]
    assert ("(put far box b)", 8, 9, "ok") in run.spans()


@pytest.mark.parametrize(("name", "by"), [("busy-robot", 9), ("late-robot", 30)])
def test_a_bid_counts_the_time_that_a_robot_is_still_busy(name, by):
    run = FinishedRun(planmend.load(DATA / "cases" / "errands" / f"{name}.yaml"))
    assert run.events("action_end", action="(put far box b)")[0]["t"] <= by


def test_a_dead_robots_totes_are_taken_over_and_its_wreck_is_driven_round(shop, no_planner):
    trips = [("c5_4", "c9_4"), ("c2_8", "c2_0")]
    run = floor(shop, OPEN, ["c0_4", "c2_9"], trips, faults=[{"at": 2, "crash": "b0"}])
    assert run.unmet == []
    assert "(drop b1 t0 c9_4)" in run.did("b1")


@pytest.mark.parametrize("joint_size", [0, 25_000])
@pytest.mark.parametrize(
    ("at", "reason"),
    [
        (2, "it needs a way through c2_4, which no living robot can clear"),
        (5, "b0 crashed with it unfinished, and no other robot found a way to it"),
    ],
)
def test_a_tote_that_a_wreck_covers_or_holds_is_lost_with_the_reason(
    shop, monkeypatch, joint_size, at, reason
):
    monkeypatch.setattr("planmend.agents.planning.joint_planning.JOINT_SIZE", joint_size)
    run = floor(
        shop, OPEN, ["c0_4", "c9_9"], [("c2_4", "c9_4")], faults=[{"at": at, "crash": "b0"}]
    )
    assert run.summary.reasons == {"(on t0 c9_4)": reason}


def ward(seed, porters=4):
    """A ring of rooms with a few chords and dead ends, and doors that take different times."""
    rng, ring = random.Random(seed), [f"r{n}" for n in range(36)]
    ways = [*itertools.pairwise([*ring, ring[0]]), ("r0", "r14"), ("r20", "r28")]
    ways += [(f"r{n}", f"bay{n}") for n in range(2, 36, 4)]
    rooms = list(dict.fromkeys(room for way in ways for room in way))
    facts = [
        f"(door {a} {b}) (= (walk {a} {b}) {rng.choice([1, 1.5, 4])})"
        for way in ways
        for a, b in (way, way[::-1])
    ]
    facts += [f"(in p{n} {r}) (busy {r})" for n, r in enumerate(rng.sample(rooms, porters))]
    facts += ["(sealer r5) (sealer bay22)"]
    trips = [rng.sample(rooms, 2) for _ in range(porters + 2)]
    facts += [f"(in x{n} {origin})" for n, (origin, _) in enumerate(trips)]
    names = [f"p{n} - porter" for n in range(porters)] + [
        f"x{n} - parcel" for n in range(len(trips))
    ]
    return f"""(define (problem round) (:domain ward)
        (:objects {" ".join(names)} {" ".join(rooms)} - room) (:init {" ".join(facts)})
        (:goal (and {" ".join(f"(in x{n} {end})" for n, (_, end) in enumerate(trips))})))"""


@pytest.mark.parametrize("seed", range(6))
def test_another_domain_is_a_fleet_too_and_gets_past_a_shut_door(shop, no_planner, seed):
    domain = (DATA / "ward-domain.pddl").read_text()
    shut = {"at": 3, "remove": ["(door r0 r14)", "(door r14 r0)"]}
    run = shop.run_mission(**shop.pddl(domain, ward(seed), agent_types=["porter"], faults=[shut]))
    assert run.unmet == []


GATED = warehouse.DOMAIN.replace("(next ?c ?d))", "(next ?c ?d) (not (shut ?d)))").replace(
    "(clear ?c - cell))",
    """(clear ?c - cell) (shut ?c - cell))
    (:action open :parameters (?b - bot ?c ?d - cell)
      :precondition (and (at ?b ?c) (next ?c ?d)) :effect (not (shut ?d)))""",
)


@pytest.mark.parametrize("gate", ["", "(shut c10_0)"])
def test_a_robot_opens_its_way_only_where_that_is_shut(shop, no_planner, gate):
    problem = warehouse.layout(warehouse.neighbours(CORRIDOR), ["c0_0"], [("c1_0", "c11_0")])
    problem = problem.replace("(:init", f"(:init {gate}")
    run = shop.run_mission(**shop.pddl(GATED, problem, agent_types=["bot"]))
    assert run.unmet == []
    assert [a for a in run.did("b0") if "open" in a] == ["(open b0 c9_0 c10_0)"] * bool(gate)


def test_a_seeded_sample_of_the_campaign_loses_no_savable_tote(tmp_path, capsys):
    arguments = ["--robots", "6", "--floors", "1", "--keep", str(tmp_path)]
    assert fleet_campaign.main([*arguments, "--slowdown", "1.4"]) == 0  # a detour counts for more
    assert "| blocked aisle | no | 2 | 2 | 0 | 0 |" in capsys.readouterr().out
    assert fleet_campaign.main([*arguments, "--slowdown", "1.1", "--only", "7"]) == 1


@pytest.mark.parametrize(
    ("transport", "robots", "size", "most"),
    [
        (
            "xmpp",
            330,
            "330 robots on 3,249",
            "1,000,000, or 12,000,000 for `run --transport memory`",
        ),
        ("memory", 1100, "1,100 robots on 11,025", "12,000,000"),
    ],
)
def test_a_fleet_past_the_limit_is_refused_before_anything_runs(
    tmp_path, transport, robots, size, most
):
    options = "--transport", transport, "--out", tmp_path / "out"
    result = cli("run", warehouse.write(tmp_path, robots), *options)
    assert result.returncode == 2
    assert f"problem.pddl: {size} places are too many" in result.stderr
    assert f"at most {most}" in result.stderr
    assert not (tmp_path / "out").exists()


def test_check_says_that_a_fleet_runs_only_in_memory(tmp_path):
    result = cli("check", warehouse.write(tmp_path, 330))
    assert (result.returncode, "run it with --transport memory" in result.stderr) == (0, True)


def test_long_work_shows_its_progress_on_a_terminal_and_leaves_the_json_clean(tmp_path):
    folder = warehouse.write(tmp_path, 30)
    hurried = "import planmend.view.terminal.progress as p; p.PATIENCE_SECONDS = 0"
    command = [sys.executable, "-c", f"{hurried}; import planmend.__main__"]
    command += ["run", folder, "--transport", "memory", "--out", tmp_path / "out", "--json"]
    screen, terminal = pty.openpty()
    pipes = {"stdout": subprocess.PIPE, "stderr": terminal, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen(command, **pipes) as process:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # how Linux says that the other end is closed
            while more := os.read(screen, 4096):
                shown += more
        os.close(screen)
        assert json.load(process.stdout)["unmet"] == []
    assert re.search(rb"s, t=\d+: [\d,]+ of [\d,]+ actions begun", shown)
