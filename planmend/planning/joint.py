"""Turning a temporal planner's timed actions into steps.

Actions that overlap and also touch each other's facts stay together as a *joint* group, with the
times between them that the planner chose. The group then takes one place in the team's sequence.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from planmend.model.actions import Action, Transition
from planmend.model.conditions import Condition
from planmend.model.ground import Model
from planmend.model.state import NOTHING, Partial, State, difference
from planmend.pddl.task import ANYONE
from planmend.planning.numeric import NumericProblem, Start

NEARLY = 0.005
"""Times this close are the same instant, but for the planner's gaps."""

Group = list[tuple[Transition, str, float]]
"""Steps in the order of their starts, each with its agent and its offset from the first."""


class _Timed(NamedTuple):
    """An action of the plan."""

    action: Action
    start: float
    end: float
    reads: int  # at any moment. An action that cannot run whole has no `reads` of its own.

    def entangled(self, other: _Timed) -> bool:
        overlap = self.start < other.end - NEARLY and other.start < self.end - NEARLY
        return overlap and (self._touches(other) or other._touches(self))

    def _touches(self, other: _Timed) -> bool:
        return bool((self.action.writes.mask | self.action.passing.mask) & other.reads)


def _timed(problem: NumericProblem, start: Start) -> _Timed:
    model, (number, time, duration) = problem.model, start
    action = model.action(problem.actions[number].text, round(duration, 3))
    phases, reads = model.phases(action), action.reads.mask
    for condition in (phases.at_start, phases.over_all, phases.at_end):
        reads |= model.logic.reads(condition).mask
    return _Timed(action, time, time + duration, reads)


def untangle(
    problem: NumericProblem, starts: Sequence[Start], team: Collection[str]
) -> list[Group] | None:
    """The plan as a sequence of groups. None if it does not work like that."""
    model, state, found = problem.model, problem.state, []
    clusters = list(_clusters([_timed(problem, start) for start in starts]))
    while clusters:  # the first that can run, since one that began later may have to come earlier
        options = ((c, _transitions(model, c, state)) for c in clusters)
        cluster, transitions = next((o for o in options if o[1]), ([], None))
        if transitions is None:
            return None
        clusters.remove(cluster)
        agents = (t.action.agent if t.action.agent != ANYONE else min(team) for t in cluster)
        found.append(list(zip(transitions, agents, _offsets(cluster), strict=True)))
        for transition in transitions:
            state = transition.effects.apply(state)
    return found if model.logic.holds(problem.goal, state) else None


def _clusters(plan: list[_Timed]) -> Iterator[list[_Timed]]:
    left = list(plan)
    while left:
        cluster = [left.pop(0)]
        while joining := [t for t in left if any(map(t.entangled, cluster))]:
            cluster += joining
            left = [timed for timed in left if timed not in joining]
        yield sorted(cluster, key=plan.index)


def _offsets(cluster: Sequence[_Timed]) -> list[float]:
    instants, offsets = [0.0], []
    for timed in cluster:
        offset = timed.start - cluster[0].start
        offset = next((t for t in instants if abs(offset - t) < NEARLY), round(offset, 6))
        offsets.append(offset)
        instants += [offset, round(offset + timed.end - timed.start, 6)]
    return offsets


def _transitions(model: Model, cluster: Sequence[_Timed], state: State) -> list[Transition] | None:
    """The first has all that the group needs from outside. None if the group cannot run."""
    if len(cluster) == 1:
        action = cluster[0].action
        return [model.transition(action, state)] if model.applicable(action, state) else None
    if (run := _run(model, cluster, state)) is None:
        return None
    needs, effects, end = run
    written, outside = difference(state, end).mask, NOTHING
    for own in needs:
        outside = outside.union(own)
    found = []
    for number, timed in enumerate(cluster):
        action, own = timed.action, effects[number]
        lasting = own.minus(own.broken(end))  # less what another of them undoes
        kept = outside if number == 0 else needs[number].within(~written & ~model.numbers.mask)
        duration = round(timed.end - timed.start, 3) if action.varying else None
        passing = action.passing.union(own.broken(end))
        found.append(Transition(action.text, kept, lasting, action.cost, passing, duration))
    return found


def _run(
    model: Model, cluster: Sequence[_Timed], state: State
) -> tuple[list[Partial], list[Partial], State] | None:
    """Take the starts and ends in order: what each action needs from before, and what it does."""
    needs, effects = [NOTHING] * len(cluster), [NOTHING] * len(cluster)
    written, first = 0, state
    snaps = [(timed.start, True, n) for n, timed in enumerate(cluster)]
    snaps += [(timed.end, False, n) for n, timed in enumerate(cluster)]

    def require(number: int, condition: Condition) -> bool:
        witness = model.logic.witness(condition, state).within(~written)
        needs[number] = needs[number].union(witness.minus(witness.broken(first)))
        return model.logic.holds(condition, state)

    phases = [model.phases(t.action, round(t.end - t.start, 3)) for t in cluster]
    for _, starts, number in sorted(snaps):
        own = phases[number]
        if not (
            require(number, own.at_start)
            if starts
            else require(number, own.over_all) and require(number, own.at_end)
        ):
            return None
        changes = own.start_effects if starts else own.latched_effects + own.end_effects
        effect = model.outcome(changes, state)._replace(updates=None)
        if starts:  # numbers count as changed at once
            effect = effect._replace(updates=cluster[number].action.effects.updates)
        effects[number] = effects[number].then(effect)
        written |= effect.mask
        state = effect.apply(state)
    return needs, effects, state
