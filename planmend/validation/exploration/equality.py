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

from planmend.formats.base import later
from planmend.formats.scenario.constraints import bounds_of
from planmend.formats.scenario.schema import ActionFault, Fault, LinkFault, WorldFault
from planmend.pddl.task import covers
from planmend.validation.exploration.probe import Probe


def fingerprint(probe: Probe, upcoming: float) -> str | None:
    """The same for missions in the same state. None if this one is to be compared with no other."""
    scenario, world = probe.mission.scenario, probe.world
    if scenario.reserved() or scenario.systems or scenario.constraints or scenario.open_loop:
        return None
    if not (probe.control.clock.quiet and world.calm and all(a.calm for a in probe.agents)):
        return None
    if any(_hides_state(probe, fault, upcoming) for fault in probe.control.faults):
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
        list(_timings(probe, upcoming)),
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _hides_state(probe: Probe, fault: Fault, upcoming: float) -> bool:
    """Whether it may yet scale a running action, or give back an amount that only it knows."""
    if isinstance(fault, ActionFault) and fault.scale is not None:
        runs = probe.world.world.running.values()
        return any(covers([fault.action], run.action.text) for run in runs)
    if isinstance(fault, WorldFault) and fault.set:
        return fault.at < upcoming <= (fault.until or 0)
    return False


def _timings(probe: Probe, upcoming: float) -> Iterator[object]:
    """The durations that were chosen or that vary, and the times that windows and overlaps use."""
    timed = bool(probe.world.model.timeline.changes)
    for agent, run in sorted(probe.world.world.running.items()):
        late = run.end > later(run.began, run.duration)
        if timed or late or run.action.varying or run.phases.flows:
            yield agent, run.duration, run.began - upcoming, bool(run.obstacle)
    for mind in (agent.mind for agent in probe.agents):
        for place, step in enumerate(mind.board.steps()):
            if step.joint or step.duration is not None or step.effects.updates:
                began = mind.began[step.id] - upcoming if step.id in mind.began else None
                offsets = [(member.agent, member.offset) for member in step.joint]
                yield place, step.duration, offsets, began, mind.model.facts.texts(step.effects)


def _pending(probe: Probe, upcoming: float) -> Iterator[object]:
    """The faults that can still do something."""
    seen = iter(probe.world.action_faults.seen)
    running = [run.action.text for run in probe.world.world.running.values()]
    for fault in probe.control.faults:
        if isinstance(fault, ActionFault):
            count, steady = next(seen), fault.occurrence == "all" and fault.probability == 1
            if fault.occurrence == "all" or count < fault.occurrence:
                yield fault, None if steady else count
            elif fault.action in running:
                yield fault.returns, fault.reply_delay
        elif isinstance(fault, LinkFault) and (fault.until is None or fault.until >= upcoming):
            yield fault, upcoming, [event for event in probe.events if event.event == "link"]
        elif max(fault.at, getattr(fault, "until", None) or 0) >= upcoming:
            yield fault, upcoming
