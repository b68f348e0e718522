"""Real robots that report their properties and restart their components."""

import asyncio

import pytest

import planmend
from missions import FinishedRun
from planmend.agents.base import Context
from planmend.capabilities.systems import read_systems
from planmend.protocol import signals
from planmend.protocol.messages import ComponentReport
from planmend.robots import driver
from planmend.robots.components import RealComponents
from soccer import FAST, SYSTEM, names, soccer


async def hangs(*_):
    await asyncio.Event().wait()


async def refuses(*_):
    return False


def run_mission(
    shop, restart, violated="Obstacle_Events", transport="memory", then=hangs, **scenario
):
    """The sonar dies during the first action."""
    robots, first = planmend.Robots(), [True]

    async def act(command, *_):
        if first and first.pop():
            for _ in range(3):
                robots.report_properties("striker", violated=violated, holding=["ball_events"])
            return await then()
        return None

    for name in SYSTEM["actions"]:
        robots.action(name)(act)
    if restart:
        robots.restart(restart)
    mission = shop.load(**soccer(**{"time_unit": 100, **scenario}))
    return FinishedRun(mission, robots=robots, transport=transport)


@pytest.mark.parametrize("transport", ["memory", "xmpp"])
def test_a_violated_property_stops_the_action_and_restarts_its_component(shop, transport):
    calls = []

    async def restart(agent, component):
        calls.append((agent, component))

    finished = run_mission(shop, restart, transport=transport)
    assert (calls, names(finished), finished.levels) == ([("striker", "sonar")], FAST, [])
    assert finished.events("abort")[0]["facts"] == ["(can:ctl_mot_oa striker)"]


async def brakes_slowly():
    try:
        await hangs()
    finally:
        await asyncio.sleep(0.2)


@pytest.mark.parametrize("seconds", [0, 0.4])
@pytest.mark.parametrize("then", [brakes_slowly, refuses])
def test_a_restart_costs_only_time_whenever_the_action_ends(shop, then, seconds):
    async def restart(agent, component):
        await asyncio.sleep(seconds)

    finished = run_mission(shop, restart, then=then, retries=0)
    assert (names(finished), finished.levels, finished.events("failure")) == (FAST, [], [])


async def raises(agent, component):
    raise OSError("no such device")


@pytest.mark.parametrize(
    ("restart", "why"),
    [
        (refuses, "it returned False"),
        (raises, "OSError: no such device"),
        (hangs, "its restart took more than"),
        (None, "the robots have no restart function"),
    ],
)
def test_however_a_restart_fails_the_robot_falls_back(shop, monkeypatch, restart, why):
    monkeypatch.setattr(driver, "SLACK_SECONDS", 0.2 if restart is hangs else 60)
    finished = run_mission(shop, restart, system={"restart_time": 1e-5})
    assert why in finished.events("component", status="gone")[0]["reason"]
    assert names(finished) == [f"{name}_slow" for name in FAST]


def test_a_restart_is_ordered_again_when_the_robots_connect_anew(shop):
    context, agent_systems = (
        Context("simulation"),
        read_systems(shop.load(**soccer()).as_problem()).by_agent,
    )
    components = RealComponents(context, agent_systems)
    components.obey(
        "striker", ComponentReport(facts={}, off=["kicker", "sonar"], restart=["kicker", "sonar"])
    )
    components.hear(signals.Restarted(agent="striker", component="kicker", back=True))
    components.hear(signals.Connected())
    assert [order.component for _, order, _ in context.letters] == ["kicker", "sonar", "sonar"]


def test_an_unknown_property_is_an_error_in_the_caller(shop):
    detail = run_mission(shop, None, violated="obstacle_event").events("action_end")[0]["detail"]
    assert "unknown property 'obstacle_event' (did you mean 'obstacle_events'?)" in detail


def test_a_restart_function_must_take_the_agent_and_the_component(shop):
    async def restart(component):
        raise AssertionError

    with pytest.raises(planmend.InputError, match=r"should take \(agent, component\)"):
        run_mission(shop, restart)
