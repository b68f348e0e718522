"""The service's figures, for Prometheus."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Literal, get_args

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    Metric,
    SummaryMetricFamily,
)

from planmend.formats.base import LEVELS
from planmend.formats.service import GOAL_STATES, Deliveries, RobotRecord
from planmend.formats.summary import Figures, RecoveryCost
from planmend.service.state import ServiceState

RobotState = Literal["idle", "busy", "paused", "absent"]
_SECONDS = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)


def robot_state(robot: RobotRecord, has_plan: bool) -> RobotState:
    if robot.absent or robot.paused:
        return "absent" if robot.absent else "paused"
    return "busy" if robot.action or has_plan else "idle"


class Metrics:
    """Counts are stored, and so outlast a restart. Times are this process's."""

    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self._reaction = Histogram(
            "planmend_reaction_seconds",
            "From a failure to a mended plan, by recovery level.",
            ["level"],
            buckets=_SECONDS,
            registry=self._registry,
        )
        for level in LEVELS:
            self._reaction.labels(level)

    def observe(self, recoveries: Iterable[RecoveryCost]) -> None:
        for recovery in recoveries:
            self._reaction.labels(recovery.by).observe(recovery.seconds)

    def text(
        self, state: ServiceState, robots: Iterable[str], figures: Figures, t: float, writable: bool
    ) -> bytes:
        """`robots` are their states."""
        own = _Fixed(_families(state, Counter(robots), t, writable))
        own += _managers_families(state.totals.deliveries, figures)
        return generate_latest(own) + generate_latest(self._registry)


class _Fixed(list[Metric]):
    """A collector of figures that are worked out already."""

    def collect(self) -> list[Metric]:
        return self


def _managers_families(done: Deliveries, figures: Figures) -> Iterator[Metric]:
    """Times are mission times."""
    rate = "Goals done in an hour of mission time, over the service's life."
    yield GaugeMetricFamily("planmend_goals_an_hour", rate, figures.goals_an_hour)
    lead = "From when a goal could be worked on until it was done."
    yield SummaryMetricFamily("planmend_lead_time", lead, done.count, done.lead_time)
    late = "Of the goals that were done after they were due."
    yield SummaryMetricFamily("planmend_lateness", late, done.late, done.lateness)
    labels = ["agent", "activity"]
    times = CounterMetricFamily("planmend_agent_time", "Busy, waiting or charging.", labels=labels)
    for name, own in figures.robots.items():
        for activity, time in own.items():
            times.add_metric([name, activity], time)
    waits = GaugeMetricFamily("planmend_waiting_time", "Where it is longest.", labels=["place"])
    for place, time in figures.waits.items():
        waits.add_metric([place], time)
    yield from (times, waits)


def _families(
    state: ServiceState, robots: Counter[str], t: float, writable: bool
) -> Iterator[Metric]:
    totals, count = state.totals, state.count()
    goals = GaugeMetricFamily("planmend_goals", "Goals, by state.", labels=["state"])
    for name in GOAL_STATES:
        goals.add_metric([name], count[name])
    agents = GaugeMetricFamily("planmend_agents", "Robots, by state.", labels=["state"])
    for name in get_args(RobotState):
        agents.add_metric([name], robots[name])
    recoveries = CounterMetricFamily(
        "planmend_recoveries", "Recoveries, by level.", labels=["level"]
    )
    for level in LEVELS:
        recoveries.add_metric([level], totals.recoveries.get(level, 0))
    yield from (goals, agents, recoveries)
    yield CounterMetricFamily("planmend_actions", "Actions that succeeded.", totals.actions)
    yield CounterMetricFamily("planmend_planner_calls", "Calls of a planner.", totals.planner_calls)
    yield GaugeMetricFamily("planmend_mission_time", "The mission's clock.", t)
    yield GaugeMetricFamily("planmend_writable", "1 unless the disk refuses writes.", int(writable))
