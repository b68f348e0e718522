"""`planmend explore`: the space that it derives, what it finds there, and what it writes."""

import json
import random

import pytest

import planmend
from exploring import PAIR, RING, contents, explored, points
from missions import COURIERS, HARBOUR, FinishedRun, cli
from planmend.validation.exploration.branching import run_branches
from planmend.validation.exploration.probe import Probe, with_faults
from planmend.validation.exploration.space import KINDS, Scope, survey

ROUNDS = 100_000


def first_faults(mission):
    return [c for branch in survey(mission, (), Scope(), ROUNDS) for c in branch.choices]


def test_the_single_points_of_failure_are_those_without_a_way_round(shop):
    summary = explored(shop.load(**shop.mars(*RING)), shop.folder / "x", "fail crash")
    assert points(summary) == {"a crashes", "(analyse a k w3) always fails"}
    assert {finding.verdict for finding in summary.findings} == {"unsavable"}
    assert [(d.faults, d.exhaustive) for d in summary.depths] == [(0, True), (1, True)]


def test_a_loss_that_a_planner_could_have_prevented_is_called_savable(shop):
    mission = shop.load(**shop.mars(*RING, recovery=[]))
    summary = explored(mission, shop.folder / "x", "fact", ["(path ?a ?b)", "(rock_at ?k ?w)"])
    verdicts = {(f.faults[0].split()[0], f.verdict) for f in summary.findings}
    assert verdicts == {("(path", "savable"), ("(rock_at", "unsavable")}


def test_two_faults_cut_a_ring_and_each_scenario_of_them_is_minimal(shop):
    mission, out = shop.load(**shop.mars(*RING)), shop.folder / "x"
    summary = explored(mission, out, "fact", ["(path ?a w3)"], faults=3)
    assert points(summary) == {"(path w2 w3) is lost + (path w4 w3) is lost"}
    assert all(depth.exhaustive for depth in summary.depths)
    for path in summary.lost:
        faults = planmend.load(out / path).scenario.faults
        assert FinishedRun(with_faults(mission, faults)).unmet == ["(sent k)"]
        assert [FinishedRun(with_faults(mission, [fault])).unmet for fault in faults] == [[], []]


def test_past_the_exhaustive_bound_a_seeded_search_finds_them_and_says_so(shop):
    def search(name, seed):
        mission = shop.load(**shop.mars(*RING, seed=seed))
        effort = {"faults": 2, "exhaustive": 12, "samples": 15}
        return explored(mission, shop.folder / name, "fact", ["(path ?a w3)"], **effort)

    summary = search("x", 0)
    assert [(d.exhaustive, d.missions == 15) for d in summary.depths[1:]] == [
        (True, False),
        (False, True),
    ]
    assert {len(finding.faults) for finding in summary.findings} == {2}
    search("y", 0), search("z", 1)
    assert contents(shop.folder / "x") == contents(shop.folder / "y") != contents(shop.folder / "z")


def test_merging_equal_states_saves_missions_and_loses_no_finding(shop):
    mission, patterns = shop.load(**shop.mars(*RING)), ["(path ?a w3)", "(navigate ?r w1 ?b)"]
    merged, whole = (
        explored(mission, shop.folder / str(merge), "fact late", patterns, faults=2, merge=merge)
        for merge in (True, False)
    )
    assert merged.missions < whole.missions * 0.9
    assert merged.coverage.unreached == whole.coverage.unreached
    assert points(merged) == points(whole) != set()


def test_every_kind_of_fault_is_derived():
    missions = map(planmend.load, ["camera-fails", "satellite-late-turn", "low-battery"])
    assert {c.kind for mission in missions for c in first_faults(mission)} == set(KINDS)


@pytest.mark.parametrize(
    "name", ["mars-rovers", "busy-harbour", "camera-fails", "satellite-late-turn", "box-robot"]
)
def test_a_branch_ends_as_the_same_mission_run_from_its_start(name):
    mission = planmend.load(name)
    choices = random.Random(name).sample(first_faults(mission), 6)
    expected = [Probe(mission, [choice.fault], ROUNDS).run_to_end() for choice in choices]
    assert run_branches(mission, [], choices, ROUNDS) == expected


def test_timings_are_tried_at_their_boundaries(tmp_path):
    mission = planmend.load("satellite-late-turn")
    turns = [c.fault for c in first_faults(mission) if c.kind in ("late", "delay")]
    turns = [fault for fault in turns if fault.action.startswith("(turn_to")]
    assert {fault.duration for fault in turns} == {None, 5, 6, 7}
    assert {fault.reply_delay for fault in turns} == {None, 1, 5}
    coverage = explored(mission, tmp_path, "late delay").coverage
    assert "timing: turn_to past its deadline" in coverage.reached
    assert [target for target in coverage.unreached if target.startswith("timing")] == []


