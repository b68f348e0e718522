"""`missions.jsonl`: every mission of an exploration, written as it is run.

Missions are deterministic, so an exploration that was interrupted resumes by looking them up.
"""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Iterable
from pathlib import Path

from pydantic import ValidationError

import planmend
from planmend.formats.exploration import Heading, Outcome
from planmend.formats.scenario.schema import Fault
from planmend.mission import Mission
from planmend.platform.files import replace, writing
from planmend.platform.mission.folder import copies

LOGBOOK, SCENARIOS = "missions.jsonl", "scenarios"
NOMINAL = "nominal"  # the kind of scenario that has no fault added


def key_of(faults: Iterable[Fault]) -> str:
    """The same for the same faults in any order."""
    return " ".join(sorted(fault.model_dump_json() for fault in faults))


class Logbook:
    """The outcomes so far, in memory and on disk."""

    def __init__(self, path: Path | None, mission: Mission, resume: bool) -> None:
        self._path = path
        inputs = repr((planmend.__version__, copies(mission))).encode()
        self._heading = Heading(inputs=hashlib.sha256(inputs).hexdigest()).model_dump_json()
        self.outcomes: dict[str, Outcome] = {}
        lines = path.read_bytes().split(b"\n") if path and resume and path.exists() else []
        for line in lines[1:] if lines[:1] == [self._heading.encode()] else ():
            with contextlib.suppress(ValidationError):  # cut short, and so run again
                outcome = Outcome.model_validate_json(line)
                self.outcomes[key_of(outcome.faults)] = outcome
        self.resumed = len(self.outcomes)
        self.rewrite(self.outcomes.values())

    def write(self, outcomes: list[Outcome]) -> None:
        self.outcomes |= {key_of(outcome.faults): outcome for outcome in outcomes}
        if self._path:
            with writing(self._path), self._path.open("ab") as file:
                file.write(_lines(outcomes).encode())

    def rewrite(self, outcomes: Iterable[Outcome]) -> None:
        if self._path:
            with writing(self._path):
                replace(self._path, f"{self._heading}\n{_lines(outcomes)}")


def _lines(outcomes: Iterable[Outcome]) -> str:
    return "".join(outcome.model_dump_json(exclude_defaults=True) + "\n" for outcome in outcomes)
