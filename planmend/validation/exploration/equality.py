"""When two missions have come to the same state, so that only one need be explored further.

States are compared between instants, with times counted from the next one. Left out are the names
of steps and conversations, and what the agents have precomputed, which can only decide between two
repairs. A state is compared only while the team is calm and all its goals come from the planners.

Each class answers for its own fields: `calm` says whether it is at rest, `snapshot` gives what is
compared, and `NOT_COMPARED` names the rest, with the reason. A test fails on a field that is in
none of the three.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator

from planmend.formats.scenario.constraints import bounds_of
from planmend.formats.scenario.schema import ActionFault, LinkFault
from planmend.validation.exploration.probe import Probe


def fingerprint(probe: Probe, upcoming: float) -> str | None:
    """The same for missions in the same state. None if this one is to be compared with no other."""
    scenario, world = probe.mission.scenario, probe.world
    if scenario.reserved() or scenario.systems or scenario.constraints or scenario.open_loop:
        return None
    if not (probe.control.clock.quiet and world.calm and all(a.calm for a in probe.agents)):
        return None
    delays = scenario.command_delay, scenario.reply_delay
    random_delays = any(least != most for least, most in map(bounds_of, delays))
    parts = [
        *world.snapshot(upcoming),
        upcoming - probe.control.now,
        upcoming if scenario.time_limit is not None or scenario.latency else None,
        sorted(world.action_faults.commands.items()) if random_delays else None,
        list(probe.control.recorder.goals),
        [agent.snapshot() for agent in probe.agents],
        sorted(map(repr, _pending(probe, upcoming))),
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _pending(probe: Probe, upcoming: float) -> Iterator[object]:
    """The faults that can still do something."""
    seen = iter(probe.world.action_faults.seen)
    for fault in probe.control.faults:
        if isinstance(fault, ActionFault):
            count, steady = next(seen), fault.occurrence == "all" and fault.probability == 1
            if fault.occurrence == "all" or count < fault.occurrence:
                yield fault, None if steady else count
            elif fault.action in (run.action.text for run in probe.world.world.running.values()):
                yield fault.returns, fault.reply_delay
        elif isinstance(fault, LinkFault) and (fault.until is None or fault.until >= upcoming):
            yield fault, upcoming, [event for event in probe.events if event.event == "link"]
        elif max(fault.at, getattr(fault, "until", None) or 0) >= upcoming:
            yield fault, upcoming
