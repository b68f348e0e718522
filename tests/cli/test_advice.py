"""What a user is told beyond errors: warnings, a schema, a first mission."""

import json

import jsonschema
import pytest
import yaml

import planmend
from missions import ROOT, FinishedRun, cli, shipped
from planmend.platform.mission.loading import bundled

MARS = shipped("mars", "two-rovers", "rover", "lander")
LINE = ("1-2 2-3", {"a": 1, "b": 1}, {"k": 3})
SCHEMA = ROOT / "docs" / "scenario.schema.json"


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        ({"action": "(navigate b ?x ?y)", "outcome": "fail"}, "no action like (navigate b ?x ?y)"),
        ({"action": "(navigate a ?x ?y)", "occurrence": 3, "duration": 2}, "was started 3 times"),
        ({"action": "(navigate a ?x ?y)", "probability": 0, "duration": 2}, "chance spared it"),
        ({"at": 0, "remove": ["(at a w3)"]}, "at t=0 it changed nothing"),
        ({"at": 99, "crash": "a"}, "the mission ended at t=50"),
        ({"link": ["a", "b"], "drop": 1}, "it met no message between a and b"),
        ({"at": 1, "add_goals": ["(sent k)"]}, "at t=1 it changed nothing"),
    ],
)
def test_a_fault_that_never_fired_is_a_warning(shop, fault, why):
    fires = {"action": "(analyse ?r ?k ?w)", "duration": 2}
    finished = shop.run_mars(*LINE, faults=[fires, fault], time_limit=50)
    [warning] = finished.summary.warnings
    place, _, cause = warning.partition(": this fault never fired: ")
    lines = (shop.folder / "mission.yaml").read_text().splitlines()
    assert lines[int(place.rpartition(":")[2]) - 2] == "  },"
    assert why in cause
    assert finished.summary.unexpected == []


@pytest.mark.parametrize("name", bundled())
def test_every_fault_of_a_bundled_scenario_fires(name):
    assert FinishedRun(planmend.load(name)).summary.warnings == []


def test_a_fault_that_changed_nothing_undoes_nothing(shop):
    finished = shop.run_mars(*LINE, faults=[{"at": 0, "until": 2, "remove": ["(at a w3)"]}])
    assert finished.events("world") == finished.events("failure") == []


def test_a_pattern_may_match_what_another_fault_adds(shop):
    faults = [
        {"at": 0, "add": ["(path w1 w3)"], "remove": ["(path w1 w2)"]},
        {"action": "(navigate a w1 w3)", "duration": 2},
        {"at": 9, "remove": ["(path w1 w3)", "(path w3 w1)"]},
    ]
    [warning] = shop.run_mars(*LINE, faults=faults).summary.warnings
    assert "(path w3 w1) can match nothing" in warning


def test_warnings_go_to_standard_error_once_and_change_no_status(shop):
    scenario = shop.mars(*LINE, faults=[{"at": 0, "remove": ["(at a w3)"]}])
    shop.write(
        "p.pddl", (shop.folder / "p.pddl").read_text().replace(":domain mars", ":domain moon")
    )
    shop.load(**scenario)
    result = cli("run", "mission.yaml", "--transport", "memory", "--json", cwd=shop.folder)
    warnings = json.loads(result.stdout)["warnings"]
    assert result.returncode == 0
    assert result.stderr.splitlines() == [f"planmend: warning: {text}" for text in warnings]
    assert (
        warnings[0]
        == "p.pddl:1: the problem says (:domain moon), but it is read with (domain mars)"
    )
    assert "never fired" in warnings[1]


def test_the_published_schema_is_the_commands_output():
    assert cli("schema").stdout == SCHEMA.read_text()


def test_the_schema_takes_what_planmend_takes_and_no_misspelling(shop):
    validator = jsonschema.Draft202012Validator(json.loads(SCHEMA.read_text()))
    validator.check_schema(validator.schema)
    manual = (ROOT / "docs" / "scenarios.md").read_text().split("```yaml\n")[1:]
    texts = [path.read_text() for path in [*bundled().values(), *ROOT.glob("examples/*.yaml")]]
    texts += ["domain: d\n" + block.partition("```")[0] for block in manual]
    for text in texts:
        validator.validate(yaml.safe_load(text))
    for wrong in ({"falts": []}, {"faults": [{"at": -1, "crash": "a"}]}, {"recovery": ["pray"]}):
        assert not validator.is_valid({"domain": "d", **wrong})


def test_init_writes_a_mission_that_runs_and_overwrites_nothing(tmp_path):
    assert "planmend run first/scenario.yaml" in cli("init", "first", cwd=tmp_path).stdout
    scenario = tmp_path / "first" / "scenario.yaml"
    summary = FinishedRun(planmend.load(scenario)).summary
    assert (summary.unexpected, summary.warnings, len(summary.recoveries)) == ([], [], 2)
    for hint in ("  # - {action", "  # - {at"):
        scenario.with_name("more.yaml").write_text(
            scenario.read_text().replace(hint, hint.replace("# ", ""))
        )
        assert FinishedRun(planmend.load(scenario.with_name("more.yaml"))).unmet == []
    scenario.unlink()
    again = cli("init", "first", cwd=tmp_path)
    assert (again.returncode, scenario.exists()) == (2, False)
    assert "domain.pddl: this exists already" in again.stderr
