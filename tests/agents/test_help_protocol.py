"""The help protocol under strain: rivals, races, broken promises and bad links."""

import pytest
from test_help import sanded

from missions import ROOT
from planmend.protocol.help import diagram

BLADES = "(has_blade b) (has_blade c)"
DOORS = """(define (domain doors) (:types bot door)
  (:predicates (open ?d - door) (key ?b - bot ?d - door) (behind ?b - bot ?d - door) (out ?b - bot))
  (:action unlock :parameters (?b - bot ?d - door) :precondition (key ?b ?d) :effect (open ?d))
  (:action leave :parameters (?b - bot)
    :precondition (forall (?d - door) (imply (behind ?b ?d) (open ?d))) :effect (out ?b)))"""


def behind_doors(shop, init, goal, **scenario):
    problem = f"""(define (problem p) (:domain doors) (:objects x y z - bot d e - door)
      (:init (open d) (open e) {init}) (:goal (and {goal})))"""
    shut = {"at": 0, "remove": ["(open ?d)"]}
    return shop.run_mission(
        **shop.pddl(DOORS, problem, agent_types=["bot"], faults=[shut], **scenario)
    )


def clearings(finished):
    return [x["agent"] for x in finished.events("action_start") if "clear_sand" in x["action"]]


def test_the_best_offer_wins_and_the_other_is_rejected(shop):
    finished = sanded(shop, {"b": 5, "c": 3}, BLADES)
    assert {("a", "accept-proposal", "c"), ("a", "reject-proposal", "b")} <= set(finished.talk())
    assert clearings(finished) == ["c"]


def test_help_that_is_no_longer_needed_is_cancelled(shop):
    finished = sanded(shop, {"b": 5}, faults=[{"at": 1, "remove": ["(sand w2)"]}])
    assert ("a", "cancel", "b") in finished.talk()
    assert (finished.did("b"), finished.levels) == (["(navigate b w5 w4)"], ["help"])


def test_a_helper_that_fails_after_promising_says_so_and_another_steps_in(shop):
    faults = [{"at": 1, "remove": ["(has_blade c)"]}]
    finished = sanded(
        shop, {"b": 5, "c": 4}, BLADES, faults, agents={"b": {"helps": {"max_detour": 4}}}
    )
    assert (finished.unmet, set(finished.levels), clearings(finished)) == ([], {"help"}, ["b"])


def test_a_helper_that_cannot_go_on_defaults(shop):
    finished = sanded(shop, {"b": 5}, faults=[{"at": 1, "remove": ["(has_blade b)"]}])
    assert ("b", "failure", "a") in finished.talk()
    assert finished.unmet == ["(sent k)"]


def test_a_helper_that_dies_after_promising_is_replaced(shop):
    finished = sanded(shop, {"b": 5, "c": 4}, BLADES, [{"at": 1, "crash": "c"}])
    assert (finished.unmet, finished.levels, clearings(finished)) == ([], ["help", "help"], ["b"])


def test_a_dead_teammate_does_not_hold_up_an_offer(shop):
    finished = sanded(shop, {"b": 3}, faults=[{"at": 0, "crash": "base"}], silence_limit=50)
    assert [(r.t, r.by) for r in finished.summary.recoveries] == [(2, "help")]


@pytest.mark.parametrize("delay", [0, 1])
class TestSeveralAtOnce:
    def test_two_requests_for_one_helper(self, shop, delay):
        init = "(behind x d) (behind y e) (key z d) (key z e)"
        finished = behind_doors(shop, init, "(out x) (out y)", message_delay=delay)
        assert (finished.unmet, finished.levels) == ([], ["help", "help"])
        assert sorted(finished.did("z")) == ["(unlock z d)", "(unlock z e)"]

    def test_two_requests_for_one_fact_are_met_once(self, shop, delay):
        finished = behind_doors(
            shop, "(behind x d) (behind y d) (key z d)", "(out x) (out y)", message_delay=delay
        )
        assert (finished.unmet, finished.did("z")) == ([], ["(unlock z d)"])

    def test_two_agents_ask_each_other(self, shop, delay):
        init = "(behind x d) (key y d) (behind y e) (key x e)"
        finished = behind_doors(shop, init, "(out x) (out y)", message_delay=delay)
        assert (finished.unmet, finished.levels) == ([], ["help", "help"])

    def test_several_facts_from_several_helpers(self, shop, delay):
        init = "(behind x d) (behind x e) (key y d) (key z e)"
        finished = behind_doors(shop, init, "(out x)", message_delay=delay)
        [recovery] = finished.events("recovery", agent="x")
        assert (finished.unmet, recovery["by"], sorted(recovery["helpers"])) == (
            [],
            "help",
            ["y", "z"],
        )


