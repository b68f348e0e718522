"""When two missions have come to the same state, so that only one need be explored further.

States are compared between instants, with times counted from the next one. Left out are the names
of steps and conversations, and what the agents have precomputed, which can only decide between two
repairs. A state is compared only while the team is calm and all its goals come from the planners.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator

from planmend.agents.execution.agent import ExecutionAgent
from planmend.formats.scenario.constraints import bounds_of
from planmend.formats.scenario.schema import ActionFault, LinkFault
from planmend.model.facts import FactTable
from planmend.model.state import State, difference
from planmend.validation.exploration.probe import Probe


def fingerprint(probe: Probe, upcoming: float) -> str | None:
    scenario, world = probe.mission.scenario, probe.world
    intricate = (
        scenario.reserved() or scenario.systems or scenario.constraints or scenario.open_loop
    )
    if intricate or not probe.control.clock.quiet or world.sent or world.replies.held:
        return None
    if any(map(_astir, probe.agents)):
        return None
    facts, now = world.model.facts, probe.control.now
    ranges = [len({*bounds_of(d)}) > 1 for d in (scenario.command_delay, scenario.reply_delay)]
    parts = [
        _texts(facts, world.world.state, world.model.initial),
        [
            (run.action.text, run.end - upcoming, run.fails, facts.texts(run.undo))
            for _, run in sorted(world.world.running.items())
        ],
        sorted((agent, time - upcoming) for agent, time in world.deadlines.items()),
        upcoming - now,
        upcoming if scenario.time_limit is not None or scenario.latency else None,
        sorted(world.action_faults.commands.items()) if any(ranges) else None,
        probe.control.recorder.goals,
        [_mind(agent) for agent in probe.agents],
        sorted(map(repr, _pending(probe, upcoming))),
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _astir(agent: ExecutionAgent) -> bool:
    ladder = agent.ladder
    talking = ladder.requester.dialogues.open or ladder.helper.dialogues.open
    return bool(ladder.trouble or talking or ladder.goal_manager.waiting_since is not None)


def _texts(facts: FactTable, state: State, initial: State) -> list[str]:
    return facts.texts(difference(initial, state))


def _mind(agent: ExecutionAgent) -> object:
    ladder, monitor = agent.ladder, agent.ladder.monitor
    facts, board = monitor.model.facts, monitor.board
    return (
        agent.name,
        _texts(facts, monitor.state, monitor.model.initial),
        [(s.agent, s.action, facts.texts(s.needs)) for s in board.running() + board.pending()],
        board.goals,
        ladder.executor.grudges,
        ladder.relapses,
    )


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
