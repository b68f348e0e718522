"""A manager's figures, from the sums that the service's state keeps."""

from __future__ import annotations

from collections import Counter
from typing import get_args

from planmend.formats.summary import Activity, Figures
from planmend.service.state import ServiceState

PLACES = 10
"""This many of the places where robots wait are named."""


def figures_of(state: ServiceState, t: float, time_unit: float) -> Figures:
    done, hours = state.totals.deliveries, t * time_unit / 3600
    return Figures(
        goals_an_hour=round(done.count / hours, 3) if hours else 0,
        mean_lead_time=round(done.lead_time / done.count, 3) if done.count else None,
        late=done.late,
        mean_lateness=round(done.lateness / done.late, 3) if done.late else None,
        robots={
            name: {activity: robot.times.get(activity, 0) for activity in get_args(Activity)}
            for name, robot in sorted(state.robots.items())
        },
        waits=dict(Counter(state.waits).most_common(PLACES)),
    )
