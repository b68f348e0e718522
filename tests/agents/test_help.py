"""Failures that take a teammate."""

import pytest

SAND = {"at": 0, "add": ["(sand w2)"]}


def sanded(shop, rovers, init="(has_blade b)", faults=(), **scenario):
    """Rover a must get to w2, under sand. The others stand along the road from w1 to w5."""
    world = ("1-2 1-3 3-4 4-5", {"a": 1, **rovers}, {"k": 2})
    return shop.run_mars(*world, init=init, faults=[SAND, *faults], **scenario)


def with_(peer, finished):
    return [(sender, act) for sender, act, to in finished.talk() if peer in (sender, to)]


def test_request_offer_acceptance_and_done(shop):
    finished = sanded(shop, {"b": 3})
    assert with_("b", finished) == [
        ("a", "cfp"),
        ("b", "propose"),
        ("a", "accept-proposal"),
        ("b", "agree"),
        ("b", "inform"),
    ]
    assert with_("base", finished) == [("a", "cfp"), ("base", "refuse")]
    [recovery] = finished.events("recovery")
    assert (recovery["by"], recovery["helpers"]) == ("help", ["b"])
    assert finished.did("b") == ["(navigate b w3 w1)", "(clear_sand b w1 w2)"]
    assert finished.events("action_start", agent="a")[0]["t"] == 2


def test_the_helper_goes_back_onto_its_own_plan(shop):
    finished = sanded(shop, {"b": 3}, goal="(sent k) (at b w5)")
    assert (finished.unmet, finished.levels) == ([], ["help"])
    assert finished.did("b")[-1] == "(navigate b w4 w5)"


@pytest.mark.parametrize(
    ("helps", "level"),
    [
        ("always", "help"),
        ({"max_detour": 3}, "help"),
        ({"max_detour": 2}, "replan"),
        ("never", "replan"),
    ],
)
def test_the_helper_answers_by_its_policy(shop, helps, level):
    finished = sanded(shop, {"b": 4}, agents={"b": {"helps": helps}})
    assert (finished.unmet, finished.levels) == ([], [level])


def test_a_helper_does_not_go_where_it_could_not_come_back_from(shop):
    world = ("1-2 3>1 3-4", {"a": 1, "b": 3}, {"k": 2}, "(has_blade b)", "(sent k) (at b w4)")
    finished = shop.run_mars(*world, faults=[SAND])
    assert ("b", "refuse", "a") in finished.talk()
    assert finished.unmet == ["(sent k)"]


def test_the_lander_helps_too(shop):
    finished = shop.run_mars(
        "1-2", {"a": 1}, {"k": 2}, faults=[{"at": 1, "remove": ["(listening base)"]}]
    )
    assert (finished.levels, finished.did("base")) == (["help"], ["(raise_antenna base)"])


def test_a_teammate_does_the_action_that_keeps_failing(shop):
    fault = {"action": "(clear_sand a ?from ?to)", "outcome": "fail"}
    world = ("1-2 1-3", {"a": 1, "b": 3}, {"k": 2}, "(sand w2) (has_blade a) (has_blade b)")
    finished = shop.run_mars(
        *world, faults=[fault], retries=0, agents={"a": {"goals": ["(sent k)"]}}
    )
    assert (finished.unmet, finished.levels) == ([], ["help"])


def test_each_message_takes_the_message_delay(shop):
    finished = sanded(shop, {"b": 3}, message_delay=2)
    said = finished.events("message", conversation="help-a-1")
    sent = {m["kind"]: m["t"] for m in said if "b" in (m["from"], m["to"])}
    assert sent == {"help-request": 0, "offer": 2, "acceptance": 4, "promise": 6, "done": 8}


def test_help_is_not_asked_for_when_it_is_not_allowed(shop):
    finished = sanded(shop, {"b": 3}, recovery=["reactive", "replan"])
    assert (finished.talk(), finished.levels, finished.unmet) == ([], ["replan"], [])


def test_an_unaware_rover_learns_by_failing_and_mends_alone_if_it_can(shop):
    finished = shop.run_mars(
        *("1-2 1-3 3-2", {"a": 1}, {"k": 2}),
        agents={"a": {"unaware_of": ["(path ?x ?y)"]}},
        faults=[{"at": 0, "remove": ["(path w1 w2)"]}],
    )
    assert len(finished.events("action_end", status="failed")) == 1
    assert [(r.t, r.by) for r in finished.summary.recoveries] == [(1, "reactive")]
