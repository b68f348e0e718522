"""The reactive planner: it mends a plan from precomputed paths, or else by a bounded search."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass, field

from planmend.model.dijkstra import Budget
from planmend.model.grounding.grounder import Grounder
from planmend.model.state import State
from planmend.pddl.task import ANYONE
from planmend.recovery.precomputation import Precomputation
from planmend.recovery.remaining import BrokenStep, Patch, RemainingPlan
from planmend.recovery.search import Search, Target, targets

MISS_NODES = 10_000  # to mend a failure that no precomputed path covers
TEAM_NODES = 5_000  # to find what to ask teammates for


@dataclass
class RepairResult:
    """A remaining plan, mended as far as step `stuck_at`, or all the way if that is None."""

    remaining: RemainingPlan
    actions: list[str] = field(default_factory=list)
    precomputed: bool = True
    stuck_at: int | None = None
    attempts: list[tuple[BrokenStep, Patch | None]] = field(default_factory=list)


class ReactivePlanner:
    """Mends one agent's plan without a planner, by patching each step that cannot run."""

    def __init__(self, grounder: Grounder, agent: str, allowance: float = math.inf) -> None:
        """`allowance` bounds the work of precomputation."""
        self.grounder = grounder
        self.precomputation = Precomputation(grounder, allowance)
        self.ids = map(f"{agent}/{{}}".format, itertools.count(1))  # for new steps: agent/1, ...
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
                if not step.action:
                    first, before_first = index, before
                continue
            broken_step = BrokenStep(remaining, index, here, banned)
            system = self.precomputation.systems.get(step.action)
            patch = system and system.recover(broken_step, here, avoid)
            if not patch:
                result.precomputed = False
                patch = self.search(here, targets(broken_step), avoid)
            if not patch and first < index:
                # By the broken step it may be too late to leave the plan, so try from earlier on.
                here = remaining.gaps[first].effects.apply(before_first)
                early = BrokenStep(remaining, index, here, banned, start=first)
                ways = [way for way in targets(early) if not early.undone_on_the_way(way.rejoin)]
                if patch := self.search(here, ways, avoid):
                    broken_step = early
                    index, before = first, before_first
            result.attempts.append((broken_step, patch))
            if not patch:
                result.stuck_at = index
                break
            remaining = result.remaining = remaining.spliced(index, patch, self.ids)
            result.actions += [transition.action for transition in patch.transitions]
        return result

    def search(self, state: State, wanted: list[Target], avoid: Collection[str]) -> Patch | None:
        self.grounder.learn(state)
        return Search(self.grounder, state, wanted, avoid).run(self._budget(MISS_NODES))

    def search_with_team(
        self, state: State, wanted: list[Target], avoid: Collection[str], team: Collection[str]
    ) -> Patch | None:
        """The agent's own part of a patch in which teammates act too.

        The teammates' actions are left out, so the agent has to ask for what they would bring
        about.
        """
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
