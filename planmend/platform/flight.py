"""A mission's control agent and its folder. However the mission ends, both are closed."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from planmend.agents.control import ControlAgent
from planmend.platform.folder import RunFolder, scenario_text
from planmend.protocol.mission import Mission
from planmend.protocol.summary import Summary
from planmend.protocol.trace import Event

if TYPE_CHECKING:
    from planmend.platform.cockpit import Cockpit


class Flight:
    def __init__(
        self,
        mission: Mission,
        out: Path | None,
        on_event: Callable[[Event], object] | None,
        cockpit: Cockpit | None = None,
    ) -> None:
        self.mission, self.out = mission, out
        self._began = time.perf_counter()
        self._folder = RunFolder(out, mission, bool(cockpit)) if out else None
        self._on_event = on_event
        self._kept = len(mission.scenario.faults)  # those in the folder's scenario
        self.control = ControlAgent(mission, self._record, cockpit)
        self.summary: Summary
        if cockpit:
            cockpit.flight = self

    def _record(self, event: Event) -> None:
        if self._folder:
            if event.event != "start" and self._kept < len(faults := self.control.faults):
                self._kept = len(faults)
                self._folder.amend(scenario_text(self.mission, faults=list(faults)))
            self._folder.record(event)
        if self._on_event:
            self._on_event(event)

    def __enter__(self) -> Flight:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            self.control.stop("error" if isinstance(error, Exception) else "interrupted")
        finally:
            self.summary = self.control.ledger.summary(time.perf_counter() - self._began)
            if self._folder:
                self._folder.close(self.summary)
