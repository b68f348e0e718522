"""Writing the trace from the logs, in the order of their stamps."""

from __future__ import annotations

import heapq
import math
from collections.abc import Mapping

from planmend.agents.base import Context
from planmend.agents.control.recorder import Recorder
from planmend.formats import trace
from planmend.formats.scenario.constraints import Constraint
from planmend.onboard.local_world import LocalWorld, changes_world
from planmend.protocol import entries as e
from planmend.protocol import messages as m
from planmend.protocol.addresses import WORLD
from planmend.protocol.frames import Phase, Report


class TraceWriter:
    """Holds each entry until no earlier one can come, and then turns it into lines."""

    def __init__(
        self, recorder: Recorder, briefing: e.TeamBriefing, constraints: list[Constraint]
    ) -> None:
        self._recorder = recorder
        self._limit = briefing.time_limit
        self._context = Context(WORLD)
        self._context.now = briefing.problem.start
        self.world = LocalWorld(self._context, briefing, constraints=constraints)
        self.written: dict[str, int] = {}  # how much of each log has become lines
        self._held: list[tuple[int, str, int, e.Entry | tuple[float, trace.Event]]] = []

    @property
    def t(self) -> float:
        return self._context.now

    @property
    def oldest(self) -> int | None:
        """The stamp of the first entry that it holds."""
        return self._held[0][0] if self._held else None

    def hold(self, entry: e.Entry) -> None:
        heapq.heappush(self._held, (entry.stamp, entry.log, entry.number, entry))

    def hold_line(self, entry: e.Entry, event: trace.Event) -> None:
        """A line for an entry of the control agent's own."""
        item = entry.stamp, f"{entry.log}line", entry.number, (entry.t, event)
        heapq.heappush(self._held, item)

    def write_until(self, stamp: float, t: float) -> None:
        """An entry that comes later still, from a robot that was given up, is written late."""
        while self._held and self._held[0][0] <= stamp:
            self._take(*heapq.heappop(self._held)[1:])
        self._pass_time(t if self._limit is None else min(t, self._limit))

    def write_again(self, written: Mapping[str, int]) -> None:
        """Write just what an earlier life had, before anything else."""
        held, self._held = sorted(self._held), []
        for item in held:
            if item[2] <= written.get(item[1], 0):
                self._take(*item[1:])
            else:
                self._held.append(item)

    def _take(self, log: str, number: int, item: e.Entry | tuple[float, trace.Event]) -> None:
        self.written[log] = number
        when = item.t if isinstance(item, e.Entry) else item[0]
        if self._limit is None or when <= self._limit:
            self._advance(when)
            if isinstance(item, e.Entry):
                self._write(item)
            else:
                self._line(item[1])

    def close(self, t: float) -> None:
        """Write all that it holds, and go on to this time."""
        self.write_until(math.inf, self.t)
        self._advance(t)
        self._run(Phase.WORLD)
        self._run(Phase.AUDIT)

    def _pass_time(self, t: float) -> None:
        while (due := self.world.next_timed) is not None and due < t:
            self._context.now = max(self.t, due)
            self._run(Phase.WORLD)

    def _advance(self, t: float) -> None:
        self._pass_time(t)
        if t > self.t and Phase.AUDIT in self._context.alarms:
            self._run(Phase.AUDIT)
        self._context.now = max(self.t, t)

    def _write(self, entry: e.Entry) -> None:
        world = self.world
        match entry.news:
            case e.TraceReport(events=events, recoveries=recoveries, seconds=seconds, fired=fired):
                calls = entry.news.planner_calls
                self._recorder.note(
                    Report(recoveries=recoveries, seconds=seconds, planner_calls=calls)
                )
                self._recorder.fired.update(fired)
                for event in events:
                    self._line(event)
            case e.AgentMessage(message=m.Departure(agent=agent)):
                world.later(lambda: world.crash(agent))
                self._run(Phase.WORLD)
                self._line(trace.Silent(t=0, agent=agent))
            case e.AgentMessage(message=m.Arrival(agent=agent)):
                world.later(lambda: world.revive(agent))
                self._run(Phase.WORLD)
            case _ if changes_world(entry):
                world.mirror(entry)
                self._run(Phase.WORLD)

    def _line(self, event: trace.Event) -> None:
        self._recorder.record(event.model_copy(update={"t": self.t}))
        if isinstance(event, trace.Goal) and not self.world.problem.served:
            self.world.change_goals(event.add, event.remove)
            self._run(Phase.WORLD)

    def _run(self, phase: Phase) -> None:
        context = self._context
        self.world.on_alarm(phase)
        self.world.settle()
        for _, message, _ in context.letters:
            if isinstance(message, m.Sensing):
                self._recorder.unmet = message.unmet
        events, context.events, context.letters = context.events, [], []
        for event in events:
            if not isinstance(event, trace.Watch):  # its own robot tells of that
                self._recorder.record(event)
