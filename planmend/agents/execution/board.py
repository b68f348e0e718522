"""The team's goals and remaining steps, as one execution agent knows them.

The board alone writes these. The agent's other parts read it, and tell it what has happened or
what they have decided. It never changes a list that it has handed out, so a caller may keep one
and compare it later.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence

from planmend.agents.goals import MissionGoals
from planmend.model.facts import FactTable
from planmend.model.state import NOTHING, Partial, State
from planmend.model.steps import Member, Step, enough_for_all, in_order, progress
from planmend.recovery.remaining import RemainingPlan


class Board:
    """Each agent's plan and goals. A plan always ends with the checkpoint that needs its goals."""

    NOT_COMPARED = (
        "mission",  # the control agent's copy is compared
        *("_troubled", "_expected"),  # empty while every agent is calm
        *("_remaining", "_clear", "revisions", "has_joint_steps"),  # for caches
    )

    def __init__(self, agent: str, agents: Iterable[str], goals: Iterable[str]) -> None:
        """`agent` is the one whose board this is."""
        self.agent = agent
        self.mission = MissionGoals(dict.fromkeys(goals))
        self._plans = {name: [Step.finish(name, NOTHING)] for name in sorted(agents)}
        self._goals: dict[str, list[str]] = {name: [] for name in self._plans}
        self._running: set[str] = set()  # ids of steps
        self._restarts: list[Step] = []  # of components: they run beside their agents' own steps
        self._troubled: set[str] = set()  # teammates with a failure that is not yet mended
        self._remaining: RemainingPlan | None = None
        self._clear: tuple[Step | None, list[Step] | None] = None, None  # for `clear_for`
        self._expected: set[str] = set()  # ids of the steps that partners are yet to announce
        self.has_joint_steps = False  # or has had
        self.revisions = 0  # how often plans have changed, other than by being carried out

    # What is on the board.

    @property
    def agents(self) -> list[str]:
        return list(self._plans)

    @property
    def troubled(self) -> list[str]:
        return sorted(self._troubled)

    def goals(self, agent: str) -> Sequence[str]:
        return self._goals.get(agent, [])

    def owned(self) -> list[str]:
        return [goal for goals in self._goals.values() for goal in goals]

    def unowned(self) -> list[str]:
        """The goals that are new, given up, or left by an agent that crashed."""
        owned = set(self.owned())
        return [goal for goal in self.mission if goal not in owned]

    def plan(self, agent: str) -> Sequence[Step]:
        return self._plans.get(agent, [])

    def find(self, agent: str, id: str) -> Step | None:
        return next((step for step in self.plan(agent) if step.id == id), None)

    def is_expected(self, member: Member) -> bool:
        return member.id in self._expected and member.agent in self._plans

    def is_running(self, id: str) -> bool:
        return id in self._running

    def current(self, agent: str) -> Step | None:
        """The step that the agent is running."""
        plan = self.plan(agent)
        return plan[0] if plan and plan[0].id in self._running else None

    def running(self) -> list[Step]:
        return self._restarts + [step for agent in self._plans if (step := self.current(agent))]

    def pending(self) -> list[Step]:
        """The steps not yet started, in rank order. Running steps count as coming before them."""
        steps = (step for plan in self._plans.values() for step in plan)
        return in_order(step for step in steps if step.id not in self._running)

    def steps(self) -> list[Step]:
        """All that the team has left to do, in an order that works."""
        return self.running() + self.pending()

    @property
    def remaining(self) -> RemainingPlan:
        """The agent's own pending steps among its teammates', with their kernels."""
        if self._remaining is None:
            self._remaining = RemainingPlan.of(self.agent, self.running(), self.pending())
        return self._remaining

    def clear_for(self, step: Step, state: State) -> bool:
        """Whether no teammate has an earlier step left that this one must wait for.

        Steps that only draw on the same numbers need not wait, if there is enough for them all.
        """
        if self._clear[0] is not step:
            self._clear = step, self._earlier_unless_conflicting(step)
        if (earlier := self._clear[1]) is None:
            return False
        compared = step.effects.updates.numbers.mask if step.effects.updates else 0
        numeric = [o for o in earlier if o.effects.updates or o.needs.mask & compared]
        rivals = any(other.threatens(step) or step.threatens(other) for other in numeric)
        return not rivals or enough_for_all([step, *earlier], state)

    def _earlier_unless_conflicting(self, step: Step) -> list[Step] | None:
        earlier, running = [], self._running
        touched = step.needs.mask | step.effects.mask | step.passing.mask
        for agent, plan in self._plans.items():
            for other in plan if agent != step.agent else ():
                if other.rank >= step.rank and other.id not in running:
                    if other.rank > step.rank:
                        break  # the rest of that plan is later still
                    if agent > step.agent:
                        continue
                (pos, neg, _), (adds, deletes, _) = other.needs, other.effects
                meets = (pos | neg | adds | deletes) & touched or other.passing is not NOTHING
                if meets and other.conflicts_on_facts(step):
                    return None
                earlier.append(other)
        return earlier

    def stranded(self, state: State, excused: int = 0) -> set[str]:
        """The ids of the teammates' steps that will lack something other than `excused` facts."""
        found = set()
        state = progress(state, self.running())
        for step in self.pending():
            if step.agent != self.agent and step.needs.broken(state).mask & ~excused:
                found.add(step.id)
            state = step.effects.apply(state)
        return found

    def if_revised(self, steps: Iterable[Step]) -> Board:
        """The board as it would be after `revise`, to look at. This one stays as it is."""
        trial = copy.copy(self)
        trial._plans = dict(self._plans)
        trial.revise(steps)
        return trial

    def snapshot(self, facts: FactTable) -> tuple[object, ...]:
        return [(s.agent, s.action, facts.texts(s.needs)) for s in self.steps()], self._goals

    # What the world and the team report.

    def note_running(self, ids: Iterable[str], restarts: Iterable[Step]) -> None:
        self._running = set(ids)
        self._restarts = list(restarts)
        self._changed()

    def note_done(self, agent: str, id: str) -> None:
        plan = self._plans.get(agent, [])
        in_turn = plan and plan[0].id == id
        self._plans[agent] = plan[1:] if in_turn else [step for step in plan if step.id != id]
        self._changed()

    def note_intentions(
        self, agent: str, steps: Iterable[Step], goals: Iterable[str], troubled: bool
    ) -> None:
        """A teammate has announced its plan."""
        self._replace(agent, steps)
        self._goals[agent] = list(goals)
        if troubled:
            self._troubled.add(agent)
        else:
            self._troubled.discard(agent)

    def note_departure(self, agent: str) -> None:
        del self._plans[agent], self._goals[agent]
        self._troubled.discard(agent)
        self._changed()

    def note_arrival(self, agent: str) -> None:
        plans = self._plans | {agent: [Step.finish(agent, NOTHING)]}
        self._plans = dict(sorted(plans.items()))
        self._goals = {name: self._goals.get(name, []) for name in self._plans}
        self._changed()

    def adopt(self, steps: Sequence[Step]) -> None:
        """Replace every agent's plan with its part of a team plan."""
        self._plans = {agent: [] for agent in self._plans}
        self.has_joint_steps |= any(step.joint for step in steps)
        self.revisions += 1
        for step in steps:
            self._plans.get(step.agent, []).append(step)
        self._changed()

    def assign(self, owners: Mapping[str, str]) -> None:
        """Replace every agent's goals with those that a team plan gives it."""
        for agent in self._plans:
            self._goals[agent] = [goal for goal, owner in owners.items() if owner == agent]
        self.mission.mark_planned()

    def unassign(self, goals: Collection[str]) -> None:
        for agent, own in self._goals.items():
            self._goals[agent] = [goal for goal in own if goal not in goals]

    # What the agent decides about its own plan.

    def start(self, step: Step) -> None:
        self._running.add(step.id)
        self._changed()

    def revise(self, steps: Iterable[Step], goals: Iterable[str] | None = None) -> None:
        """Follow these steps after any that is running, and perhaps for other goals."""
        current = self.current(self.agent)
        self._replace(self.agent, [current, *steps] if current else steps)
        if goals is not None:
            self._goals[self.agent] = list(goals)

    def expect(self, members: Iterable[Member]) -> None:
        """Its partners have been asked to put these steps into their plans."""
        self._expected |= {each.id for each in members if not self.find(each.agent, each.id)}

    def revise_current(self, step: Step) -> None:
        """The running step has turned out to have other needs or effects."""
        self._replace(self.agent, [step, *self.plan(self.agent)[1:]])

    def skip(self, count: int) -> None:
        """Leave out the first pending steps."""
        self.revise(self.remaining.steps[count:])

    def prepend(self, step: Step) -> None:
        self.revise([step, *self.remaining.steps])

    def append(self, step: Step) -> None:
        *steps, finish = self.remaining.steps
        self.revise([*steps, step, finish])

    def drop_actions(self) -> None:
        """Keep only the checkpoints."""
        self.revise(step for step in self.remaining.steps if not step.action)

    def pursue(self, goals: Iterable[str], needs: Partial) -> None:
        """Keep the steps, but have them lead to these goals, which hold where `needs` does."""
        self.revise([*self.remaining.steps[:-1], Step.finish(self.agent, needs)], goals)

    def _replace(self, agent: str, steps: Iterable[Step]) -> None:
        self._plans[agent] = list(steps)
        if self._expected:
            self._expected = self._expected - {step.id for step in self._plans[agent]}
        self.has_joint_steps |= any(step.joint for step in self._plans[agent])
        self.revisions += 1
        self._changed()

    def _changed(self) -> None:
        self._remaining, self._clear = None, (None, None)
