"""The team's goals and remaining steps, as one execution agent knows them.

The board alone writes these. The agent's other parts read it, and tell it what has happened or
what they have decided. It never changes a list that it has handed out, so a caller may keep one
and compare it later.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence

from planmend.agents.execution.common_news import CommonNews
from planmend.agents.execution.teammate_plans import TeammatePlans
from planmend.agents.goals import MissionGoals
from planmend.model.bits import indices
from planmend.model.facts import FactTable
from planmend.model.indexed_steps import IndexedSteps
from planmend.model.state import NOTHING, Partial, State
from planmend.model.steps import Member, Step, enough_for_all, in_order, lacking, progress
from planmend.protocol.shared_work import SharedWork
from planmend.recovery.remaining import RemainingPlan


class Board:
    """Each agent's plan and goals. A plan always ends with the checkpoint that needs its goals."""

    NOT_COMPARED = (
        "mission",  # the control agent's copy is compared
        *("_troubled", "_expected"),  # empty while every agent is calm
        *("_remaining", "_monitored", "_clear", "revisions", "has_joint_steps"),  # for caches
    )

    def __init__(self, agent: str, agents: Iterable[str], goals: Iterable[str]) -> None:
        """`agent` is the one whose board this is."""
        self.agent = agent
        self.mission = MissionGoals(dict.fromkeys(goals))
        self._goals: dict[str, Sequence[str]] = dict.fromkeys(sorted(agents), ())  # of each member
        self._own = [Step.finish(agent, NOTHING)]
        self._teammates = TeammatePlans()
        self._running: set[str] = set()  # ids of steps
        self._restarts: list[Step] = []  # of components: they run beside their agents' own steps
        self._troubled: set[str] = set()  # teammates with a failure that is not yet mended
        self._remaining: RemainingPlan | None = None
        self._monitored: RemainingPlan | None = None
        self._clear: tuple[Step | None, list[Step] | None] = None, None  # for `clear_for`
        self._expected: set[str] = set()  # ids of the steps that partners are yet to announce
        self.has_joint_steps = False  # or has had
        self.revisions = 0  # how often plans have changed, other than by being carried out

    # What is on the board.

    @property
    def agents(self) -> list[str]:
        return list(self._goals)

    @property
    def troubled(self) -> list[str]:
        return sorted(self._troubled)

    def goals(self, agent: str) -> Sequence[str]:
        return self._goals.get(agent) or []

    def owned(self) -> list[str]:
        return [goal for goals in self._goals.values() for goal in goals]

    def unowned(self) -> list[str]:
        """The goals that are new, given up, or left by an agent that crashed."""
        owned = set(self.owned())
        return [goal for goal in self.mission if goal not in owned]

    def plan(self, agent: str) -> Sequence[Step]:
        if agent == self.agent:
            return self._own
        return self._teammates.plan(agent) if agent in self._goals else []

    @property
    def size(self) -> int:
        """How many steps the team has left."""
        return sum(len(self.plan(agent)) for agent in self._goals)

    def find(self, agent: str, id: str) -> Step | None:
        if agent != self.agent:
            return self._teammates.find(agent, id)
        return next((step for step in self._own if step.id == id), None)

    def is_expected(self, member: Member) -> bool:
        return member.id in self._expected and member.agent in self._goals

    def is_running(self, id: str) -> bool:
        return id in self._running

    def current(self, agent: str) -> Step | None:
        """The step that the agent is running."""
        plan = self.plan(agent)
        return plan[0] if plan and plan[0].id in self._running else None

    def running(self) -> list[Step]:
        return self._restarts + [step for agent in self._goals if (step := self.current(agent))]

    def pending(self) -> list[Step]:
        """The steps not yet started, in rank order. Running steps count as coming before them."""
        steps = (step for agent in self._goals for step in self.plan(agent))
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

    @property
    def monitored(self) -> RemainingPlan:
        """The same, but with only the teammates' steps that its kernels depend on.

        These are the last to change a fact before one of its steps needs it, and any that change a
        number. It tells whether the plan works, but not what a repair must leave to the team.
        """
        if self._monitored is None:
            steps = [*self._own, *self._teammates.updaters()]
            for step in self._own:
                for index in indices(step.needs.mask):
                    writers = self._earlier(step, self._teammates.writers([index]))
                    steps += self._last_to_change(index, writers)
            steps = list({(step.agent, step.id): step for step in steps}.values())
            running = [step for step in steps if step.id in self._running]
            pending = in_order(step for step in steps if step.id not in self._running)
            self._monitored = RemainingPlan.of(self.agent, self._restarts + running, pending)
        return self._monitored

    def _last_to_change(self, fact: int, writers: Iterable[Step]) -> list[Step]:
        """A step that only borrows the fact does not count."""
        writers = [s for s in writers if s.passing.empty or fact in indices(s.effects.mask)]
        pending = [step for step in writers if step.id not in self._running]
        return in_order(pending)[-1:] or writers

    def _earlier(self, step: Step, others: Iterable[Step]) -> list[Step]:
        order, running = (step.rank, step.agent), self._running
        return [o for o in others if (o.rank, o.agent) < order or o.id in running]

    def before(self, step: Step) -> list[Step]:
        """The teammates' steps that come before this one, and could have to do with it."""
        earlier = self._earlier(step, self.touching(step))
        return list({(other.agent, other.id): other for other in earlier}.values())

    def touching(self, step: Step) -> list[Step]:
        """The teammates' steps that could have to do with this one. One may come twice."""
        teammates, changed = self._teammates, step.effects.mask | step.passing.mask
        if step.effects.updates:
            changed |= step.effects.updates.numbers.mask
        readers = teammates.readers(indices(changed))
        writers = teammates.writers(indices(step.needs.mask | changed))
        return [*readers, *writers, *teammates.updaters()]

    def forget_kernels(self) -> None:
        """They are worked out again when they are next wanted."""
        self._remaining = self._monitored = None

    def clear_for(self, step: Step, state: State) -> bool:
        """Whether no teammate has an earlier step left that this one must wait for.

        Steps that only draw on the same numbers need not wait, if there is enough for them all.
        """
        if self._clear[0] is not step:
            found = self.before(step)
            self._clear = step, None if any(map(step.conflicts_on_facts, found)) else found
        if (earlier := self._clear[1]) is None:
            return False
        compared = step.effects.updates.numbers.mask if step.effects.updates else 0
        numeric = [o for o in earlier if o.effects.updates or o.needs.mask & compared]
        rivals = any(other.threatens(step) or step.threatens(other) for other in numeric)
        return not rivals or enough_for_all([step, *earlier], state)

    def stranded(self, state: State, excused: int = 0) -> set[str]:
        """The ids of the teammates' steps that will lack something other than `excused` facts."""
        found = lacking(progress(state, self.running()), self.pending())
        return {
            step.id for step, lack in found if step.agent != self.agent and lack.mask & ~excused
        }

    def if_revised(self, steps: Iterable[Step]) -> Board:
        """The board as it would be after `revise`, to look at. This one stays as it is."""
        trial = copy.copy(self)
        trial.revise(steps)
        return trial

    def snapshot(self, facts: FactTable) -> tuple[object, ...]:
        steps = [(step.agent, step.action, facts.texts(step.needs)) for step in self.steps()]
        return steps, {agent: list(goals) for agent, goals in self._goals.items()}

    # What the world and the team report.

    def note_running(self, ids: Iterable[str], restarts: Iterable[Step]) -> None:
        self._running = set(ids)
        self._restarts = list(restarts)
        self._changed()

    def note_done(self, agent: str, id: str) -> None:
        if agent == self.agent:
            own = self._own
            self._own = own[1:] if own[0].id == id else [step for step in own if step.id != id]
        else:
            self._teammates.note_done(agent, id)
        self._changed()

    def note_common_progress(self, news: CommonNews) -> tuple[list[Partial], list[int]]:
        """Take off the steps that have ended, of the plans that all agents read alike.

        Returns their effects, and the places among the percept's endings of the other steps.
        """
        own = (ending for ending in news.endings.get(self.agent, ()) if ending.ok)
        effects, others = [], [news.succeeded[ending.step] for ending in own]
        for source in self._teammates.sources:
            if source.common:
                progress = news.progress(source)
                self._teammates.note_progress(source, progress.done)
                effects.append(progress.effects)
            else:
                others += news.ended_in(source)
        self._changed()
        return effects, sorted(set(others))

    def note_intentions(
        self, agent: str, steps: IndexedSteps, goals: Iterable[str], troubled: bool
    ) -> None:
        """A teammate has announced its plan."""
        if agent == self.agent:
            self._own = steps.plans.get(agent, [])
        else:
            self._teammates.set_plans(steps, [agent])
        self._note_revision(steps)
        self._goals[agent] = list(goals)
        self.mission.mark_planned(self._goals[agent])
        if troubled:
            self._troubled.add(agent)
        else:
            self._troubled.discard(agent)

    def note_departure(self, agent: str) -> None:
        del self._goals[agent]
        self._teammates.forget(agent)
        self._troubled.discard(agent)
        self._changed()

    def note_arrival(self, agent: str) -> None:
        self._goals = dict(sorted((self._goals | {agent: self.goals(agent)}).items()))
        self._teammates.forget(agent)
        if agent == self.agent:
            self._own = [Step.finish(agent, NOTHING)]
        self._changed()

    def adopt(self, own: Sequence[Step], sources: Iterable[IndexedSteps]) -> None:
        """Replace every agent's plan with its part of a team plan."""
        self._teammates = TeammatePlans()
        for source in (source for source in sources if source.plans):
            members = (self._goals.keys() & source.plans.keys()) - {self.agent}
            self._teammates.set_plans(source, members)
            self.has_joint_steps |= source.has_joint_steps
        self._replace(own)

    def assign(self, owners: Mapping[str, str], considered: Collection[str] | None = None) -> None:
        """Replace every agent's goals with those that a team plan gives it.

        By default, the planners have `considered` all the new goals.
        """
        given = _once_for_all(tuple(owners), owners, lambda: _by_owner(owners))
        self._goals = {agent: given.get(agent, ()) for agent in self._goals}
        if self.mission.has_new:
            self.mission.mark_planned(None if considered is None else [*considered, *owners])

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
        self._replace([current, *steps] if current else steps)
        if goals is not None:
            self._goals[self.agent] = list(goals)

    def expect(self, members: Iterable[Member]) -> None:
        """Its partners have been asked to put these steps into their plans."""
        self._expected |= {each.id for each in members if not self.find(each.agent, each.id)}

    def revise_current(self, step: Step) -> None:
        """The running step has turned out to have other needs or effects."""
        self._replace([step, *self._own[1:]])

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

    def _replace(self, steps: Iterable[Step]) -> None:
        self._own = list(steps)
        self._note_revision(IndexedSteps(self._own))

    def _note_revision(self, steps: IndexedSteps) -> None:
        if self._expected:
            self._expected = self._expected - steps.actions.keys()
        self.has_joint_steps |= steps.has_joint_steps
        self.revisions += 1
        self._changed()

    def _changed(self) -> None:
        self._remaining, self._monitored, self._clear = None, None, (None, None)


_once_for_all = SharedWork[dict[str, list[str]]](0)


def _by_owner(owners: Mapping[str, str]) -> dict[str, list[str]]:
    goals: dict[str, list[str]] = {}
    for goal, owner in owners.items():
        goals.setdefault(owner, []).append(goal)
    return goals
