"""Durative actions: how they are planned, run, watched and refused."""

import random

import pytest

from harness.replay import Replay
from missions import AIR_TAXI, COURIERS, DELIVERY, HARBOUR, PLANNERS, needs_kairos
from planmend.model.ground import Model
from planmend.pddl.reader import read_task
from planmend.pddl.source import Source
from planmend.pddl.task import to_atom
from random_worlds import FACTS, ROBOTS, ground_actions, random_pddl

MOVE = "(move r1 store lab)"


def workshop(shop, actions, init="", goal="(done)", extra="", **scenario):
    domain = f"""(define (domain d) (:requirements :typing :durative-actions) (:types bot) {extra}
      (:predicates (done) (lit) (p) (q) (free) (served ?b - bot))
      {actions})"""
    problem = f"(define (problem p) (:domain d) (:objects a b - bot) (:init {init}) (:goal {goal}))"
    return shop.pddl(domain, problem, agent_types=["bot"], **scenario)


def durative(name, duration, condition, effect, who=None):
    only = f"(at start (= ?b {who}))" if who else ""
    return (
        f"(:durative-action {name} :parameters (?b - bot) :duration (= ?duration {duration})"
        f" :condition (and {only} {condition}) :effect (and {effect}))\n"
    )


@pytest.mark.parametrize("seed", range(40))
def test_a_compressed_action_does_what_its_start_and_end_do(seed):
    rng = random.Random(seed)
    task = read_task(*(Source("", text) for text in random_pddl(rng, durative=True)))
    model, replay = Model(task, ROBOTS), Replay(task)
    for text in rng.choices(ground_actions(task), k=150):
        replay.facts = {to_atom(fact) for fact in FACTS if rng.random() < 0.5}
        action, state = model.action(text), model.facts.mask(replay.facts)
        replay.start("r", text)
        runs = replay.can_end("r")
        replay.end("r", runs)
        assert model.applicable(action, state) == runs, text
        if runs:
            assert set(model.facts.atoms(model.effects(action, state).apply(state))) == replay.facts


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("files", [HARBOUR, COURIERS, AIR_TAXI])
def test_the_shipped_domains_reach_their_goals_with_no_failure(shop, files, planner):
    finished = shop.run_mission(**files, planner=planner)
    assert (finished.unmet, finished.events("failure"), finished.summary.warnings) == ([], [], [])


def test_durations_are_computed_from_functions_unless_the_scenario_replaces_them(shop):
    def lengths(**settings):
        return {
            a: end - start for a, start, end, _ in shop.run_mission(**HARBOUR, **settings).spans()
        }

    assert lengths()["(load crane_w tea heron west)"] == 10 / 8
    assert lengths()["(sail heron east north)"] == 7 / 2
    assert lengths(durations={"load": 4})["(load crane_w tea heron west)"] == 4


def test_a_barge_waits_for_the_crane_that_is_loading_it(shop):
    fault = {"action": "(load crane_w tea heron west)", "duration": 2.5}
    spans = {
        a: (start, end) for a, start, end, _ in shop.run_mission(**HARBOUR, faults=[fault]).spans()
    }
    assert spans["(sail heron west east)"][0] == spans["(load crane_w tea heron west)"][1] == 5


def test_a_comparison_of_fixed_numbers_limits_an_action(shop):
    grounded = {"at": 0, "crash": "swift"}
    finished = shop.run_mission(**AIR_TAXI, faults=[grounded])
    legs = {frozenset(to_atom(a)[2:4]) for a in finished.did("kite") if a.startswith("(fly")}
    assert finished.unmet == []
    assert legs == {frozenset(["city", "island"]), frozenset(["city", "airport"])}


def test_a_lock_is_held_by_one_at_a_time_and_goes_to_whoever_is_ready_first(shop):
    actions = durative("warm", 10, "", "(at end (p))", who="a")
    lock = "(at start (not (free))) (at end (free)) (at end (served ?b))"
    actions += durative("use", 3, "(at start (free)) (at start (or (p) (= ?b b)))", lock)
    goal = "(and (served a) (served b))"
    finished = shop.run_mission(
        **workshop(shop, actions, "(free)", goal, extra="(:constants a b - bot)")
    )
    assert sorted(finished.spans()) == [
        ("(use a)", 10, 13, "ok"),
        ("(use b)", 0, 3, "ok"),
        ("(warm a)", 0, 10, "ok"),
    ]
    both = shop.run_mission(
        **workshop(shop, actions, "(free) (p)", goal, extra="(:constants a b - bot)")
    )
    assert [span[1:3] for span in both.spans()] == [(0, 3), (3, 6)]


