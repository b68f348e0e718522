"""A helper's way to a fact that a teammate wants, and back onto its own plan."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from planmend.model.actions import Action, Transition
from planmend.model.state import NOTHING, Partial, State
from planmend.model.steps import Member, Step
from planmend.recovery.reactive import ReactivePlanner
from planmend.recovery.refusals import why_not
from planmend.recovery.remaining import Gap, Patch, RemainingPlan, ranks_between
from planmend.recovery.search import Target
from planmend.recovery.teamwork import lent_to


class Favour(NamedTuple):
    """A helper's plan, changed so that it brings about the facts that a teammate wants."""

    steps: list[Step]  # the helper's whole plan, with a checkpoint where the facts are due
    actions: list[str]  # those that lead to the facts
    detour: int  # how many steps longer the helper's plan becomes
    needs_help: bool = False  # the helper must in turn ask teammates for something
    group: Sequence[Action] = ()  # if it takes teamwork: all the actions that run together


def with_promise(pending: Sequence[Step], before: Step, promise: Step, skip: bool) -> list[Step]:
    """The team's steps, with the promise ranked just before the step that waits for it."""
    place = pending.index(before)
    low = max((step.rank for step in pending[:place] if step.rank < before.rank), default=0.0)
    [rank] = ranks_between(low, before.rank, 1)
    steps = [step for step in pending if not (skip and step is before)]
    return sorted([*steps, promise._replace(rank=rank)], key=lambda step: step.rank)


class FavourSearch:
    """Searches for a way to make a helper's checkpoint `promise` hold, at no teammate's expense."""

    def __init__(
        self,
        planner: ReactivePlanner,
        remaining: RemainingPlan,
        promise: str,
        state: State,
        avoid: Collection[str],
        due: Partial = NOTHING,
    ) -> None:
        """For teamwork the promise needs what the helper's part does, and `due` is its result."""
        self._due = due
        self._planner = planner
        self._remaining = remaining
        self._state = state
        self._avoid = avoid
        index = next(n for n, step in enumerate(remaining.steps) if step.id == promise)
        self._index = index
        self.rank = remaining.steps[index].rank
        self.here = remaining.state_before(index, state)
        self.wanted = remaining.steps[index].needs
        self.one_way = self._target(remaining.promised(index))
        self._round_trip = self._target(remaining.target(index, index))

    def _target(self, kept: Partial) -> Target:
        """The wanted facts, with those literals of `kept` that hold before the favour."""
        return Target(self._index, kept.minus(kept.broken(self.here)).union(self.wanted), 0)

    def alone(self, troubled: bool) -> Favour | None:
        """The favour with the shortest detour that the helper can do by itself, if any.

        Two ways are tried. Going to the facts and mending the plan afterwards can rejoin it further
        on, and can hold a fact until it has been used. A round trip has no dead end, and is the
        only way for a `troubled` agent, whose plan is broken anyway.
        """
        favours = []
        if not troubled:
            if (there := self.way()) is None:
                return None
            favours.append(self.and_back(there))
        if trip := self._planner.search(self.here, [self._round_trip], self._avoid):
            favours.append(self._favour(self._spliced(trip.transitions), trip.transitions))
        return min(filter(None, favours), key=lambda favour: favour.detour, default=None)

    def with_help(self, team: Collection[str]) -> Favour | None:
        """A round trip that brings about a wanted fact, once teammates have done their part."""
        planner = self._planner
        missing = planner.grounder.model.logic.with_directions(self.wanted.broken(self.here))
        if not any(planner.grounder.might_achieve(*literal) for literal in missing.literals()):
            return None
        trip = planner.search_with_team(self.here, [self._round_trip], self._avoid, team)
        if trip is None or not any(t.effects.supplies(missing) for t in trip.transitions):
            return None
        favour = self._favour(self._spliced(trip.transitions), trip.transitions)
        return favour._replace(needs_help=True)

    def together(
        self, there: Sequence[Transition], group: Sequence[Action], ids: Sequence[str]
    ) -> Favour | None:
        """The favour that takes this way, and then does the helper's part of the group.

        All the parts have the rank of the promise. `ids` are those of their steps.
        """
        model, promise, state = (
            self._planner.grounder.model,
            self._remaining.steps[self._index],
            self.here,
        )
        for transition in there:
            state = transition.effects.apply(state)
        joint = tuple(Member(id, action.agent, 0) for id, action in zip(ids, group, strict=True))
        id, action = next(
            pair for pair in zip(ids, group, strict=True) if pair[1].agent == promise.agent
        )
        lent = lent_to(action, group)
        part = model.transition(action, lent.apply(state))
        step = Step.of(part, promise.rank, promise.agent, id)
        step = step._replace(needs=part.needs.minus(lent), joint=joint)
        before = self._spliced(there)
        place = self._index + len(there)
        steps = [
            *before.steps[:place],
            step,
            promise._replace(needs=self._due),
            *before.steps[place + 1 :],
        ]
        gaps = [*before.gaps[: place + 1], Gap(rank=promise.rank), *before.gaps[place + 1 :]]
        mending = self._planner.mend(
            RemainingPlan(steps, gaps, before.team_goals), self._state, self._avoid
        )
        if mending.stuck_at is not None:
            return None
        return self._favour(mending.remaining, [*there, part])._replace(group=group)

    def way(self) -> Sequence[Transition] | None:
        """The helper's own cheapest way to the facts."""
        patch = self._planner.search(self.here, [self.one_way], self._avoid)
        return patch.transitions if patch else None

    def why_not(self) -> str:
        wanted, index = self.wanted, self._index
        return why_not(self._planner, self._remaining, index, wanted, self._state, self._avoid)

    def and_back(self, there: Sequence[Transition]) -> Favour | None:
        """The favour that takes this way to the facts, if the plan can be mended afterwards."""
        mending = self._planner.mend(self._spliced(there), self._state, self._avoid)
        return self._favour(mending.remaining, there) if mending.stuck_at is None else None

    def _spliced(self, transitions: Sequence[Transition]) -> RemainingPlan:
        return self._remaining.spliced(
            self._index, Patch(transitions, self._index), self._planner.ids
        )

    def _favour(self, remaining: RemainingPlan, transitions: Sequence[Transition]) -> Favour:
        actions = [transition.action for transition in transitions]
        return Favour(remaining.steps, actions, len(remaining.steps) - len(self._remaining.steps))
