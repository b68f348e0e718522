"""The reactive planner: it mends a plan from what was prepared, or else by a bounded search."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from dataclasses import dataclass, field

from planmend.model.dijkstra import Budget
from planmend.model.repertoire import Repertoire
from planmend.recovery.course import Breach, Course, Patch
from planmend.recovery.preparation import Preparation
from planmend.recovery.search import Search, Target, targets

MISS_NODES = 10_000  # to mend a failure that nothing was prepared for
TEAM_NODES = 5_000  # to find what to ask teammates for


@dataclass
class Mending:
    """A course, mended as far as step `stuck_at`, or all the way if that is None."""

    course: Course
    actions: list[str] = field(default_factory=list)
    precomputed: bool = True
    stuck_at: int | None = None
    attempts: list[tuple[Breach, Patch | None]] = field(default_factory=list)


class ReactivePlanner:
    def __init__(self, repertoire: Repertoire, agent: str) -> None:
        self.repertoire = repertoire
        self.preparation = Preparation(repertoire)
        self.ids = map(f"{agent}/{{}}".format, itertools.count(1))
        self._model = repertoire.model
        self._team: Repertoire | None = None

    def mend(self, course: Course, state: int, avoid: Collection[str], failed: str = "") -> Mending:
        """Walk the plan, and patch it at each step that cannot run.

        `failed` is the id of a step that has just been tried in vain.
        """
        result, index, before = Mending(course), 0, state
        first = (0, state)  # where the steps since the last checkpoint begin
        while index < len(course.steps):
            step, here = course.steps[index], course.gaps[index].effects.apply(before)
            banned = step.action in avoid or step.id == failed
            if step.needs.holds(here) and not banned:
                index, before = index + 1, step.effects.apply(here)
                first = first if step.action else (index, before)
                continue
            breach = Breach(course, index, here, banned)
            system = self.preparation.systems.get(step.action)
            patch = system and system.recover(breach, here, avoid)
            if not patch:
                result.precomputed = False
                patch = self.search(here, targets(breach), avoid)
            if not patch and first[0] < index:  # by that step it may be too late to turn off
                here = course.gaps[first[0]].effects.apply(first[1])
                early = Breach(course, index, here, banned, start=first[0])
                ways = [way for way in targets(early) if not early.undone_on_the_way(way.rejoin)]
                if patch := self.search(here, ways, avoid):
                    breach, (index, before) = early, first
            result.attempts.append((breach, patch))
            if not patch:
                result.stuck_at = index
                break
            course = result.course = course.spliced(index, patch, self.ids)
            result.actions += [transition.action for transition in patch.transitions]
        return result

    def search(self, state: int, wanted: list[Target], avoid: Collection[str]) -> Patch | None:
        self.repertoire.learn(state)
        return Search(self.repertoire, state, wanted, avoid).run(self._budget(MISS_NODES))

    def search_with_team(
        self, state: int, wanted: list[Target], avoid: Collection[str], team: Collection[str]
    ) -> Patch | None:
        """The agent's own part of a patch in which teammates act too.

        What they were to bring about is missing from it, and has to be asked for.
        """
        repertoire = self.team(team)
        repertoire.learn(state)
        patch = Search(repertoire, state, wanted, avoid).run(self._budget(TEAM_NODES))
        if patch is None:
            return None
        mine = self.repertoire.actors
        own = [t for t in patch.transitions if self._model.action(t.action).agent in mine]
        return Patch(own, patch.rejoin) if 0 < len(own) < len(patch.transitions) else None

    def team(self, agents: Collection[str]) -> Repertoire:
        """The actions of all these agents."""
        if self._team is None or self._team.actors != agents:
            self._team = Repertoire(self._model, agents)
        return self._team

    def _budget(self, nodes: int) -> Budget:
        return Budget(nodes / self._model.logic.effort)