def test_a_broken_over_all_condition_aborts_the_action_at_once_and_undoes_its_start(shop):
    finished = shop.run_mission(**DELIVERY, faults=[{"at": 2.5, "remove": ["(door store lab)"]}])
    [abort] = finished.events("abort")
    assert (abort["cause"], abort["facts"]) == ("over_all", ["(door store lab)"])
    assert (MOVE, 1, 2.5, "failed") in finished.spans()
    assert ("(move r1 store hall)", 2.5, 6.5, "ok") in finished.spans()
    assert finished.levels == ["reactive"]


def test_an_agent_that_cannot_sense_the_condition_learns_of_it_at_the_end(shop):
    fault = {"at": 2, "remove": ["(door store lab)"]}
    finished = shop.run_mission(
        **DELIVERY, faults=[fault], agents={"r1": {"unaware_of": ["(door ?a ?b)"]}}
    )
    assert (MOVE, 1, 5, "failed") in finished.spans()
    assert (finished.events("abort"), finished.unmet) == ([], [])


@pytest.mark.parametrize("blind", [[], ["(lit)"]])
def test_a_condition_that_the_action_itself_made_true_is_watched_too(shop, blind):
    glow = durative("glow", 4, "(over all (lit))", "(at start (lit)) (at end (done))", who="a")
    noise = [{"at": 1, "add": ["(q)"]}, {"at": 2, "remove": ["(lit)"]}]
    extra, agents = "(:constants a - bot)", {"a": {"unaware_of": blind}}
    finished = shop.run_mission(**workshop(shop, glow, extra=extra, faults=noise, agents=agents))
    stopped = 4 if blind else 2
    assert [span[1:] for span in finished.spans()] == [
        (0, stopped, "failed"),
        (stopped, stopped + 4, "ok"),
    ]


def test_what_is_needed_only_at_the_start_may_go_and_at_the_end_may_come_back(shop):
    work = durative("work", 4, "(at start (p)) (at end (q))", "(at end (done))")
    faults = [{"at": 1, "remove": ["(p)"]}, {"at": 1, "until": 3, "remove": ["(q)"]}]
    finished = shop.run_mission(**workshop(shop, work, "(p) (q)", faults=faults))
    assert (finished.spans(), finished.events("failure")) == ([("(work a)", 0, 4, "ok")], [])


def test_a_latched_effect_goes_by_the_state_at_the_start(shop):
    work = durative("work", 4, "", "(when (at start (p)) (at end (done)))")
    finished = shop.run_mission(
        **workshop(shop, work, "(p)", faults=[{"at": 1, "remove": ["(p)"]}])
    )
    assert (finished.unmet, len(finished.spans())) == ([], 1)


@pytest.mark.parametrize(
    ("late", "settings", "spans"),
    [
        (8, {}, [(1, 9, "ok")]),
        (9, {}, [(1, 9, "failed"), (9, 18, "ok")]),
        (20, {}, [(1, 9, "failed"), (9, 25, "failed"), (25, 45, "ok")]),
        (5, {"deadline_factor": 1}, [(1, 5, "failed"), (5, 10, "ok")]),
        (7, {"deadlines": {"move": 6}, "retries": 1}, [(1, 7, "failed"), (7, 13, "failed")]),
    ],
)
def test_running_past_the_deadline_is_a_failure(shop, late, settings, spans):
    finished = shop.run_mission(**DELIVERY, faults=[{"action": MOVE, "duration": late}], **settings)
    assert [span[1:] for span in finished.spans() if span[0] == MOVE] == spans
    failed = sum(status == "failed" for *_, status in spans)
    assert [line["cause"] for line in finished.events("failure")] == ["deadline"] * failed
    assert finished.unmet == []


def test_a_classical_action_has_a_deadline_only_if_the_scenario_gives_one(shop):
    world = ("1-2", {"a": 1}, {"k": 2})
    late = [{"action": "(navigate a w1 w2)", "occurrence": 1, "duration": 50}]
    assert shop.run_mars(*world, faults=late).summary.makespan == 52
    assert shop.run_mars(*world, faults=late, deadlines={"navigate": 3}).summary.makespan == 6


def test_a_crash_puts_back_what_the_running_action_had_taken(shop):
    finished = shop.run_mission(**DELIVERY, faults=[{"at": 0.5, "crash": "r1"}])
    assert "(pick r2 box store)" in finished.did("r2")
    assert finished.unmet == []


def test_a_run_that_is_cut_off_counts_start_effects_in_its_goals(shop):
    work = durative("work", 9, "", "(at start (not (p))) (at end (p)) (at end (done))")
    faults = [{"at": 0, "add": ["(q)"]}]
    finished = shop.run_mission(
        **workshop(shop, work, "(p)", "(and (p) (done))", time_limit=5, faults=faults)
    )
    assert finished.unmet == ["(p)", "(done)"]


