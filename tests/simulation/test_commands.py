"""Commands and replies between the agents and the simulator: delays, open loop, returned values."""

import pytest

import planmend
from missions import FinishedRun

LINE = ("1-2 2-3", {"a": 1}, {"k": 3})
FORK = ("1-2 2-3 1-4 4-3", {"a": 2}, {"k": 3})
FIRST = "(navigate a w1 w2)"


def starts(finished):
    return [start for _, start, _, _ in finished.spans()]


@pytest.mark.parametrize(
    ("wiring", "expected"),
    [
        ({}, [0, 1, 2, 3]),
        ({"command_delay": 2}, [2, 5, 8, 11]),
        ({"reply_delay": 2}, [0, 3, 6, 9]),
        ({"command_delay": 1, "reply_delay": 0.5}, [1, 3.5, 6, 8.5]),
        ({"latency": 4}, [0, 4, 8, 12]),
        ({"reply_delay": 2, "open_loop": ["navigate"]}, [0, 1, 2, 5]),
    ],
)
def test_each_action_waits_for_the_last_reply_and_its_own_command(shop, wiring, expected):
    finished = shop.run_mars(*LINE, **wiring)
    assert (starts(finished), finished.unmet, finished.levels) == (expected, [], [])


def test_a_range_of_delays_is_drawn_by_the_seed(shop):
    def delays(seed):
        finished = shop.run_mars(*LINE, command_delay=[1, 5], seed=seed)
        sent = [line["t"] for line in finished.events("command")]
        return [start - t for start, t in zip(starts(finished), sent, strict=True)]

    drawn = [delays(seed) for seed in range(8)]
    assert {delay for some in drawn for delay in some} == {1, 2, 3, 4, 5}
    assert delays(3) == drawn[3]


def test_one_occurrence_may_have_delays_of_its_own(shop):
    fault = {"action": "(navigate a ?x ?y)", "occurrence": 2, "command_delay": 3, "reply_delay": 1}
    assert starts(shop.run_mars(*LINE, faults=[fault])) == [0, 4, 6, 7]


def test_a_failure_is_known_only_when_its_reply_comes(shop):
    fault = {"action": FIRST, "occurrence": 1, "outcome": "fail"}
    finished = shop.run_mars(*LINE, reply_delay=3, faults=[fault])
    assert [line["t"] for line in finished.events("failure")] == [4]
    assert finished.unmet == []


def test_delays_do_not_count_against_a_deadline(shop):
    finished = shop.run_mars(*LINE, command_delay=5, reply_delay=5, deadlines={"navigate": 2})
    assert (finished.events("abort"), finished.unmet) == ([], [])


def test_an_open_loop_failure_shows_only_in_what_is_sensed(shop):
    fault = {"action": FIRST, "occurrence": 1, "outcome": "fail"}
    finished = shop.run_mars(*LINE, open_loop=["navigate"], faults=[fault])
    [failure] = finished.events("failure")
    assert (failure["cause"], failure["facts"]) == ("world", ["(at a w2)"])
    assert finished.unmet == []


def test_it_drove_but_somewhere_else(shop):
    fault = {"action": "(navigate a w2 w3)", "occurrence": 1, "returns": {"?TO": "W4"}}
    finished = shop.run_mars(*FORK, faults=[fault])
    [twist] = finished.events("world")
    assert (twist["add"], twist["remove"]) == (["(at a w4)"], ["(at a w3)"])
    assert finished.events("action_end")[0]["result"] == {"to": "w4"}
    assert (finished.did("a")[1], finished.levels, finished.unmet) == (
        "(navigate a w4 w3)",
        ["reactive"],
        [],
    )


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        ({"faults": [{"action": FIRST, "returns": {"too": "w3"}}]}, "did you mean 'to'"),
        ({"faults": [{"action": FIRST, "returns": {"to": "k"}}]}, "waypoint 'k'"),
        ({"open_loop": ["navigat"]}, "did you mean 'navigate'"),
        ({"command_delay": [5, 1]}, "the least and the most"),
        ({"reply_delay": -1}, "reply_delay"),
    ],
)
def test_a_script_is_checked_against_the_model(shop, scenario, cause):
    refusal = shop.refusal(**shop.mars(*LINE, **scenario))
    assert refusal.startswith("mission.yaml:")
    assert cause in refusal


@pytest.mark.parametrize("at", [0.5, 2.5, 4])
@pytest.mark.parametrize("open_loop", [[], ["navigate"]])
def test_a_crash_with_a_command_or_reply_on_its_way_leaves_nobody_waiting(shop, at, open_loop):
    finished = shop.run_mars(
        "1-2 2-3",
        {"a": 1, "b": 1},
        {"k": 3},
        "(has_microscope b)",
        agents={"a": {"goals": ["(sent k)"]}},
        command_delay=2,
        reply_delay=2,
        open_loop=open_loop,
        faults=[{"at": at, "crash": "a"}],
    )
    assert (finished.unmet, finished.did("b")[-1][:5]) == ([], "(send")


def test_the_satellites_turn_of_5_is_fine_and_one_of_7_wakes_the_reactive_planner():
    finished = FinishedRun(planmend.load("satellite-late-turn"))
    turns = [(end - start, ok) for a, start, end, ok in finished.spans() if a.startswith("(turn")]
    assert turns[:3] == [(5, "ok"), (6, "failed"), (5, "ok")]
    assert [line["cause"] for line in finished.events("failure")] == ["deadline"]
    assert (finished.levels, finished.unmet, finished.summary.violated) == (["reactive"], [], [])
