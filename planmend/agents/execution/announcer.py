"""Keeping the team and the trace told of an execution agent's plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from planmend.agents.base import Context
from planmend.agents.execution.mental_state import MentalState
from planmend.formats import trace
from planmend.formats.base import later
from planmend.model.forecast import Clock, Forecast, timings_of
from planmend.model.resources import threshold
from planmend.model.steps import LAST, Step
from planmend.protocol.addresses import CONTROL
from planmend.protocol.messages import Intentions, PlannedStep, TeamPlan
from planmend.protocol.steps import encode_steps


class PlanAndGoals(NamedTuple):
    """One agent's steps, and the goals that they are for."""

    steps: Sequence[Step]
    goals: Sequence[str]

    @property
    def ids(self) -> list[str]:
        return [step.id for step in self.steps if step.action]


class PlanAnnouncer:
    """Notices each change to the agent's own plan, and announces it once."""

    def __init__(self, context: Context, mind: MentalState) -> None:
        self._context = context
        self._mind = mind
        self._board = mind.board
        self._agent = mind.agent
        self._known = self.own_plan()  # as the team knows it
        self._troubled = False  # as far as the team knows
        self._timed: tuple[Sequence[Step], list[PlannedStep]] | None = None  # in this turn
        self._revised = False  # the plan has changed since the trace last showed it
        self._recorded: PlanAndGoals | None = None  # by `record_early`
        self._surprised = False  # in this turn

    def own_plan(self) -> PlanAndGoals:
        return PlanAndGoals(self._board.plan(self._agent), self._mind.goals)

    @property
    def is_up_to_date(self) -> bool:
        return self.own_plan() == self._known

    def step_done(self) -> None:
        """The team sees a step end for itself, so that needs no announcement."""
        self._known = self._known._replace(steps=self._known.steps[1:])

    def adopted(self, plan: TeamPlan, revised: bool) -> None:
        """The whole team has had this plan from the coordinator, so only the trace need hear."""
        self._revised |= revised
        self._known = self.own_plan()
        self._timed = self._known.steps, [s for s in plan.steps if s.agent == self._agent]

    def encoded(self) -> list[PlannedStep]:
        """The agent's steps with their times. A plan just adopted keeps the coordinator's times."""
        if self._timed and self._timed[0] == self._board.plan(self._agent):
            return self._timed[1]
        mind, running, pending = self._mind, self._board.running(), self._board.pending()
        now, planned = self._context.now, mind.planned_ends
        if mind.fleet and all(step.id in planned for step in mind.plan):
            # A fleet has thousands of steps, and the times that were announced allow for them.
            running, pending = (
                [s for s in x if s.agent == self._agent] for x in (running, pending)
            )
            clock = Clock(now, {step.id: planned[step.id] for step in pending} | mind.ends)
            timings = Forecast(mind.model, mind.state, clock, running, pending).timings
        else:
            timings = timings_of(mind.model, mind.state, Clock(now, mind.ends), running, pending)
        encoded = encode_steps(mind.model, running + pending, timings, self._agent)
        mind.note_times(encoded)
        return encoded

    def intentions(self, troubled: bool) -> Intentions:
        steps, goals, rest = self.encoded(), list(self._mind.goals), self._mind.rest
        if rest:
            self._mind.rests[self._agent] = rest
        return Intentions(agent=self._agent, steps=steps, goals=goals, troubled=troubled, rest=rest)

    def note_surprise(self) -> None:
        self._surprised = True

    def _was_moved(self) -> bool:
        """Whether a fleet's idle robot is not where its teammates take it to be."""
        mind, surprised, self._surprised = self._mind, self._surprised, False
        known = mind.rests.get(self._agent) if surprised and len(mind.plan) == 1 else None
        return bool(known and (rest := mind.rest) and rest.place != known.place)

    def announce(self, troubled: bool, unsettled: bool) -> None:
        """At the end of each turn: tell the team, and then the trace, of any change."""
        now = self.own_plan()
        if self._mind.fleet and now != self._known and self._only_windows_opened(now):
            self._known = now
        if self._was_moved() or (now, unsettled) != (self._known, self._troubled):
            self._revised |= (now.ids, now.goals) != (self._known.ids, self._known.goals)
            self._known, self._troubled = now, unsettled
            self._context.send(CONTROL, news := self.intentions(unsettled))
            self._timed = now.steps, news.steps
        if self._revised and not troubled:
            self._revised = False
            if now != self._recorded:
                self._record(self.encoded())
        self._timed = self._recorded = None

    def record_early(self, steps: Sequence[PlannedStep]) -> None:
        """Tell the trace of the plan, which is these steps. The team is told in the next turn."""
        if self._recorded != (now := self.own_plan()):
            self._recorded = now
            self._record(steps)

    def _record(self, planned: Sequence[PlannedStep]) -> None:
        steps = [step for step in planned if not self._board.is_running(step.id)]
        doing = [step for step in steps if step.action]
        times = [(later(step.end, -self._length(step)), step.end) for step in doing]
        self._context.record(
            trace.Plan(
                t=self._context.now,
                agent=self._agent,
                actions=[step.action for step in doing],
                goals=list(self._mind.goals),
                times=times,
                monitor=list(dict.fromkeys(p for step in steps for p in step.monitor)),
                numbers=self._outlook(times),
            )
        )

    def _only_windows_opened(self, now: PlanAndGoals) -> bool:
        """Whether the steps differ only in needing what was due. No teammate cares about that."""
        timeline, (steps, goals) = self._mind.model.timeline, self._known
        untimed = ~(timeline.mask | timeline.all_due)
        return (len(steps), goals) == (len(now.steps), now.goals) and all(
            old._replace(needs=old.needs.within(untimed))
            == new._replace(needs=new.needs.within(untimed))
            for old, new in zip(steps, now.steps, strict=True)
        )

    def _length(self, step: PlannedStep) -> float:
        return self._mind.model.duration(step.action) if step.duration is None else step.duration

    def _outlook(self, times: list[tuple[float, float]]) -> dict[str, list[trace.Outlook]]:
        """Each number that the plan compares or changes: before each action, and after the last."""
        model = self._mind.model
        if not model.numbers.directions or not times:
            return {}
        remaining, used = self._mind.monitored, 0
        for step in remaining.steps:
            used |= step.needs.mask | (
                step.effects.updates.directions if step.effects.updates else 0
            )
        found: dict[str, list[trace.Outlook]] = {term: [] for term in model.numbers.terms(used)}
        moments = iter([*(start for start, _ in times), times[-1][1]])
        states = remaining.states(self._mind.state)
        for step, kernel, state in zip(remaining.steps, remaining.kernels, states, strict=True):
            if step.action or step.rank >= LAST:
                t, values = next(moments), model.values(state)
                for term, points in found.items():
                    least, most = (threshold(kernel, values, term, sign) for sign in (1, -1))
                    points.append(
                        trace.Outlook(t=t, value=values.of(term), at_least=least, at_most=most)
                    )
        return found