def test_xmpp_gives_the_same_trace(shop):
    faults = [
        {"at": 9, "add": ["(silted west east)"]},
        {"action": "(load ?c tea ?b ?q)", "duration": 3},
    ]
    runs = [
        shop.run_mission(transport, **HARBOUR, faults=faults) for transport in ("xmpp", "memory")
    ]
    assert runs[0].lines == runs[1].lines
    assert {line["cause"] for line in runs[0].events("abort")} == {"deadline", "over_all"}


MATCH = durative("strike", 5, "", "(at start (lit)) (at end (not (lit)))")
MEND = durative("mend", 2, "(over all (lit))", "(at end (done))")


@needs_kairos
@pytest.mark.parametrize(
    "actions",
    [
        MATCH + MEND,
        durative("left", 2, "(at end (q))", "(at start (p)) (at end (done))")
        + durative("right", 2, "(at end (p))", "(at start (q))"),
        durative("wait", 5, "(at start (not (p))) (at end (p))", "(at end (done))")
        + durative("set", 1, "", "(at end (p))"),
    ],
    ids=["over all", "each other's start", "an end in mid-run"],
)
def test_two_robots_do_the_actions_that_must_overlap(shop, actions):
    finished = shop.run_mission(**workshop(shop, actions))
    (_, start, end, _), (_, other_start, other_end, _) = finished.spans()
    assert (finished.unmet, start < other_end, other_start < end) == ([], True, True)


@pytest.mark.parametrize("init", ["", "(lit)"])
def test_a_goal_for_which_one_robot_must_do_two_things_at_once_is_lost_for_that_reason(shop, init):
    """With the light on at first, only a search shows that the match is needed."""
    dusk = durative("prepare", 1, "", "(at end (p)) (at end (not (lit)))", "a")
    actions = durative("strike", 5, "", "(at start (lit)) (at end (not (lit)))", "a")
    actions += durative("mend", 2, "(over all (lit)) (at start (p))", "(at end (done))", "a")
    reasons = shop.run_mission(**workshop(shop, actions + dusk, init)).summary.reasons
    assert reasons == {
        "(done)": "it needs actions to overlap: (mend a) needs (lit) from (strike a) in mid-run, "
        "and a runs one action at a time"
    }


def test_but_not_if_this_problem_can_do_without(shop):
    assert shop.run_mission(**workshop(shop, MATCH + MEND, "(lit)")).unmet == []
    assert shop.run_mission(**workshop(shop, MATCH + MEND, goal="(q)")).unmet == ["(q)"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(= ?duration 2)", "(= ?duration -2)", "expected a duration from 0 to"),
        ("(= ?duration 2)", "(= ?duration (ful ?b))", "unknown function 'ful' (did you mean"),
        (":duration (= ?duration 2)", "", "action 'mend' has no :duration"),
        (":condition", ":conditon", "(did you mean ':condition'?)"),
        ("(over all (lit))", "(lit)", "expected (at start ...), (over all ...) or (at end ...)"),
        ("(at end (done))", "(over all (done))", "expected (at start EFFECT) or (at end EFFECT)"),
        ("(at end (done))", "(when (over all (p)) (at end (q)))", "conditions at several moments"),
    ],
)
def test_a_mistake_or_a_feature_too_far_is_named(shop, old, new, message):
    found = shop.refusal(**workshop(shop, MEND.replace(old, new), extra="(:functions (fuel ?b))"))
    assert found.startswith("d.pddl:3: ")
    assert message in found


def test_a_derived_fact_may_be_a_condition_unless_the_start_moves_it(shop):
    rule = "(:derived (lit) (p))"
    faults = [{"at": 1, "remove": ["(p)"]}]
    finished = shop.run_mission(**workshop(shop, MEND, "(p)", extra=rule, faults=faults))
    assert finished.events("abort")[0]["facts"] == ["(p)"]
    moving = MEND.replace("(at end (done))", "(at start (p))")
    assert "not supported: 'lit' in 'mend'" in shop.refusal(**workshop(shop, moving, extra=rule))


def test_an_action_that_can_never_run_gets_a_warning(shop):
    action = durative("go", 1, "(over all (p))", "(at start (not (p))) (at end (done))")
    finished = shop.run_mission(**workshop(shop, action, "(p)"))
    why = "its start undoes something that it needs later"
    assert finished.summary.warnings == [
        f"{shop.folder / 'd.pddl'}:3: action 'go' can never run: {why}"
    ]
    assert finished.unmet == ["(done)"]


def test_a_duration_that_has_no_values_at_all_counts_as_0_with_a_warning(shop):
    action = durative("go", "(fuel ?b)", "", "(at end (done))")
    summary = shop.run_mission(**workshop(shop, action, extra="(:functions (fuel ?b))")).summary
    assert (summary.unmet, summary.makespan) == ([], 0)
    assert summary.warnings[0].endswith("(fuel a), (fuel b) have no value, and count as 0")
