"""Systems and strategies as users write them: mistakes, letter case, and the run's own copy."""

import re

import pytest

import planmend
from missions import ROOT, FinishedRun, cli
from soccer import SYSTEM, fails, soccer

TEXT = (ROOT / "scenarios" / "soccer-kicker-fails.yaml").read_text()
TEXT = TEXT.replace("../domains", (ROOT / "domains").as_posix())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  robot:", "  robo:", "unknown agent or type of agent 'robo' (did you mean 'robot'?)"),
        ("cmd_mot: [behavior_exec]", "cmd_mot: [ctl_mot_oa]", "a cycle: cmd_mot needs ctl_mot_oa, "
         "which needs ctl_mot, which needs cmd_mot"),
        ("world_events: [world_model]", "world_events: [world_events]",
         "a cycle: world_events needs world_events"),
        ("obst_data: [sonar]", "obst_data: [sonar or lidar]",
         "unknown component or capability 'lidar'"),
        ("obst_data: [sonar]", "obst_data: sonar", "'obst_data' should be a list"),
        ("obst_data: [sonar]", "obst_data:", "unknown component or capability 'obst_data'"),
        ("ball_events: [kicker]", "ball_events: [kick]", "unknown component or property 'kick'"),
        ("ball_events: [kicker]", "ball_events: [world_events]", "'ball_events' needs a component"),
        ("obst_data: [sonar]", "sonar: [sonar]", "'sonar' is a component already"),
        ("sonar, kicker]", "sonar, kicker, (x)]", "'(x)' cannot be a name"),
        ("  goto: [ctl_mot_oa]", "  go_to: [ctl_mot_oa]", "unknown action 'go_to' (did you mean"),
        ("  goto: [ctl_mot_oa]", "  goto: [sonar]", "unknown capability 'sonar'"),
        ("  goto: [ctl_mot_oa]", "  goto: [kick, not kick]", "'goto' both needs kick and must"),
        ("poss_ball: [ball_det]", "possball: [ball_det]", "unknown predicate 'possball'"),
        ("poss_ball: [ball_det]", "poss_ball: [kick]", "unknown sensing capability 'kick'"),
        ("restart_time: 2", "restart_times: {kiker: 2}", "unknown component 'kiker'"),
        ("restart_time: 2", "restart_tim: 2", "unknown key 'restart_tim' (did you mean"),
        ("restart_time: 2", "during_restart: stand_by", "'during_restart' should be 'standby' or"),
        ('invariant: "(closer striker ball)"', 'invariant: "(closer ball)"', "closer"),
        ('invariant: "(closer', 'invariants: "(closer', "unknown key 'invariants' (did you mean"),
        ("name: defend", "name: score", "two goals are named 'score'"),
        ("component: kicker", "component: kick", "unknown component 'kick' (did you mean"),
        ("component: kicker", "componet: kicker", "unknown key 'componet' (did you mean"),
        ("agent: striker, component", "component", "the key 'agent' is missing"),
        ("agent: striker, ", "agent: keeper, ", "unknown agent 'keeper'"),
        ("kicker}\n", "kicker, violates: [world_events]}\n", "'world_events' does not name"),
        ("[defend]", "[attack]", "unknown goal of its strategy 'attack'"),
        ("gone: {striker: [kicker]}", "gone: {striker: [leg]}", "unknown component 'leg'"),
    ],
)  # fmt: skip
def test_a_mistake_is_named_with_its_line(shop, old, new, message):
    line = TEXT[: TEXT.index(old)].count("\n") + 1
    with pytest.raises(planmend.InputError) as caught:
        planmend.load(shop.write("s.yaml", TEXT.replace(old, new, 1)))
    assert message in caught.value.cause
    assert caught.value.line == line or new == "obst_data:"


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (soccer(systems={}, faults=[fails("kicker")]), "striker has no components"),
        (soccer(systems={"robot": SYSTEM, "object": SYSTEM}), "striker is both a robot and a"),
        (soccer(system={"components": [f"c{n}" for n in range(201)]}), "more than 200 components"),
        (soccer([{"goal": "(and)"}] * 101), "'strategy' has more than 100 entries"),
        (
            soccer(agents={"striker": {"without": ["sonar"]}}, faults=[fails("sonar")]),
            "striker is without its sonar from the start",
        ),
        (
            soccer(
                agents={
                    "striker": {"strategy": [{"goal": "(and)"}], "goals": ["(is_at ball opp_goal)"]}
                }
            ),
            "a strategy leaves no place for 'goals'",
        ),
    ],
)
def test_what_does_not_fit_together_is_refused(shop, scenario, message):
    assert message in shop.refusal(**scenario)


def test_a_component_that_nothing_monitors_gets_a_warning(shop):
    [warning] = shop.load(**soccer(system={"components": [*SYSTEM["components"], "horn"]})).warnings
    assert warning.endswith("no property needs 'horn', so its failure would go unnoticed")


def test_letter_case_and_the_runs_own_copy_give_the_same_trace(shop):
    lines = FinishedRun(planmend.load("soccer-kicker-fails"), out=shop.folder / "run").lines
    head, mark, rest = TEXT.partition("agent_types")
    assert (
        FinishedRun(planmend.load(shop.write("s.yaml", head + (mark + rest).upper()))).lines
        == lines
    )
    assert FinishedRun(planmend.load(shop.folder / "run")).lines == lines


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "défense"), ("cp1251", "защита")])
def test_a_name_in_a_legacy_code_page_gets_a_warning_and_a_comment_none(shop, encoding, name):
    path, line = shop.folder / "s.yaml", TEXT[: TEXT.index("name: score")].count("\n") + 1
    path.write_bytes(TEXT.replace("name: score", f"name: {name}").encode(encoding))
    [warning] = planmend.load(path).warnings
    assert f"s.yaml:{line}: this is not UTF-8, and was read as Windows-1252" in warning
    path.write_bytes(TEXT.replace("name: score", f"name: score  # {name}").encode(encoding))
    assert planmend.load(path).warnings == ()


def test_the_terminal_tells_of_diagnoses_and_capabilities(tmp_path):
    result = cli("run", "soccer-kicker-fails", "--transport", "memory", "--out", tmp_path)
    assert result.returncode == 0
    for words in (
        "DIAGNOSIS: kicker failed (violated: ball_events)",
        "CAPABILITIES: lost ball_det, kick, kick_device",
        "LOSES kicker for good: it did not come back",
        "selects its goal defend",
    ):
        assert words in result.stdout


def test_the_manuals_examples_run_as_they_expect(shop):
    page = (ROOT / "docs" / "capabilities.md").read_text(encoding="utf-8")
    system, strategy = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    for text in (system, system + strategy):
        path = shop.write("s.yaml", text.replace("domains/", f"{ROOT.as_posix()}/domains/"))
        finished = FinishedRun(planmend.load(path))
        assert (finished.summary.unexpected, finished.summary.warnings) == ([], [])
