"""The values at which a mission's timings change its course: each limit, and just past it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from planmend.formats.scenario.constraints import bounds_of
from planmend.formats.scenario.schema import Scenario
from planmend.pddl.task import covers, to_atom


class Boundary(NamedTuple):
    """A value of a duration or delay that is worth trying, and the coverage target it reaches."""

    target: str  # of coverage
    value: float


def past(limit: float) -> float:
    return limit + 1 if limit % 1 == 0 else round(limit * 1.1, 6)


def durations(scenario: Scenario, action: str, deadline: float | None) -> Iterator[Boundary]:
    name = to_atom(action)[0]
    limits = [("its deadline", deadline)] if deadline else []
    for rule in scenario.constraints:
        if rule.duration and rule.token and covers([rule.token], action):
            if rule.duration[0]:
                yield Boundary(f"timing: {name} at its shortest", rule.duration[0])
            if rule.duration[1]:
                limits.append(("its longest", rule.duration[1]))
    for what, limit in limits:
        yield Boundary(f"timing: {name} at {what}", limit)
        yield Boundary(f"timing: {name} past {what}", min(past(limit), 1e9))


def delays(scenario: Scenario, key: str) -> Iterator[Boundary]:
    """`key` is `command_delay` or `reply_delay`."""
    least, most = bounds_of(getattr(scenario, key))
    if least < most:
        yield Boundary(f"timing: {key} at its least", least)
        yield Boundary(f"timing: {key} at its most", most)


def link_delays(scenario: Scenario) -> Iterator[Boundary]:
    """Each way, so that a reply comes as the requester's first wait ends, or after it."""
    if "help" in scenario.recovery and scenario.composition != "shared_monitor":
        yield Boundary("timing: a reply at help_timeout", scenario.help_timeout / 2)
        yield Boundary("timing: a reply past help_timeout", past(scenario.help_timeout / 2))
