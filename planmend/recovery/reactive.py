"""The reactive planner: it prepares for failures ahead of need, and mends them when they come."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property

from planmend.model.dijkstra import Budget
from planmend.model.facts import bits
from planmend.model.ground import Transition
from planmend.model.repertoire import Repertoire
from planmend.model.steps import Step
from planmend.model.variables import Variables
from planmend.recovery.course import Breach, Course, Patch
from planmend.recovery.search import Search, Target, targets
from planmend.recovery.transition_system import TransitionSystem

CONTINGENCY_NODES = 400  # to prepare for one contingency
PREPARATION_NODES = 40_000  # in one sitting; the steps that are left wait for the next
FEW_VALUES = 4  # of a variable; more are prepared for in one search
MISS_NODES = 10_000  # to mend a failure that nothing was prepared for
TEAM_NODES = 5_000  # to find what to ask teammates for


@dataclass
class Mending:
    """A course, mended as far as step `stuck_at`, or all the way if that is None."""

    course: Course
    actions: list[str] = field(default_factory=list)
    precomputed: bool = True
    stuck_at: int | None = None


class ReactivePlanner:
    def __init__(self, repertoire: Repertoire, agent: str) -> None:
        self.repertoire = repertoire
        self.systems: dict[str, TransitionSystem] = {}  # by the action they protect
        self.ids = map(f"{agent}/{{}}".format, itertools.count(1))
        self._model = repertoire.model
        self._team: Repertoire | None = None
        self._prepared: set[str] = set()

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
            system = self.systems.get(step.action)
            patch = system and system.recover(breach, here, avoid)
            if not patch:
                result.precomputed = False
                patch = self.search(here, targets(breach), avoid)
            if not patch and first[0] < index:  # by that step it may be too late to turn off
                here = course.gaps[first[0]].effects.apply(first[1])
                breach = Breach(course, index, here, banned, start=first[0])
                ways = [way for way in targets(breach) if not breach.undone_on_the_way(way.rejoin)]
                if patch := self.search(here, ways, avoid):
                    index, before = first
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
        if self._team is None or self._team.actors != team:
            self._team = Repertoire(self._model, team)
        self._team.learn(state)
        patch = Search(self._team, state, wanted, avoid).run(self._budget(TEAM_NODES))
        if patch is None:
            return None
        mine = self.repertoire.actors
        own = [t for t in patch.transitions if self._model.action(t.action).agent in mine]
        return Patch(own, patch.rejoin) if 0 < len(own) < len(patch.transitions) else None

    def _budget(self, nodes: int) -> Budget:
        return Budget(nodes / self._model.logic.effort)

    def reconsider(self) -> None:
        """The world has changed, so some stored paths may be closed: check every step again."""
        self._prepared.clear()

    def retain(self, actions: Collection[str]) -> None:
        self.systems = {action: s for action, s in self.systems.items() if action in actions}

    def is_prepared(self, steps: Iterable[Step]) -> bool:
        return all(step.id in self._prepared for step in steps)

    def prepare(self, course: Course, state: int, avoid: Collection[str], nodes: float) -> None:
        """Extend the transition systems, nearest steps first, until these nodes are spent."""
        for index, here in enumerate(course.states(state)):
            if course.steps[index].id not in self._prepared:
                self._prepared.add(course.steps[index].id)
                nodes -= self._extend(course, index, here, avoid)
                if nodes <= 0:
                    return

    def _extend(self, course: Course, index: int, state: int, avoid: Collection[str]) -> float:
        """Cover both of the paper's situations for one step. Returns the nodes it took."""
        step = course.steps[index]
        system = self.systems.setdefault(step.action, TransitionSystem())
        self.repertoire.learn(state)
        spent = 0.0
        if step.action:  # it changed nothing: try it again, or go round it
            again = Transition(step.action, step.needs, step.effects, step.cost, step.passing)
            system.add(course, Patch([again], index + 1))
            spent += self._cover(
                system, Breach(course, index, state, True), 0, {*avoid, step.action}
            )
        facts = self._model.facts
        for bit, value in step.needs.literals():  # a variable took another value, or none
            domain = self._variables.domain(facts.atom(bit)) if value else ()
            with self.repertoire.supposing(domain):
                breach = Breach(course, index, state ^ bit, False)
                spent += self._cover(system, breach, facts.mask(domain) & ~state & ~bit, avoid)
        return spent

    @cached_property
    def _variables(self) -> Variables:
        return Variables(self._model.task)

    def _cover(
        self, system: TransitionSystem, breach: Breach, others: int, avoid: Collection[str]
    ) -> float:
        """Connect the breach's state to the plan, and that state with each of `others` true."""
        wanted, effort = targets(breach), self._model.logic.effort
        states, spent = [breach.state | other for other in bits(others)], 0.0
        if len(states) > FEW_VALUES:
            search = Search(self.repertoire, breach.state, wanted, avoid, unsure=others)
            budget = self._budget(CONTINGENCY_NODES)
            if (patches := search.run_together(states, budget)) is not None:
                spent, states = CONTINGENCY_NODES - budget.nodes * effort + len(patches), []
                for found in patches:
                    system.add(breach.course, found)
        for state in (*states, breach.state):
            if not system.recover(breach, state, avoid):
                budget = self._budget(CONTINGENCY_NODES)
                if patch := Search(self.repertoire, state, wanted, avoid).run(budget):
                    system.add(breach.course, patch)
                spent += CONTINGENCY_NODES - budget.nodes * effort
        return spent
