"""Steering a mission while it runs: its pace, its robots' pauses, and faults and goals added.

In simulation, what is added reaches the agents between two instants, just as it would have from the
scenario, so the mission can be run again from a file.
"""

from __future__ import annotations

import itertools
import json
import math
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from planmend.errors import InputError, unknown
from planmend.formats.document import Document
from planmend.formats.scenario.file import read_scenario
from planmend.formats.scenario.schema import ActionFault, CrashFault, Expect, Fault, WorldFault
from planmend.formats.summary import recorded
from planmend.mission import Mission, Pddl
from planmend.pddl.source import Source
from planmend.platform.mission.assembly import assemble
from planmend.platform.mission.folder import scenario_text
from planmend.platform.mission.mission_run import MissionRun, OnBoardRun
from planmend.platform.runtime.pacing import PacedClock
from planmend.protocol.entries import Pause
from planmend.protocol.frames import Proceed

MAX_FAULTS = 1000


class LiveControls:
    """A mission's pacer, which the live page operates. Any thread may use it."""

    def __init__(self, pace: float, paused: bool) -> None:
        """`pace` is mission time in a second. At 0 nothing waits."""
        self.paused = paused
        self._clock = PacedClock(pace, 0)
        self._upcoming = 0.0  # the instant that the control agent last asked about
        self.mission_run: MissionRun | OnBoardRun | None = None
        self._lock = threading.Lock()
        self._adding = threading.Lock()  # so that each fault is checked against all before it
        self._steps = 0
        self._added: list[Fault] = []
        self._sent = 0  # how many of them the control agent has been given
        self._pauses: list[Pause] = []  # not yet given to it

    def attach(self, mission_run: MissionRun | OnBoardRun) -> None:
        """Begin to steer this run, whose pacer or operator these controls are."""
        self.mission_run = mission_run
        if self.paused and isinstance(mission_run, OnBoardRun):
            self.hold(None, paused=True)

    @property
    def _now(self) -> float:
        if isinstance(run := self.mission_run, OnBoardRun):
            return run.control.t
        return run.control.now if run else 0

    @property
    def _shown(self) -> float:
        """The time that a viewer should show."""
        running = 0 if self.paused or self._upcoming == math.inf else self._clock.passed
        return max(min(self._clock.t + running, self._upcoming), self._now)

    @property
    def open(self) -> bool:
        """Whether there is a mission to steer. Real robots can be steered only on board."""
        if (run := self.mission_run) is None or run.control.finished:
            return False
        return isinstance(run, OnBoardRun) or not run.control.recorder.real

    def status(self) -> dict[str, object]:
        with self._lock:
            paused, robots = self.paused, {}
            if isinstance(run := self.mission_run, OnBoardRun):
                robots = {"held": sorted(held := set(run.control.team.held))}
                paused = held.issuperset(run.mission.agents)
            return {
                "open": self.open,
                "paused": paused,
                "pace": self._clock.pace,
                "clock": self._shown,
                **robots,
            }

    def added(self) -> list[tuple[Fault, bool]]:
        """Each with whether it has been given its time."""
        with self._lock:
            run, unsent = self.mission_run, self._added[self._sent :]
            sent = run.control.faults[len(run.mission.scenario.faults) :] if run else []
            return [*((fault, True) for fault in sent), *((fault, False) for fault in unsent)]

    def steer(self, paused: bool | None = None, pace: float | None = None) -> None:
        if paused is not None and isinstance(self.mission_run, OnBoardRun):
            self.hold(None, paused)
        with self._lock:
            self._clock.set(self._shown)
            self.paused = self.paused if paused is None else paused
            self._clock.pace = self._clock.pace if pace is None else pace
            self._steps = 0

    def hold(self, agent: str | None, paused: bool) -> None:
        """Pause a real robot, or all of them, after the action under way. Raises `InputError`."""
        with self._lock:
            if not isinstance(run := self._open_run(), OnBoardRun):
                raise InputError("a single robot can be paused only if it is real")
            names = [agent.strip().lower()] if agent is not None else run.mission.agents
            if names[0] not in run.mission.agents:
                raise InputError(unknown("agent", names[0], run.mission.agents))
            self._pauses += [Pause(agent=name, paused=paused) for name in names]
        run.host.post(lambda: None)

    def orders(self) -> list[Fault | Pause]:
        """As an `Operator`."""
        with self._lock:
            faults = [_timed(fault, self._now) for fault in self._added[self._sent :]]
            pauses, self._pauses, self._sent = self._pauses, [], len(self._added)
            return [*faults, *pauses]

    def step(self) -> None:
        with self._lock:
            self._clock.set(self._shown)
            self.paused, self._steps = True, self._steps + 1

    def add(self, given: dict[str, Any], review: Callable[[Fault], Fault]) -> None:
        """Add a fault, written as in a scenario but without its time. Raises `InputError`.

        The mission goes on while the fault is checked. `review` then has the last word on it.
        """
        with self._adding:
            with self._lock:
                mission_run = self._open_run()
                known = [*mission_run.control.faults, *self._added[self._sent :]]
            if timed := sorted({"at", "until"} & {key.strip().lower() for key in given}):
                raise InputError(f"leave out '{timed[0]}': it happens at the next instant")
            if len(self._added) >= MAX_FAULTS:
                raise InputError(f"a mission takes at most {MAX_FAULTS} faults from its page")
            fault = _checked(given, mission_run.mission, known)
            if isinstance(mission_run, OnBoardRun) and not _suits_real_robots(fault):
                raise InputError("with real robots, only goals can be changed, and agents crashed")
            fault = review(fault)
            with self._lock:
                self._open_run()  # it may have ended meanwhile
                self._added.append(fault)

    def _open_run(self) -> MissionRun | OnBoardRun:
        if not self.mission_run or not self.open:
            raise InputError("there is no mission under way that can be steered")
        return self.mission_run

    def __call__(self, upcoming: float) -> Proceed | None:
        """As a `Pacer`: whether the control agent may go on to the instant `upcoming`."""
        with self._lock:
            clock = self._clock
            if upcoming <= self._now:  # the mission has its first plans, and is yet to begin
                clock.set(self._now)
            elif self._now > clock.t:
                clock.reach(self._now)
            self._upcoming = upcoming
            if unsent := self._added[self._sent :]:
                self._sent, at = len(self._added), min(upcoming, self._shown // 1 + 1)
                return Proceed(faults=[_timed(fault, at) for fault in unsent])
            if self.paused:
                if not self._steps:
                    return None
                self._steps -= 1
                clock.set(upcoming if upcoming < math.inf else clock.t)
            elif 0 < clock.seconds_until(upcoming) < math.inf:
                return None
            return Proceed()

    def save(self) -> Path:
        """Write the scenario with all that was added, in the run's folder.

        If the mission is over, the scenario expects what happened.
        """
        if not (mission_run := self.mission_run) or not mission_run.out:
            raise InputError("the mission has not begun")
        recorder = mission_run.control.recorder
        update: dict[str, object] = {"faults": list(mission_run.control.faults)}
        if recorder.end and recorder.end.stopped in (None, "time_limit"):
            result = recorder.summary(0)
            used = [recovery.by for recovery in result.recoveries]
            update["expect"] = recorded(result.unmet, used, result.violated, result.stalled)
        else:
            update["expect"] = Expect()
        names = (mission_run.out / f"saved-{number}.yaml" for number in itertools.count(1))
        path = next(name for name in names if not name.exists())
        try:
            with path.open("xb") as file:
                file.write(scenario_text(mission_run.mission, **update).encode())
        except OSError as error:
            raise InputError(f"cannot write this: {error.strerror}", str(path)) from None
        return path


def _checked(given: dict[str, Any], mission: Mission, known: list[Fault]) -> Fault:
    """Read the fault as if it stood last in the mission's scenario, after the `known` ones."""
    data = mission.scenario.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    data["faults"] = [fault.model_dump(mode="json", exclude_unset=True) for fault in known]
    data["faults"].append(given if "action" in given else {"at": 0, **given})
    try:
        document = Document(Source("", json.dumps(data, ensure_ascii=False)))
        pddl = Pddl(mission.domain, mission.problem, mission.files, [])
        changed = assemble(read_scenario(document), pddl, None, document)
    except InputError as error:
        raise InputError(error.cause) from None
    if set(changed.newcomers) != set(mission.newcomers):
        raise InputError("a robot can join only by the scenario, or through `planmend serve`")
    return changed.scenario.faults[-1]


def _suits_real_robots(fault: Fault) -> bool:
    if isinstance(fault, WorldFault):
        return not (fault.add or fault.remove or fault.set or fault.change)
    return isinstance(fault, CrashFault)


def _timed(fault: Fault, at: float) -> Fault:
    return fault if isinstance(fault, ActionFault) else fault.model_copy(update={"at": at})
