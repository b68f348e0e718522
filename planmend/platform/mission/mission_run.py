"""One run's control agent and folder. However the mission ends, both are closed."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Generic, Self, TypeVar

from planmend.agents.control.recorder import Recorder
from planmend.formats.summary import Summary
from planmend.formats.trace import Event, Start
from planmend.mission import Mission
from planmend.onboard.control import ControlPeer, Operator
from planmend.platform.mission.folder import RunFolder, scenario_text
from planmend.platform.mission.takeover import taken_over
from planmend.platform.runtime.journal import Journal
from planmend.platform.runtime.peer_host import PeerHost
from planmend.protocol.frames import Report
from planmend.rounds.control import ControlAgent, Pacer

C = TypeVar("C", ControlAgent, ControlPeer)


class Run(Generic[C]):
    """One run of a mission, as a context manager. Its `summary` is there once it is left."""

    control: C

    def __init__(
        self,
        mission: Mission,
        out: Path | None,
        on_event: Callable[[Event], object] | None,
        steered: bool,
    ) -> None:
        self.mission, self.out = mission, out
        self._began = time.perf_counter()
        self._folder = RunFolder(out, mission, steered) if out else None
        self._on_event = on_event
        self._kept = len(mission.scenario.faults)  # those in the folder's scenario
        self.summary: Summary

    def _record(self, event: Event) -> None:
        if self._folder:
            if event.event != "start" and self._kept < len(faults := self.control.faults):
                self._kept = len(faults)
                self._folder.amend(scenario_text(self.mission, faults=list(faults)))
            self._folder.record(event)
        if self._on_event:
            self._on_event(event)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            self.control.stop("error" if isinstance(error, Exception) else "interrupted")
        finally:
            self.summary = self.control.recorder.summary(time.perf_counter() - self._began)
            if self._folder:
                self._folder.close(self.summary)


class MissionRun(Run[ControlAgent]):
    """A run in rounds."""

    def __init__(
        self,
        mission: Mission,
        out: Path | None,
        on_event: Callable[[Event], object] | None,
        pacer: Pacer | None = None,
        past: Report | None = None,
    ) -> None:
        """With a `past`, it takes the mission over from there."""
        super().__init__(mission, out, on_event, bool(pacer))
        left, interruptions = taken_over(mission, past.events) if past else (mission, [])
        self._kept = len(left.scenario.faults)
        self.control = ControlAgent(left, self._record, pacer)
        if past:
            self._record(Start(t=0, agents=list(mission.agents), goals=list(mission.task.goals)))
            self.control.recorder.recall(past, interruptions)


class OnBoardRun(Run[ControlPeer]):
    """A run under the free scheduler."""

    def __init__(
        self,
        mission: Mission,
        out: Path | None,
        on_event: Callable[[Event], object] | None,
        patience: float,
        operator: Operator | None = None,
        journal: Journal | None = None,
    ) -> None:
        super().__init__(mission, out, on_event, bool(operator))
        recorder = Recorder(mission, self._record)
        make = functools.partial(
            ControlPeer, mission, recorder, patience=patience, operator=operator
        )
        self.host = PeerHost(make, journal)
        self.control = self.host.peer
        self.host.done = lambda: self.control.finished
