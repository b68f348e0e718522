"""The lines that lead from the problem to a later state, so that a trace can begin there."""

from __future__ import annotations

from collections.abc import Iterator

from planmend.formats import trace
from planmend.formats.service import Snapshot
from planmend.formats.world import WorldSnapshot
from planmend.mission import Mission
from planmend.service.state import announcement


def first_lines(mission: Mission, state: Snapshot) -> Iterator[trace.Event]:
    """The lines that lead from the problem to the state's world."""
    world, first = state.world, WorldSnapshot.initial(mission.task)
    yield trace.Start(t=0, agents=list(mission.agents), goals=list(mission.task.goals))
    if world.objects:
        robots = [name for name in world.objects if name in state.robots]
        yield trace.Objects(t=world.t, add=world.objects, agents=robots)
    yield world.change_from(first.facts, first.numbers)
    if world.removed:
        yield trace.Objects(t=world.t, add={}, remove=world.removed)
    for name, robot in state.robots.items():
        if robot.paused:
            yield trace.Notice.of_pause(world.t, name, paused=True)
        if robot.absent:
            yield trace.Crash(t=world.t, agent=name)


def preamble(mission: Mission, state: Snapshot, earlier: int) -> list[trace.Event]:
    """With the state's goals, for a part that follows this many events. No action is running."""
    t, wanted = state.world.t, set[str]()
    lines = [*first_lines(mission, state), trace.Goal(t=t, add=[], remove=[*mission.task.goals])]
    for record in state.tickets:
        lines.append(announcement(t, record, wanted))
        wanted.update(record.parts)
    return numbered(lines, earlier)


def numbered(lines: list[trace.Event], earlier: int) -> list[trace.Event]:
    """The same lines, marked as a preamble if there are any `earlier` events."""
    marks = {"earlier": earlier, "preamble": len(lines)} if earlier else {}
    return [lines[0].model_copy(update=marks), *lines[1:]]
