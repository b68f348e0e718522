"""Failures that take a teammate."""

import pytest

SAND = {"at": 0, "add": ["(sand w2)"]}


def sanded(shop, rovers, init="(has_blade b)", faults=(), **scenario):
    """Rover a must get to w2, under sand. The others stand along the road from w1 to w5."""
    world = ("1-2 1-3 3-4 4-5", {"a": 1, **rovers}, {"k": 2})
    return shop.fly_mars(*world, init=init, faults=[SAND, *faults], **scenario)


def with_(peer, flown):
    return [(sender, act) for sender, act, to in flown.talk() if peer in (sender, to)]


def test_request_offer_acceptance_and_done(shop):
    flown = sanded(shop, {"b": 3})
    assert with_("b", flown) == [
        ("a", "cfp"),
        ("b", "propose"),
        ("a", "accept-proposal"),
        ("b", "agree"),
        ("b", "inform"),
    ]
    assert with_("base", flown) == [("a", "cfp"), ("base", "refuse")]
    [recovery] = flown.events("recovery")
    assert (recovery["by"], recovery["helpers"]) == ("help", ["b"])
    assert flown.did("b") == ["(navigate b w3 w1)", "(clear_sand b w1 w2)"]
    assert flown.events("action_start", agent="a")[0]["t"] == 2


def test_the_helper_goes_back_onto_its_own_plan(shop):
    flown = sanded(shop, {"b": 3}, goal="(sent k) (at b w5)")
    assert (flown.unmet, flown.levels) == ([], ["help"])
    assert flown.did("b")[-1] == "(navigate b w4 w5)"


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
    flown = sanded(shop, {"b": 4}, agents={"b": {"helps": helps}})
    assert (flown.unmet, flown.levels) == ([], [level])


def test_a_helper_does_not_go_where_it_could_not_come_back_from(shop):
    world = ("1-2 3>1 3-4", {"a": 1, "b": 3}, {"k": 2}, "(has_blade b)", "(sent k) (at b w4)")
    flown = shop.fly_mars(*world, faults=[SAND])
    assert ("b", "refuse", "a") in flown.talk()
    assert flown.unmet == ["(sent k)"]


def test_the_lander_helps_too(shop):
    flown = shop.fly_mars(
        "1-2", {"a": 1}, {"k": 2}, faults=[{"at": 1, "remove": ["(listening base)"]}]
    )
    assert (flown.levels, flown.did("base")) == (["help"], ["(raise_antenna base)"])


def test_a_teammate_does_the_action_that_keeps_failing(shop):
    fault = {"action": "(clear_sand a ?from ?to)", "outcome": "fail"}
    world = ("1-2 1-3", {"a": 1, "b": 3}, {"k": 2}, "(sand w2) (has_blade a) (has_blade b)")
    flown = shop.fly_mars(*world, faults=[fault], retries=0, agents={"a": {"goals": ["(sent k)"]}})
    assert (flown.unmet, flown.levels) == ([], ["help"])


def test_each_message_takes_the_message_delay(shop):
    flown = sanded(shop, {"b": 3}, message_delay=2)
    said = flown.events("message", conversation="help-a-1")
    sent = {m["kind"]: m["t"] for m in said if "b" in (m["from"], m["to"])}
    assert sent == {"help-request": 0, "offer": 2, "acceptance": 4, "promise": 6, "done": 8}


def test_help_is_not_asked_for_when_it_is_not_allowed(shop):
    flown = sanded(shop, {"b": 3}, recovery=["reactive", "replan"])
    assert (flown.talk(), flown.levels, flown.unmet) == ([], ["replan"], [])


def test_an_unaware_rover_learns_by_failing_and_mends_alone_if_it_can(shop):
    flown = shop.fly_mars(
        *("1-2 1-3 3-2", {"a": 1}, {"k": 2}),
        agents={"a": {"unaware_of": ["(path ?x ?y)"]}},
        faults=[{"at": 0, "remove": ["(path w1 w2)"]}],
    )
    assert len(flown.events("action_end", status="failed")) == 1
    assert [(r.t, r.by) for r in flown.summary.recoveries] == [(1, "reactive")]
