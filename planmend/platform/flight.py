"""A mission's control agent and its folder. However the mission ends, both are closed."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

from planmend.agents.control import ControlAgent
from planmend.platform.folder import RunFolder
from planmend.protocol.mission import Mission
from planmend.protocol.summary import Summary
from planmend.protocol.trace import Event


class Flight:
    def __init__(
        self, mission: Mission, out: Path | None, on_event: Callable[[Event], object] | None
    ) -> None:
        self._began = time.perf_counter()
        self._folder = RunFolder(out, mission) if out else None
        self._on_event = on_event
        self.control = ControlAgent(mission, self._record)
        self.summary: Summary

    def _record(self, event: Event) -> None:
        if self._folder:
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
