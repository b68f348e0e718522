"""Helpers that must act together, and agree on that among themselves."""

import asyncio
from itertools import chain

import pytest

import planmend
from missions import FinishedRun, case, changed
from planmend.platform.runtime import memory
from planmend.protocol import help, open_help
from planmend.rounds.control import ControlAgent
from planmend.validation.conformance.suite import sample_requests

STUCK = {"at": 0, "remove": ["(free a)"]}
DITCH = case("two-helpers", "rover") | {"recovery": ["reactive", "help"], "faults": [STUCK]}
SPARE = ("a b c - rover", "a b c d - rover"), ("(jack b)", "(jack b) (jack d)")


def ditch(shop, *changes, **scenario):
    return shop.load(**DITCH | changed(shop, "two-helpers", *chain(*changes)) | scenario)


def test_one_raises_while_the_other_pulls(shop):
    run = FinishedRun(ditch(shop), transport="memory")
    assert sorted(run.spans()) == [
        ("(drive a)", 2, 4, "ok"),
        ("(pull c a)", 0, 2, "ok"),
        ("(raise b a)", 0, 4, "ok"),
    ]
    assert run.events("recovery")[0]["helpers"] == ["c", "b"]
    assert run.events("message", kind="plan-request") == []


@pytest.mark.parametrize("delay", [0.5, 3])
def test_it_takes_no_quick_link(shop, delay):
    assert FinishedRun(ditch(shop, message_delay=delay), transport="memory").unmet == []


@pytest.mark.parametrize(
    "trouble",
    [
        {"agents": {"b": {"helps": "never"}}},
        {"faults": [STUCK, {"link": ["b", "c"], "drop": 1}]},
        {"faults": [STUCK, {"at": 4, "crash": "b"}], "message_delay": 1},
    ],
)
def test_another_takes_the_place_of_a_partner_that_drops_out(shop, trouble):
    run = FinishedRun(ditch(shop, *SPARE, **trouble), transport="memory")
    assert (run.unmet, run.did("d")) == ([], ["(raise d a)"])


@pytest.mark.parametrize("who", ["b", "c"])
def test_a_helper_that_drops_out_frees_the_other(shop, who):
    """Each has a goal of its own, which it is held up from only until then."""
    own = (
        ("(free a)", "(free a) (free b) (free c)"),
        ("(home a)", "(and (home a) (home b) (home c))"),
    )
    faults = [STUCK, {"at": 1, "crash": who}]
    run = FinishedRun(ditch(shop, *own, faults=faults), transport="memory")
    other = "c" if who == "b" else "b"
    assert sorted(run.unmet) == ["(home a)", f"(home {who})"]
    assert run.did(other)[-1] == f"(drive {other})"


def test_three_act_together(shop):
    three = [
        ("(raised ?r - rover)", "(raised ?r - rover) (lit ?r - rover) (lamp ?r - rover)"),
        ("(over all (raised ?r))", "(over all (raised ?r)) (over all (lit ?r))"),
        (
            "(:durative-action pull",
            "(:durative-action shine :parameters (?h ?r - rover) :duration (= ?duration 3) "
            ":condition (at start (lamp ?h)) "
            ":effect (and (at start (lit ?r)) (at end (not (lit ?r))))) (:durative-action pull",
        ),
        ("a b c - rover", "a b c d - rover"),
        ("(jack b)", "(jack b) (lamp d)"),
    ]
    run = FinishedRun(ditch(shop, *three), transport="memory")
    assert (run.unmet, sorted(run.events("recovery")[0]["helpers"])) == ([], ["b", "c", "d"])


def test_a_hold_that_is_too_short_is_not_offered(shop):
    run = FinishedRun(ditch(shop, ("(= ?duration 4)", "(= ?duration 1)")), transport="memory")
    assert (run.unmet, run.events("action_start")) == (["(home a)"], [])


def test_real_robots_on_board_act_together(shop):
    robots = planmend.Robots()

    async def act(command, *_):
        await asyncio.sleep(command.seconds)

    for name in ("drive", "raise", "pull"):
        robots.action(name)(act)

    @robots.connection
    async def connect():
        robots.report(remove="(free a)")
        yield

    run = FinishedRun(ditch(shop, faults=[], time_unit=0.3), robots=robots, transport="memory")
    assert (run.unmet, run.levels) == ([], ["help"])


class Outside:
    """A user's agent for b, which knows teamwork or does not."""

    def __init__(self, version):
        self.version, self.heard = version, []

    def tell(self, message):
        self.heard.append(open_help.decode(open_help.encode(message)))

    def hang_up(self):
        pass

    def ask(self, message, replies):
        self.tell(message)
        name = message.conversation
        if isinstance(message, open_help.TeamworkCall):
            offer = help.Offer(conversation=name, actions=[message.action], detour=1)
            return (
                offer
                if self.version == 2
                else open_help.NotUnderstood(conversation=name, reason="?")
            )
        if isinstance(message, help.Acceptance):
            return help.Promise(conversation=name, actions=["(raise b a)"])
        return help.Refusal(conversation=name, reason="no")


@pytest.mark.parametrize(("version", "raises"), [(1, "(raise d a)"), (2, "(raise b a)")])
def test_an_outside_agent_takes_part_if_it_knows_how(shop, version, raises):
    events, outside = [], Outside(version)
    memory.run_mission(ControlAgent(ditch(shop, *SPARE), events.append), {"b": outside})
    assert events[-1].unmet == []
    assert raises in [event.action for event in events if event.event == "action_start"]
    [call] = [message for message in outside.heard if isinstance(message, open_help.TeamworkCall)]
    assert (call.together, call.needs) == (["(raise b a)", "(pull c a)"], ["(jack b)"])
    versions = {type(m): "planmend-help/2" in open_help.encode(m) for m in outside.heard}
    assert [kind for kind, second in versions.items() if second] == [open_help.TeamworkCall]


def test_the_conformance_suite_takes_its_requests_from_the_mission():
    sample, teamwork = sample_requests(planmend.load("crater"))
    assert (sample.helper, sample.numbers["(energy mule)"]) == ("mule", 80)
    assert sample.timed[:2] == [(20, "(overhead)"), (26, "(not (overhead))")]
    assert (teamwork.helper, teamwork.action) == ("scout", "(raise scout chem slope)")
