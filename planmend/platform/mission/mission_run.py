"""One run's control agent and folder. However the mission ends, both are closed."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

from planmend.agents.control.agent import ControlAgent, Pacer
from planmend.formats.summary import Summary
from planmend.formats.trace import Event
from planmend.mission import Mission
from planmend.platform.mission.folder import RunFolder, scenario_text


class MissionRun:
    """One run of a mission, as a context manager. Its `summary` is there once it is left."""

    def __init__(
        self,
        mission: Mission,
        out: Path | None,
        on_event: Callable[[Event], object] | None,
        pacer: Pacer | None = None,
    ) -> None:
        self.mission, self.out = mission, out
        self._began = time.perf_counter()
        self._folder = RunFolder(out, mission, bool(pacer)) if out else None
        self._on_event = on_event
        self._kept = len(mission.scenario.faults)  # those in the folder's scenario
        self.control = ControlAgent(mission, self._record, pacer)
        self.summary: Summary

    def _record(self, event: Event) -> None:
        if self._folder:
            if event.event != "start" and self._kept < len(faults := self.control.faults):
                self._kept = len(faults)
                self._folder.amend(scenario_text(self.mission, faults=list(faults)))
            self._folder.record(event)
        if self._on_event:
            self._on_event(event)

    def __enter__(self) -> MissionRun:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            self.control.stop("error" if isinstance(error, Exception) else "interrupted")
        finally:
            self.summary = self.control.recorder.summary(time.perf_counter() - self._began)
            if self._folder:
                self._folder.close(self.summary)
