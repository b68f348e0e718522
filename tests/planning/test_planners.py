"""The planners as child processes."""

import sys

import psutil
import pytest

from missions import ALL_ON, PARITY, PLANNERS, needs_fast_downward
from planmend import PlatformError
from planmend.formats.scenario.schema import Rules
from planmend.planning import planners
from planmend.planning.child import NoPlan
from planmend.planning.flat import FlatAxiom, FlatProblem, Operator

# Switches come on in pairs, and an odd number is wanted: only visiting every state proves it.


def gave_up(limit, planner="fast-downward"):
    tried = f"{planner} planned for it alone with the whole team's actions"
    return f"no plan was found within {limit}, though one may exist: {tried}"


@pytest.mark.parametrize("name", PLANNERS)
def test_rules_conditions_and_add_beats_delete(name):
    lamp, wire, lit = 0, 1, 2
    plug = Operator([(lit, False)], [([], wire, False), ([(lamp, True)], wire, True)])
    fit = Operator([], [([], lamp, True)])
    rules = [FlatAxiom(lit, [(wire, True)])]
    problem = FlatProblem(
        [False] * 3, [-1, -1, 0], [(lit, True)], [plug, fit, Operator([], [])], rules
    )
    planner = planners.make_planner(Rules(planner=name))
    assert planner.solve(problem) == [1, 0]
    assert planner.solve(problem._replace(operators=[plug])) is NoPlan.IMPOSSIBLE


@pytest.mark.parametrize("name", PLANNERS)
def test_the_time_limit_kills_the_planner_and_says_so(shop, name):
    limits = {"planner": name, "planner_time_limit": 0.3}
    finished = shop.run_mission(**shop.pddl(PARITY, ALL_ON, agent_types=["hand"], **limits))
    assert f"{name} was stopped at its time limit of 0.3 s" in finished.events("notice")[0]["text"]
    assert list(finished.summary.reasons.values()) == [gave_up("0.3 s, the time limit", name)]
    assert psutil.Process().children() == []


def test_auto_falls_back_to_pyperplan(monkeypatch):
    monkeypatch.setattr(planners, "fast_downward_binary", lambda: None)
    assert planners.make_planner(Rules()).name == "pyperplan"


@pytest.mark.parametrize("name", PLANNERS)
def test_the_memory_limit_kills_the_planner_and_says_so(shop, name):
    limits = {"planner": name, "planner_memory_limit": 1}
    finished = shop.run_mission(**shop.pddl(PARITY, ALL_ON, agent_types=["hand"], **limits))
    assert f"{name} was stopped at its memory limit of 1 MB" in finished.events("notice")[0]["text"]
    assert list(finished.summary.reasons.values()) == [gave_up("1 MB, the memory limit", name)]
    assert psutil.Process().children() == []


@pytest.fixture
def downward(shop, monkeypatch):
    """Puts a shell script in Fast Downward's place. In it, $REAL is the real one."""
    if sys.platform == "win32":
        pytest.skip("the stand-in is a shell script")
    monkeypatch.setenv("REAL", str(planners.fast_downward_binary()))

    def install(script):
        path = shop.write("downward", f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        monkeypatch.setattr(planners, "fast_downward_binary", lambda: path)

    return install


NO_WAY = "no sequence of the team's actions reaches it"
NO_TIME = gave_up("30 s, the time limit")
NO_MEMORY = gave_up("4096 MB, the memory limit")


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        *((f"exit {status}", NO_WAY) for status in (10, 11, 12, 13)),
        *((f"exit {status}", NO_MEMORY) for status in (20, 22, 24)),
        *((f"exit {status}", NO_TIME) for status in (21, 23)),
        ("kill -s KILL $$", NO_MEMORY),
        ("ulimit -c 0; kill -s XCPU $$", NO_TIME),
    ],
)
def test_a_planner_that_gives_up_costs_a_goal_and_says_why(shop, downward, script, reason):
    downward(script)
    assert shop.run_mars("1-2", {"a": 1}, {"k": 2}).summary.reasons == {"(sent k)": reason}


@needs_fast_downward
@pytest.mark.parametrize("status", [1, 2, 3])
def test_a_plan_found_before_running_out_is_used(shop, downward, status):
    downward(f'"$REAL" "$@"; exit {status}')
    assert shop.run_mars("1-2", {"a": 1}, {"k": 2}).unmet == []


@needs_fast_downward
@pytest.mark.parametrize("status", [22, 23])
def test_one_call_that_runs_out_is_one_failed_attempt(shop, downward, status):
    downward(f'mkdir "$0.called" 2>/dev/null && exit {status}; exec "$REAL" "$@"')
    finished = shop.run_mars("1-2", {"a": 1}, {"k": 2})
    assert (len(finished.events("notice")), finished.unmet) == (1, [])


@needs_fast_downward
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_the_real_fast_downward_out_of_memory(shop, downward):
    downward('ulimit -v 20000; exec "$REAL" "$@"')
    finished = shop.run_mission(**shop.pddl(PARITY, ALL_ON, agent_types=["hand"]))
    assert list(finished.summary.reasons.values()) == [NO_MEMORY]


@pytest.mark.parametrize("status", [1, *range(30, 38)])
def test_a_planner_that_crashes_is_a_platform_failure(shop, downward, status):
    downward(f"echo out of cheese >&2; exit {status}")
    with pytest.raises(PlatformError, match=f"crashed with status {status}: out of cheese"):
        shop.run_mars("1-2", {"a": 1}, {"k": 2})
