"""The reactive planner: it mends a plan from precomputed paths, or else by a bounded search."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from planmend.fleet.navigator import Navigator
from planmend.fleet.sketches import sketch
from planmend.fleet.tours import Refuelling, objects_in
from planmend.model.dijkstra import Budget
from planmend.model.grounding.grounder import Grounder
from planmend.model.state import State
from planmend.pddl.task import ANYONE
from planmend.recovery.precomputation import Precomputation
from planmend.recovery.remaining import BrokenStep, Patch, RemainingPlan
from planmend.recovery.search import Search, Target, targets
from planmend.recovery.ways_back import WaysBack

MISS_NODES = 10_000  # to mend a failure that no precomputed path covers
DETOUR_NODES = 400  # from each step at which a number could be made up
TEAM_NODES = 5_000  # to find what to ask teammates for


@dataclass
class RepairResult:
    """A remaining plan, mended as far as step `stuck_at`, or all the way if that is None."""

    remaining: RemainingPlan
    actions: list[str] = field(default_factory=list)
    precomputed: bool = True
    stuck_at: int | None = None
    attempts: list[tuple[BrokenStep, Patch | None]] = field(default_factory=list)


_Found = tuple[BrokenStep, Patch]


def _extra_cost(found: _Found) -> tuple[float, int]:
    """What a patch adds to the plan. Among equals the earlier is safer."""
    broken_step, patch = found
    skipped = broken_step.remaining.steps[broken_step.start : patch.rejoin]
    added = sum(t.cost for t in patch.transitions) - sum(step.cost for step in skipped)
    return round(added, 6), broken_step.start


class _Attempt(NamedTuple):
    """A step that cannot run, and the steps before it at which a patch could begin."""

    remaining: RemainingPlan
    first: int  # the first step since the last checkpoint
    before_first: State
    at: int
    here: State
    banned: bool

    def before(self, index: int) -> State:
        """The state before the gap that precedes a step."""
        state, remaining = self.before_first, self.remaining
        for number in range(self.first, index):
            state = remaining.steps[number].effects.apply(
                remaining.gaps[number].effects.apply(state)
            )
        return state

    def state(self, index: int) -> State:
        return self.remaining.gaps[index].effects.apply(self.before(index))

    def departures(self) -> Iterator[BrokenStep]:
        state = self.before_first
        for index in range(self.first, self.at + 1):
            state = self.remaining.gaps[index].effects.apply(state)
            yield BrokenStep(self.remaining, index, state, banned=False, whole=True)
            state = self.remaining.steps[index].effects.apply(state)


class ReactivePlanner:
    """Mends one agent's plan without a planner, by patching each step that cannot run."""

    def __init__(
        self,
        grounder: Grounder,
        signature: str,
        navigator: Navigator | None = None,
    ) -> None:
        """The `signature` begins the ids of new steps. A fleet's robot has a `navigator`."""
        self.grounder = grounder
        self.navigator = navigator
        self._ways = WaysBack(navigator) if navigator else None
        self.precomputation = Precomputation(grounder, self._ways)
        self.ids = map(f"{signature}/{{}}".format, itertools.count(1))
        self._model = grounder.model
        self._team: Grounder | None = None

    def mend(
        self, remaining: RemainingPlan, state: State, avoid: Collection[str], failed: str = ""
    ) -> RepairResult:
        """Walk the plan, and patch it at each step that cannot run.

        `failed` is the id of a step that has just been tried in vain.
        """
        result = RepairResult(remaining)
        index = 0
        before = state  # the state before the gap that precedes step `index`
        # The index and the state at which the steps since the last checkpoint begin.
        first, before_first = 0, state
        while index < len(remaining.steps):
            step = remaining.steps[index]
            here = remaining.gaps[index].effects.apply(before)
            banned = step.action in avoid or step.id == failed
            if step.needs.holds(here) and not banned:
                index += 1
                before = step.effects.apply(here)
                if not step.action or step.joint:
                    first, before_first = index, before
                continue
            attempt = _Attempt(remaining, first, before_first, index, here, banned)
            if step.joint:  # the steps that it overlaps with would have to change too
                broken_step, patch = BrokenStep(remaining, index, here, banned), None
            else:
                broken_step, patch = self._patch(attempt, avoid, result)
            if patch and broken_step.start < index:
                index, before = broken_step.start, attempt.before(broken_step.start)
            result.attempts.append((broken_step, patch))
            if not patch:
                result.stuck_at = index
                break
            remaining = result.remaining = remaining.spliced(index, patch, self.ids)
            result.actions += [transition.action for transition in patch.transitions]
        return result

    def _patch(
        self, attempt: _Attempt, avoid: Collection[str], result: RepairResult
    ) -> tuple[BrokenStep, Patch | None]:
        remaining, first, _, index, here, banned = attempt
        step = remaining.steps[index]
        short = not banned and step.needs.broken(here).mask & self._model.numbers.mask
        if self.navigator and self._ways:
            used_up = not banned and self.navigator.consumable(step.needs.broken(here))
            state = attempt.state(first)
            if used_up and (detour := self._ways.detour(remaining, first, state, avoid)):
                result.precomputed &= detour.precomputed
                state = attempt.state(detour.start)
                return BrokenStep(remaining, detour.start, state, False, whole=True), detour.patch
            short = 0  # a search on the roadmap can reach back as far as it has to
        if short and (found := self._stored_detour(attempt, avoid)):
            return found
        broken_step = BrokenStep(remaining, index, here, banned, whole=bool(short))
        if patch := self.precomputation.recover(broken_step, avoid):
            return broken_step, patch
        result.precomputed = False
        if short and (found := self._searched_detour(attempt, avoid)):
            return found
        broken_step = BrokenStep(remaining, index, here, banned)
        if patch := self.search(here, targets(broken_step), avoid):
            return broken_step, patch
        # By the broken step it may be too late to leave the plan, so try from earlier on.
        if first < index and (found := self._from_earlier(attempt, avoid)):
            return found
        return broken_step, None

    def _from_earlier(self, attempt: _Attempt, avoid: Collection[str]) -> _Found | None:
        remaining, first, _, index, _, banned = attempt
        here = attempt.state(first)
        early = BrokenStep(remaining, index, here, banned, start=first)
        ways = [way for way in targets(early) if not early.undone_on_the_way(way.rejoin)]
        patch = self.search(here, ways, avoid)
        return (early, patch) if patch else None

    # A number that will run short can be made up at any step before it does.

    def _stored_detour(self, attempt: _Attempt, avoid: Collection[str]) -> _Found | None:
        found = []
        for broken_step in attempt.departures():
            if patch := self.precomputation.recover(broken_step, avoid):
                found.append((broken_step, patch))
        return min(found, key=_extra_cost, default=None)

    def _searched_detour(self, attempt: _Attempt, avoid: Collection[str]) -> _Found | None:
        """A short search from each step, and if none finds anything, a long one from the first."""
        departures, found = list(attempt.departures()), []
        for broken_step in departures[: MISS_NODES // DETOUR_NODES]:
            if patch := self.search(broken_step.state, targets(broken_step), avoid, DETOUR_NODES):
                found.append((broken_step, patch))
        first = departures[0]
        if not found and (patch := self.search(first.state, targets(first), avoid)):
            return first, patch
        return min(found, key=_extra_cost, default=None)

    def hasten(
        self, remaining: RemainingPlan, index: int, state: State, avoid: Collection[str]
    ) -> RepairResult | None:
        """The plan with the cheapest way to a step that would be late, or past it."""
        if not all(step.action and not step.joint for step in remaining.steps[: index + 1]):
            return None
        attempt = _Attempt(remaining, 0, state, index, state, banned=False)
        if (found := self._from_earlier(attempt, avoid)) is None:
            return None
        actions = [transition.action for transition in found[1].transitions]
        return RepairResult(remaining.spliced(0, found[1], self.ids), actions, False, None, [found])

    def search(
        self, state: State, wanted: list[Target], avoid: Collection[str], nodes: int = MISS_NODES
    ) -> Patch | None:
        if self.navigator:
            return _navigate(self.navigator, state, wanted, avoid)
        self.grounder.learn(state)
        return Search(self.grounder, state, wanted, avoid).run(self._budget(nodes))

    def search_with_team(
        self, state: State, wanted: list[Target], avoid: Collection[str], team: Collection[str]
    ) -> Patch | None:
        """The agent's own part of a patch in which teammates act too.

        The teammates' actions are left out, so the agent has to ask for what they would bring
        about. A fleet's robot knows too little of its teammates for this.
        """
        if self.navigator:
            return None
        grounder = self.team(team)
        grounder.learn(state)
        patch = Search(grounder, state, wanted, avoid).run(self._budget(TEAM_NODES))
        if patch is None:
            return None
        mine = {*self.grounder.actors, ANYONE}
        own = [t for t in patch.transitions if self._model.action(t.action).agent in mine]
        return Patch(own, patch.rejoin) if 0 < len(own) < len(patch.transitions) else None

    def team(self, agents: Collection[str]) -> Grounder:
        """A grounder for the actions of all these agents."""
        if self._team is None or self._team.actors != agents:
            self._team = Grounder(self._model, agents)
        return self._team

    def _budget(self, nodes: int) -> Budget:
        return Budget(nodes / self._model.logic.effort)


def _navigate(
    navigator: Navigator, state: State, wanted: list[Target], avoid: Collection[str]
) -> Patch | None:
    model, refuelling = navigator.model, Refuelling(navigator, navigator.terrain(state, avoid))
    relaxed, ways = (
        refuelling.relaxed,
        [way for way in wanted if not way.kernel.clashes(way.kernel)],
    )
    if not ways or not (found := sketch(relaxed, relaxed.start, [way[1:] for way in ways])):
        return None
    rejoin, kernel, _ = ways[found.exit]
    tour = refuelling.tour(found.errands, kernel, objects_in(navigator, kernel))
    if (actions := tour and tour.actions()) is None:
        return None
    transitions = model.transitions(actions, state)
    for transition in transitions:
        state = transition.effects.apply(state)
    return Patch(transitions, rejoin) if kernel.holds(state) else None