def test_a_broken_invariant_is_a_finding(shop):
    rule = {"name": "keep off w4", "invariant": "(not (at a w4))"}
    mission = shop.load(**shop.mars(*RING, constraints=[rule]))
    summary = explored(mission, shop.folder / "x", "fact", ["(path w1 ?b)"])
    assert (points(summary, "violation"), summary.lost) == ({"(path w1 w2) is lost"}, [])


def test_the_generated_scenarios_pass_as_a_suite_and_cover_what_they_claim(shop):
    shop.load(**shop.mars(*PAIR))
    options = ["--faults", 1, "--only", "fact,crash", "--json", "--out", out := shop.folder / "x"]
    done = cli("explore", shop.folder / "mission.yaml", *options)
    summary = json.loads(done.stdout)
    assert (done.returncode, summary) == (0, json.loads((out / "summary.json").read_text()))
    assert summary["missions"] == len((out / "missions.jsonl").read_text().splitlines()) - 1
    reached = summary["coverage"]["reached"]
    assert {"recovery: a by help", "help: done when promised"} <= set(reached)
    assert "recovery: base by reactive" in summary["coverage"]["unreached"]
    for target, path in reached.items():
        assert target in Probe(planmend.load(out / path), [], ROUNDS).run_to_end().targets
    assert all(FinishedRun(planmend.load(out / path)).unmet for path in summary["lost"])
    count = len(list((out / "scenarios").glob("*.yaml")))
    assert cli("test", out / "scenarios").stdout.endswith(f"\n{count} passed\n")


def test_the_space_can_be_narrowed(shop):
    shop.load(**shop.mars(*PAIR))
    options = ["--faults", 1, "--agents", "A", "--from", 1, "--until", 2, "--only", "fact,crash"]
    options += ["--match", "(PATH ?x ?y)", "--out", out := shop.folder / "x"]
    assert cli("explore", shop.folder / "mission.yaml", *options).returncode == 0
    lines = map(json.loads, (out / "missions.jsonl").read_text().splitlines()[2:])
    tried = {(f["at"], f.get("crash") or f["remove"][0]) for x in lines for f in x["faults"]}
    assert tried == {(t, "a") for t in (1, 1.5, 2)} | {(t, "(path w2 w3)") for t in (1, 1.5)}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--only", "facts"], "did you mean 'fact'"),
        (["--agents", "rover_c"], "agent 'rover_c'"),
        (["--match", "(road ?a ?b)"], "action or predicate 'road'"),
        (["--from", 3, "--until", 2], "--until is before --from"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(tmp_path, options, cause):
    done = cli("explore", "blocked-path", "--out", tmp_path / "x", *options)
    assert (done.returncode, cause in done.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_an_interrupted_exploration_resumes_to_the_same_end(shop):
    mission, first = shop.load(**shop.mars(*RING)), []

    def interrupt(stage, done, total):
        if "all" in stage and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        explored(mission, shop.folder / "x", "fact", progress=interrupt)
    with (shop.folder / "x" / "missions.jsonl").open("a") as log:
        log.write('{"faults": [{"at"')
    explored(mission, shop.folder / "x", "fact", progress=lambda *told: first.append(told))
    assert next(done for stage, done, _ in first if "all" in stage) == 40
    explored(mission, shop.folder / "y", "fact")
    assert contents(shop.folder / "x") == contents(shop.folder / "y")


def test_somebody_elses_files_are_not_overwritten(shop):
    shop.write("summary.json", "mine")
    with pytest.raises(planmend.InputError, match="choose another --out"):
        explored(shop.load(**shop.mars(*RING)), shop.folder, "crash")
    assert (shop.folder / "summary.json").read_text() == "mine"


@pytest.mark.parametrize(
    ("faults", "unmet"),
    [
        ([{"at": 0, "add": ["(ashore tea east)"], "remove": ["(ashore tea west)"]}], []),
        (
            [
                {"at": 3, "add": ["(moored heron buoy)"], "remove": ["(moored heron west)"]},
                {"at": 3, "remove": ["(hanging tea crane_w)"]},
            ],
            ["(on tea slab_n)"],
        ),
    ],
    ids=["a repair", "a cancelled favour"],
)
def test_a_step_that_a_teammate_counts_on_is_kept_by(shop, faults, unmet):
    outcome = Probe(shop.load(**HARBOUR, faults=faults), [], ROUNDS).run_to_end()
    assert (outcome.defect, outcome.unmet) == (None, unmet)


def test_a_helper_that_needs_help_itself_is_no_victim(shop):
    towed = {"at": 1, "add": ["(at red mill)"], "remove": ["(at red depot)"]}
    probe = Probe(shop.load(**COURIERS, faults=[towed]), [], ROUNDS)
    assert probe.run_to_end().defect is None
    assert "blue" in {event.agent for event in probe.events if event.event == "failure"}
