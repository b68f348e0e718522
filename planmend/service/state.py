"""The service's state in memory, and the changes to it that are not on disk yet."""

from __future__ import annotations

import bisect
import math
from collections import Counter, deque
from collections.abc import Container, Iterator, Mapping
from typing import Any

from planmend.formats import trace
from planmend.formats.scenario.schema import Fault
from planmend.formats.service import (
    Change,
    Deliveries,
    GoalRecord,
    GoalState,
    RobotRecord,
    Shift,
    Snapshot,
)
from planmend.formats.summary import RecoveryCost
from planmend.formats.world import WorldSnapshot
from planmend.pddl.task import to_atom
from planmend.protocol.messages import precedence

MAX_RECOVERIES = 1000
"""The summary lists this many, the latest."""

Place = tuple[int, float, int, str]


def place(record: GoalRecord) -> Place:
    """In the queue: by priority, then by deadline or due time, then by arrival."""
    return *precedence(record.priority, record.deadline, record.due), record.number, record.id


def conjunction(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"({' '.join(['and', *parts])})"


def announcement(t: float, record: GoalRecord, wanted: Container[str]) -> trace.Goal:
    """The trace's line for a new goal. It adds only the parts that are not `wanted` already."""
    new = [part for part in record.parts if part not in wanted]
    parts = [] if new == record.parts else record.parts
    return trace.Goal(t=t, add=new, remove=[], id=record.id, parts=parts)


def next_time(record: GoalRecord, now: float, done: bool) -> GoalRecord:
    """A goal that comes again keeps to its timetable, and leaves out the times it has missed."""
    assert record.every
    first = record.opened if record.not_before is None else record.not_before
    shift = record.every * (math.floor((now - first) / record.every) + 1)
    times = {"not_before": first, "due": record.due, "deadline": record.deadline}
    update = {name: round(t + shift, 9) for name, t in times.items() if t is not None}
    fresh = {"state": "waiting", "agent": record.asked, "reason": None, "begun": False}
    return record.model_copy(update={**update, **fresh, "times_done": record.times_done + done})


class ServiceState:
    """All that a `Snapshot` holds. Each method that changes it notes that for the journal."""

    def __init__(self, snapshot: Snapshot) -> None:
        world = snapshot.world
        self.number, self.t = snapshot.number, world.t
        self.facts, self.numbers = set(world.facts), dict(world.numbers)
        self.objects, self.removed = world.objects, world.removed
        self.robots = dict(snapshot.robots)
        self.faults, self.totals, self.shift = snapshot.faults, snapshot.totals, snapshot.shift
        self.written, self.waits = dict(snapshot.written), dict(snapshot.waits)
        self.recoveries = deque(snapshot.recoveries, MAX_RECOVERIES)
        self.open: dict[str, GoalRecord] = {}
        self.closed: dict[str, GoalRecord] = {}  # until the archive has them
        self.with_deadline: dict[str, None] = {}  # the ids of the open goals that have one
        self.wanted = Counter[str]()  # the open goals' parts
        self._queue: list[Place] = []
        self._pending: dict[str, Any] = {}
        for record in snapshot.tickets:
            self._file(record)

    # Reading.

    def queue(self) -> Iterator[GoalRecord]:
        """The open goals, the most urgent first. One may be closed meanwhile."""
        return (self.open[id] for *_, id in list(self._queue))

    @property
    def running(self) -> dict[str, str]:
        return {name: robot.action for name, robot in self.robots.items() if robot.action}

    def count(self) -> Counter[GoalState]:
        return Counter(self.totals.closed) + Counter(t.state for t in self.open.values())

    def world(self) -> WorldSnapshot:
        facts = sorted(self.facts)
        return WorldSnapshot(
            t=self.t, objects=self.objects, removed=self.removed, facts=facts, numbers=self.numbers
        )

    def as_snapshot(self, trace_lines: int, trace_bytes: int) -> Snapshot:
        return Snapshot(
            number=self.number,
            trace_lines=trace_lines,
            trace_bytes=trace_bytes,
            world=self.world(),
            tickets=list(self.open.values()),
            robots=self.robots,
            faults=self.faults,
            totals=self.totals,
            recoveries=list(self.recoveries),
            shift=self.shift,
            written=self.written,
            waits=self.waits,
        )

    # The journal.

    def flush(self) -> Change | None:
        """What has changed since this was last called."""
        if not self._pending:
            return None
        pending, self._pending, self.number = self._pending, {}, self.number + 1
        records = list(pending.pop("tickets", {}).values())
        return Change.model_construct(number=self.number, t=self.t, tickets=records, **pending)

    def apply(self, change: Change) -> None:
        """Take back a line of the journal."""
        self.number, self.t = change.number, change.t
        for record in change.tickets:
            self._file(record)
        if change.objects is not None and change.removed is not None:
            self.set_objects(change.objects, change.removed)
        self.change_world(change.facts, change.numbers)
        if change.shift:
            self.set_shift(change.shift)
        self.robots = {
            x: own for x, own in (self.robots | change.robots).items() if x not in change.gone
        }
        self.written |= change.written
        self.waits |= change.waits
        self.recoveries += change.recoveries
        self.faults = self.faults if change.faults is None else change.faults
        self.totals = change.totals or self.totals
        self._pending = {}

    # Changing the trace and the world.

    def add_line(self, event: trace.Event) -> None:
        """Add a line to the trace."""
        self.t = max(self.t, event.t)
        timely = event if event.t == self.t else event.model_copy(update={"t": self.t})
        self._pending.setdefault("lines", []).append(timely.line())

    def change_world(self, facts: Mapping[str, bool], numbers: Mapping[str, float]) -> None:
        self.facts.update(fact for fact, holds in facts.items() if holds)
        self.facts.difference_update(fact for fact, holds in facts.items() if not holds)
        self.numbers |= numbers
        self._merge("facts", facts)
        self._merge("numbers", numbers)

    def set_objects(self, objects: dict[str, str], removed: list[str]) -> None:
        """The numbers of an object that has gone go with it."""
        if gone := {*self.objects, *removed}.difference(objects, self.removed):
            self.numbers = {
                t: v for t, v in self.numbers.items() if gone.isdisjoint(to_atom(t)[1:])
            }
        self.objects, self.removed = objects, removed
        self._pending |= {"objects": objects, "removed": removed}

    def set_robot(self, name: str, **fields: object) -> None:
        self.robots[name] = self.robots.get(name, RobotRecord()).model_copy(update=fields)
        self._merge("robots", {name: self.robots[name]})

    def remove_robot(self, name: str) -> None:
        del self.robots[name]
        self._pending.setdefault("gone", []).append(name)
        objects = {other: kind for other, kind in self.objects.items() if other != name}
        self.set_objects(objects, self.removed if name in self.objects else [*self.removed, name])

    def add_wait(self, place: str, time: float) -> None:
        self.waits[place] = round(self.waits.get(place, 0) + time, 9)
        self._merge("waits", {place: self.waits[place]})

    def set_faults(self, faults: list[Fault]) -> None:
        if faults != self.faults:
            self.faults = self._pending["faults"] = faults

    def set_totals(self, **fields: object) -> None:
        self.totals = self._pending["totals"] = self.totals.model_copy(update=fields)

    def add_recoveries(self, recoveries: list[RecoveryCost]) -> None:
        self.recoveries += recoveries
        self._pending["recoveries"] = [*self._pending.get("recoveries", ()), *recoveries]
        levels = Counter(self.totals.recoveries) + Counter(r.by for r in recoveries)
        self.set_totals(recoveries=dict(levels))

    def set_shift(self, shift: Shift) -> None:
        self.shift = self._pending["shift"] = shift
        self.written = {}

    def note_written(self, written: Mapping[str, int]) -> None:
        """It is kept along with the next lines."""
        if self._pending:
            news = {log: n for log, n in written.items() if self.written.get(log) != n}
            self.written |= news
            self._merge("written", news)

    def _merge(self, field: str, values: Mapping[str, object]) -> None:
        if values:
            self._pending.setdefault(field, {}).update(values)

    # Changing the goals.

    def accept(self, id: str, parts: list[str], announce: bool = True, **terms: Any) -> GoalRecord:
        goal = conjunction(parts)
        self.set_totals(tickets=self.totals.tickets + 1)
        record = GoalRecord(
            id=id, number=self.totals.tickets, goal=goal, parts=parts, opened=self.t, **terms
        )
        if announce:
            self.add_line(announcement(self.t, record, self.wanted))
        return self.revise(record, agent=record.asked)

    def revise(self, record: GoalRecord, **fields: object) -> GoalRecord:
        record = record.model_copy(update=fields)
        self._file(record)
        self._merge("tickets", {record.id: record})
        return record

    def close(self, record: GoalRecord, state: GoalState, reason: str | None = None) -> GoalRecord:
        """A goal that comes again stays open, unless it is cancelled."""
        if state == "done":
            self._count_delivery(record)
        ended = self.revise(record, state=state, reason=reason, closed=self.t)
        self._withdraw(ended)
        if record.every is None or state == "cancelled":
            self.set_totals(closed=dict(Counter(self.totals.closed) + Counter([state])))
            return ended
        again = next_time(record, self.t, done=state == "done")
        self.add_line(announcement(self.t, again, self.wanted))
        return self.revise(again)

    def _count_delivery(self, record: GoalRecord) -> None:
        before, lateness = self.totals.deliveries, self.t - (record.due or 0)
        late = record.is_late(self.t)
        deliveries = Deliveries(
            count=before.count + 1,
            lead_time=before.lead_time + self.t - record.start,
            late=before.late + late,
            lateness=before.lateness + (lateness if late else 0),
        )
        self.set_totals(deliveries=deliveries)

    def _withdraw(self, record: GoalRecord) -> None:
        """A part that another goal has too stays among the trace's."""
        kept = [part for part in record.parts if self.wanted[part]]
        done = record.state == "done"
        gone = [part for part in record.parts if done or part not in kept]
        self.add_line(trace.Goal(t=self.t, add=[], remove=gone, done=done, id=record.id))
        if done and kept:
            self.add_line(trace.Goal(t=self.t, add=kept, remove=[]))

    def _file(self, record: GoalRecord) -> None:
        id, before = record.id, self.open.get(record.id)
        if before and (record.closed is not None or place(before) != place(record)):
            del self._queue[bisect.bisect_left(self._queue, place(before))]
        if record.closed is None:
            self.open[id] = record
            self.closed.pop(id, None)
            if not before or place(before) != place(record):
                bisect.insort(self._queue, place(record))
            if not before:
                self.wanted.update(record.parts)
                self.with_deadline |= {} if record.deadline is None else {id: None}
            return
        self.closed[id] = record
        if before:
            del self.open[id]
            self.with_deadline.pop(id, None)
            for part in record.parts:
                self.wanted[part] -= 1
                if not self.wanted[part]:
                    del self.wanted[part]
