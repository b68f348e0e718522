"""Numbers that real robots report."""

import asyncio
import random

import pytest

import planmend
from missions import FinishedRun, case
from planmend.robots.readings import Readings

SURVEY = case("battery", "drone") | {"agents": {"ada": {"goals": ["(seen east)"]}}}


def passed(values, gap=0.1):
    readings = Readings()
    return [v for n, v in enumerate(values) if readings.news({"(charge)": v}, n * gap)]


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_held_back_and_a_real_drop_is_not(seed):
    luck = random.Random(seed)
    values = [level + luck.gauss(0, 0.5) for level in [60] * 300 + [50] * 300]
    news = passed(values)
    assert len(news) < 20
    assert values[300] in news


def test_every_occasional_reading_goes_through():
    assert passed([60, 59.9, 59.8, 59.7, 59.6], gap=5) == [60, 59.9, 59.8, 59.7, 59.6]


def drones(fly):
    robots = planmend.Robots()

    async def at_once(command, *arguments):
        await asyncio.sleep(0.01)

    robots.action("fly")(fly)
    for name in ("look", "recharge"):
        robots.action(name)(at_once)
    return robots


def run(shop, robots):
    return FinishedRun(shop.load(**SURVEY, time_unit=100), robots=robots, transport="memory")


@pytest.mark.parametrize("through", ["robots", "command"])
def test_a_low_reading_sends_the_robot_to_the_charger(shop, through):
    async def fly(command, drone, origin, target):
        if origin == "west":
            (robots if through == "robots" else command).report(set={"(Charge ada)": 20})
        await asyncio.sleep(0.05)

    finished = run(shop, robots := drones(fly))
    assert (finished.levels, finished.unmet) == (["reactive"], [])
    assert finished.did("ada")[1:3] == ["(fly ada gate dock)", "(recharge ada dock)"]
    assert [line["set"] for line in finished.events("world")] == [{"(charge ada)": 20}]


def test_a_noisy_battery_causes_no_repairs_and_few_lines(shop):
    luck, charge = random.Random(0), [60.0]
    use = {"gate": 12, "yard": 18, "east": 15}

    async def fly(command, drone, origin, target):
        for _ in range(100):
            charge[0] -= use[target] / 100
            robots.report(set={"(charge ada)": charge[0] + luck.uniform(-1, 1)})
            await asyncio.sleep(0.002)

    finished = run(shop, robots := drones(fly))
    assert (finished.events("failure"), finished.unmet) == ([], [])
    assert len(finished.events("world")) < 20


def test_a_reading_beyond_an_actions_effect_is_not_counted_twice(shop):
    async def fly(command, drone, origin, target):
        for metres in (3, 6, 10) if origin == "west" else ():  # the model adds 8 at the end
            robots.report(set={"(flown)": metres})
            await asyncio.sleep(0.05)

    finished = run(shop, robots := drones(fly))
    first = finished.events("action_end", agent="ada")[0]
    later = finished.lines[finished.lines.index(first) :]
    assert [line["set"] for line in later if line["event"] == "world"] == [{"(flown)": 10}]


def test_a_report_of_an_unknown_function_fails_the_action_with_the_cause(shop):
    async def fly(command, drone, origin, target):
        command.report(set={"(charg ada)": 1})

    [first, *_] = run(shop, drones(fly)).events("action_end", status="failed")
    assert "unknown function 'charg' (did you mean 'charge'?)" in first["detail"]
