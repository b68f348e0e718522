"""What a service keeps on disk: a snapshot of its state, and a journal of the changes since.

Both are plain data. Reading them takes no agent and no planner, so any later release can.
"""

from __future__ import annotations

from typing import Literal

from planmend.formats.base import Level, Number, Record, Time, omitted
from planmend.formats.scenario.schema import Fault
from planmend.formats.summary import Activity, RecoveryCost
from planmend.formats.world import WorldSnapshot

SERVICE_VERSION = 1

GoalState = Literal["waiting", "active", "done", "blocked", "cancelled"]
GOAL_STATES: tuple[GoalState, ...] = ("waiting", "active", "done", "blocked", "cancelled")


class GoalRecord(Record):
    """One goal that the service has accepted, and how it stands."""

    id: str
    number: int  # in order of arrival
    goal: str
    parts: list[str]  # its conjuncts, which are what the agents are given
    priority: int = 0
    deadline: Time | None = None
    due: Time | None = omitted(None)  # it is planned for by then, and done even when late
    not_before: Time | None = omitted(None)
    every: Time | None = omitted(None)  # those three times then move on, and it stays open
    reset: list[str] = omitted([])  # the facts to remove when it begins
    begun: bool = omitted(False)  # they have been removed
    times_done: int = omitted(0)  # of a goal that comes again
    asked: str | None = None  # the robot that it was posted for
    state: GoalState = "waiting"
    agent: str | None = None  # the robot that has it, or had it last
    reason: str | None = None
    opened: Time
    closed: Time | None = None  # when it was done, was cancelled, or missed its deadline

    @property
    def start(self) -> float:
        """From when it could be worked on."""
        return round(max(self.opened, self.not_before or 0), 9)  # as the clock is

    def is_late(self, now: float) -> bool:
        return self.due is not None and (now if self.closed is None else self.closed) > self.due


class RobotRecord(Record):
    """How one robot stands."""

    action: str | None = None  # the running one
    paused: bool = False
    absent: bool = False  # it has crashed, been given up, or not yet joined
    leaving: bool = omitted(False)  # it is removed when the next shift begins
    since: Time = omitted(0)  # when it last began or ended an action, or was given work
    times: dict[Activity, Time] = omitted({})  # how long it had spent on each by then


class Deliveries(Record):
    """Sums over the times that a goal was done."""

    count: int = 0
    lead_time: Time = 0  # from when it could be worked on
    late: int = 0
    lateness: Time = 0


class Totals(Record):
    """Counts over the service's whole life."""

    tickets: int = 0
    closed: dict[GoalState, int] = {}
    actions: int = 0  # those that succeeded
    makespan: Time = 0
    recoveries: dict[Level, int] = {}
    planner_calls: int = 0
    seconds: dict[str, float] = {}
    deliveries: Deliveries = omitted(Deliveries())


class Shift(Record):
    """One run of the agents, which begins from a snapshot of the world."""

    id: int
    origin: WorldSnapshot
    agents: list[str]
    faults: list[Fault]
    on_board: bool  # its robots go on without the service, so it is resumed and not replaced
    over: bool = False


class Change(Record):
    """One line of the journal. It holds only what has changed."""

    number: int
    t: Time
    lines: list[str] = omitted([])  # of the trace
    tickets: list[GoalRecord] = omitted([])
    robots: dict[str, RobotRecord] = omitted({})
    gone: list[str] = omitted([])  # robots
    facts: dict[str, bool] = omitted({})
    numbers: dict[str, Number] = omitted({})
    objects: dict[str, str] | None = omitted(None)  # these two as in a `WorldSnapshot`
    removed: list[str] | None = omitted(None)
    faults: list[Fault] | None = omitted(None)
    totals: Totals | None = omitted(None)
    recoveries: list[RecoveryCost] = omitted([])
    shift: Shift | None = omitted(None)
    written: dict[str, int] = omitted({})
    waits: dict[str, Time] = omitted({})


class Snapshot(Record):
    """The service's whole state, apart from the goals that are closed."""

    version: int = SERVICE_VERSION
    number: int = 0  # of the last change that it includes
    trace_lines: int = 0  # the length of the trace by then
    trace_bytes: int = 0
    world: WorldSnapshot
    tickets: list[GoalRecord] = []
    robots: dict[str, RobotRecord]
    faults: list[Fault] = []  # the scenario's, as far as they are still to come or in force
    totals: Totals = Totals()
    recoveries: list[RecoveryCost] = []  # the latest
    shift: Shift | None = None
    written: dict[str, int] = {}  # on board: how much of each of the shift's logs is in the trace
    waits: dict[str, Time] = omitted({})  # for how long robots have waited, by place