def test_a_way_round_that_only_needs_clearing_is_asked_for(shop):
    world = ("1-2 1-3 3-2", {"a": 1, "b": 1}, {"k": 2}, "(sand w3) (has_blade b)")
    finished = shop.run_mars(*world, faults=[{"at": 0, "remove": ["(path w1 w2)"]}])
    assert (finished.unmet, finished.levels, clearings(finished)) == ([], ["help"], ["b"])


def test_a_favour_undoes_nothing_that_a_third_was_promised(shop):
    domain = DOORS.replace(":effect (open ?d))", ":effect (and (open ?d) (not (out z))))")
    domain = domain.replace("(:types bot door)", "(:types bot door) (:constants z - bot)")
    problem = """(define (problem p) (:domain doors) (:objects x y - bot d e - door)
      (:init (open d) (behind x d) (key y d) (out z) (behind z e)) (:goal (and (out x) (out z))))"""
    shut = {"at": 0, "remove": ["(open d)"]}
    finished = shop.run_mission(**shop.pddl(domain, problem, agent_types=["bot"], faults=[shut]))
    assert (finished.unmet, finished.did("y")) == (["(out x)"], [])


class TestBadLinks:
    def test_a_lost_request_is_sent_again(self, shop):
        finished = sanded(
            shop, {"b": 3}, faults=[{"at": 0, "until": 1, "link": ["a", "b"], "drop": 1}]
        )
        assert [(r.t, r.by) for r in finished.summary.recoveries] == [(2, "help")]

    def test_a_dead_link_leaves_it_to_the_planners(self, shop):
        finished = sanded(shop, {"b": 3}, faults=[{"link": ["a", "b"], "drop": 1}])
        assert (finished.unmet, [(r.t, r.by) for r in finished.summary.recoveries]) == (
            [],
            [(14, "replan")],
        )

    def test_a_link_fault_touches_no_other_pair(self, shop):
        finished = sanded(shop, {"b": 3}, faults=[{"link": ["b", "base"], "drop": 1}])
        assert finished.lines == sanded(shop, {"b": 3}).lines

    @pytest.mark.parametrize("seed", range(40))
    def test_lost_late_repeated_and_reordered_messages_clear_the_sand_once(self, shop, seed):
        faults = [{"link": ["a", peer], "drop": 0.3, "duplicate": 0.5} for peer in "bc"]
        faults += [
            {"at": t, "until": t + 1, "link": ["a", "c"], "delay": 5}
            for t in range(seed % 4, 20, 4)
        ]
        finished = sanded(shop, {"b": 4, "c": 3}, BLADES, faults, seed=seed, message_delay=seed % 2)
        assert (finished.unmet, len(clearings(finished))) == ([], 1)


@pytest.mark.parametrize(
    ("conversations", "holds"),
    [
        ([{"asked": "a", "refused": ["base"], "offered": ["c", "b"], "helped": ["c"]}], True),
        ([{"wanted": ["(NOT (sand  w2))"]}], True),
        ([{"asked": "a", "helped": ["b"]}], False),
        ([{"asked": "a"}, {"asked": "a"}], False),
        ([], False),
    ],
)
def test_a_scenario_can_expect_a_conversation(shop, conversations, holds):
    finished = sanded(shop, {"b": 5, "c": 3}, BLADES, expect={"conversations": conversations})
    assert (finished.summary.unexpected == []) == holds


def test_the_protocol_page_shows_the_transition_table():
    assert diagram() in (ROOT / "docs" / "protocol.md").read_text()
