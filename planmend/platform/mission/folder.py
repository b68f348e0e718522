"""A run's folder: the trace as it happens, the summary, and inputs that replay it."""

from __future__ import annotations

import dataclasses
import itertools
import os
import time
from pathlib import Path

from planmend.errors import InputError
from planmend.formats.scenario.file import write_scenario
from planmend.formats.summary import Summary
from planmend.formats.trace import Event
from planmend.mission import Mission
from planmend.platform.files import replace, writing
from planmend.platform.mission.loading import SCENARIO

TRACE, SUMMARY, COMPARISON = "trace.jsonl", "summary.json", "comparison.json"
REPORT, REPORT_MARK = "report.html", '<meta name="generator" content="planmend">'


def new_folder(parent: Path, name: str) -> Path:
    stem = f"{time.strftime('%Y%m%d-%H%M%S')}-{name}"
    for number in itertools.count(1):
        folder = parent / (stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(
                f"cannot make the run's folder: {error.strerror}", str(folder)
            ) from None
    return folder


def touch(path: Path) -> None:
    try:
        path.touch()
    except OSError as error:
        raise InputError(f"cannot write this: {error.strerror}", str(path)) from None


def write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"cannot write this: {error.strerror}", str(path)) from None


def is_our_report(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return REPORT_MARK.encode() in file.read(200)
    except OSError:
        return False


def clear_results(folder: Path) -> None:
    """Remove an earlier run's summary and report."""
    (folder / SUMMARY).unlink(missing_ok=True)
    if is_our_report(folder / REPORT):
        (folder / REPORT).unlink()


def copies(mission: Mission) -> dict[str, str]:
    """The text of each of the mission's files, by name. They refer only to each other."""
    sources = {"domain": mission.domain, "problem": mission.problem}
    names = {key: f"{key}.pddl" for key in sources}
    if mission.plan:
        sources["plan"], names["plan"] = mission.plan.source, "plan.txt"
    files = {names[key]: source.text for key, source in sources.items()}
    files |= {name: source.text for name, source in mission.originals.items()}
    agents = dict(mission.scenario.agents)
    for number, (agent, own) in enumerate(mission.programs.items(), 1):
        named = {key: f"{key}{number}.3apl" for key in own.sources}
        files |= {named[key]: source.text for key, source in own.sources.items()}
        agents[agent] = agents[agent].model_copy(update=named)
    update = {**names, **({"agents": agents} if agents else {})}
    return files | {SCENARIO: write_scenario(mission.scenario.model_copy(update=update))}


def scenario_text(mission: Mission, **update: object) -> str:
    """The scenario among its `copies`, with these keys replaced."""
    changed = dataclasses.replace(mission, scenario=mission.scenario.model_copy(update=update))
    return copies(changed)[SCENARIO]


def _is_input(path: Path, mission: Mission) -> bool:
    return path.exists() and any(os.path.exists(f) and path.samefile(f) for f in mission.files)


def keep_copies(folder: Path, mission: Mission) -> None:
    """Bring the folder's `copies` up to date, unless they are the mission's own files."""
    for name, text in copies(mission).items():
        path = folder / name
        if not (path.exists() and (path.read_bytes() == text.encode() or _is_input(path, mission))):
            replace(path, text)


class RunFolder:
    """The folder of one run, open for writing."""

    def __init__(self, path: Path, mission: Mission, may_amend: bool) -> None:
        self.path = path
        files = copies(mission)
        if may_amend and _is_input(path / SCENARIO, mission):
            raise InputError("the run may change this: choose another --out", str(path / SCENARIO))
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._refuse_to_overwrite(files, mission)
            keep_copies(path, mission)
            clear_results(path)
            self._trace = (path / TRACE).open("wb", buffering=0)
        except OSError as error:
            raise InputError(f"cannot write the run here: {error.strerror}", str(path)) from None

    def _refuse_to_overwrite(self, files: dict[str, str], mission: Mission) -> None:
        """An earlier run's files may be replaced, but not the user's own or this run's inputs."""
        earlier_run = (self.path / TRACE).exists()
        for name, text in {**files, SUMMARY: ""}.items():
            target = self.path / name
            differs = target.exists() and target.read_bytes() != text.encode()
            if differs and (_is_input(target, mission) or not earlier_run):
                raise InputError("the run would overwrite this: choose another --out", str(target))

    def record(self, event: Event) -> None:
        """One write a line, unbuffered, so a run that is cut short leaves whole lines."""
        with writing(self.path):
            self._trace.write(event.line().encode())

    def amend(self, scenario: str) -> None:
        with writing(self.path):
            replace(self.path / SCENARIO, scenario)

    def release(self) -> None:
        """Leave the trace to another writer."""
        self._trace.close()

    def close(self, summary: Summary) -> None:
        with writing(self.path):
            self._trace.close()
            replace(self.path / SUMMARY, summary.model_dump_json(indent=2) + "\n")
