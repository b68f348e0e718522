"""An exploration's folder as a scene: each single fault at each time, and what came of it."""

from __future__ import annotations

from pathlib import Path

from planmend.errors import InputError
from planmend.formats.document import MAX_SCENARIO_BYTES, Document
from planmend.formats.exploration import Exploration, Heading, Outcome
from planmend.formats.scenario.file import read_scenario, write_scenario
from planmend.formats.scenario.schema import Scenario
from planmend.pddl.source import read_source
from planmend.platform.mission.folder import SUMMARY
from planmend.validation.exploration.descriptions import describe
from planmend.validation.exploration.logbook import LOGBOOK, NOMINAL, SCENARIOS
from planmend.view.scene.reading import Json, read_bytes, read_record

_OWN = ("description", "faults", "expect")


def exploration_scene(folder: Path, title: str) -> Json:
    if not (folder / SUMMARY).exists():
        raise InputError("this exploration is not finished: its command resumes it", str(folder))
    summary = read_record(Exploration, read_bytes(folder / SUMMARY), folder / SUMMARY)
    heading, *lines = read_bytes(log := folder / LOGBOOK).splitlines() or [b""]
    read_record(Heading, heading, log, 1)
    outcomes = [read_record(Outcome, line, log, number) for number, line in enumerate(lines, 2)]
    path = folder / SCENARIOS / f"{NOMINAL}-001.yaml"
    nominal = read_scenario(Document(read_source(path, MAX_SCENARIO_BYTES)))
    unharmed = next((outcome for outcome in outcomes if not outcome.faults), None)
    points: dict[str, list[Json]] = {}
    for outcome in outcomes:
        if len(outcome.faults) == 1:
            cell = _cell(outcome, unharmed, nominal)
            points.setdefault(describe(outcome.faults[0]), []).append(cell)
    shared = {key: getattr(nominal, key) for key in nominal.model_fields_set.difference(_OWN)}
    return summary.model_dump(mode="json") | {
        "kind": "exploration",
        "title": title,
        "folder": str(folder.resolve()),
        "points": [{"point": point, "missions": cells} for point, cells in points.items()],
        "base": write_scenario(Scenario(**shared)),
    }


def _cell(outcome: Outcome, unharmed: Outcome | None, nominal: Scenario) -> Json:
    harms = outcome.harms(unharmed)
    kind: str = outcome.recovered_by[-1] if outcome.recovered_by else "unharmed"
    if harms:
        kind = "defect" if outcome.defect else harms[0]
        kind = "savable" if (kind, outcome.verdict) == ("lost", "savable") else kind
    faults = [*nominal.faults, *outcome.faults]
    return outcome.model_dump(
        mode="json", include={"at", "unmet", "verdict", "detail", "makespan"}
    ) | {
        "outcome": kind,
        "faults": [fault.model_dump(mode="json", exclude_defaults=True) for fault in faults],
        "expect": outcome.expect().model_dump(mode="json", exclude_unset=True),
    }
