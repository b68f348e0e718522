"""The agent that takes the simulator's place when real robots run the mission.

Its world is an estimate: an action that returns has the effects that the domain gives it, and what
the robots report overrules that. A sensor sees an action's effects come about before the action
returns. So a report on a fact that a running action writes is held until that action ends.
So is a reading that lies between a number's value before the action and its value after.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from planmend.agents.base import Context
from planmend.capabilities.systems import read_systems
from planmend.formats import trace
from planmend.model.conditions import all_of
from planmend.model.state import NOTHING, Partial, State, true_facts
from planmend.pddl.expressions import SLACK, functions_in
from planmend.pddl.task import Task, comparisons, to_atom
from planmend.pddl.task import literals as literals_of
from planmend.protocol import signals
from planmend.protocol.addresses import ROBOTS
from planmend.protocol.frames import Message
from planmend.protocol.messages import Abort, Dispatch, ObjectChange, WorldBriefing
from planmend.robots.components import RealComponents
from planmend.robots.occupancy import Occupancy
from planmend.world.agent import WorldAgent
from planmend.world.changes import change_of
from planmend.world.true_state import Run

NEVER = 1e15
"""When an action or a restart is due to end, until its robot says otherwise."""

HARDLY = 0.2
"""As a share of what an action is to do to a number."""


@dataclass
class _Job:
    """An order that a robot is carrying out, and the reports held back meanwhile."""

    number: int
    writes: int
    before: State
    held: Partial = NOTHING
    outcome: signals.ActionResult | None = None
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)  # before it, and after
    readings: dict[str, float] = field(default_factory=dict)

    def explains(self, term: str, value: float) -> bool:
        span = self.spans.get(term)
        return bool(span and not self.outcome and min(span) <= value <= max(span))

    def overshoots(self, term: str, value: float) -> bool:
        before, after = self.spans[term]
        return (value - after) * (after - before) > 0

    def late_readings(self, ok: bool) -> dict[str, float]:
        """After a success, a reading that has hardly moved is simply out of date."""
        return {t: v for t, v in self.readings.items() if not ok or self._has_moved(t, v)}

    def _has_moved(self, term: str, value: float) -> bool:
        before, after = self.spans[term]
        return abs(value - before) > HARDLY * abs(after - before)


def _read_by_effects(task: Task, action: str) -> frozenset[str]:
    """The predicates and functions that decide what the action does."""
    schema = task.schemas[action]
    conditions = [effect.condition for effect in schema.effects]
    conditions += [update.condition for update in schema.updates]
    amounts = [update.amount for update in schema.updates]
    amounts += [side for c in conditions for x in comparisons(c) for side in (x.left, x.right)]
    predicates = task.beneath(x.atom[0] for condition in conditions for x in literals_of(condition))
    return frozenset(predicates.union(*map(functions_in, amounts)))


class RobotBridge(WorldAgent):
    """The world agent of a mission with real robots."""

    def __init__(self, context: Context, briefing: WorldBriefing) -> None:
        systems = read_systems(briefing.problem)
        self._hardware = RealComponents(context, systems.by_agent)
        super().__init__(context, briefing, systems, self._hardware)
        self._numbers: Iterator[int] = itertools.count(1)
        self._jobs: dict[str, _Job] = {}
        self._own_deadlines: set[str] = set()  # the actions that the driver times itself
        self._occupancy = Occupancy(self.model)
        self._sensed = NOTHING  # since the last instant, and not held
        for number, fault in enumerate(briefing.faults):
            self.expect(number, fault)
        context.send(ROBOTS, signals.Connect(problem=briefing.problem))

    def add_objects(self, change: ObjectChange) -> bool:
        if change.add:  # so that the robots may report on them
            self.context.send(ROBOTS, change)
        return super().add_objects(change)

    def begin(self, agent: str, message: Dispatch, number: int) -> _Job:
        before = self.world.state
        self.start(agent, message, NEVER, fails=False)
        run = self.world.running[agent]
        writes = run.action.writes.mask | run.action.passing.mask | run.start_effects.mask
        job = self._jobs[agent] = _Job(number, writes, before)
        first = self.model.values(before)
        last = self.model.values(self.model.effects(run.action, before).apply(before))
        job.spans = {term: (first.of(term), value) for term, value in last.differing(first).items()}
        return job

    def dispatch(self, agent: str, message: Dispatch) -> None:
        if to_atom(message.action)[0] in self._own_deadlines:
            message = message.model_copy(update={"deadline": None})
        job = self.begin(agent, message, number := next(self._numbers))
        run = self.world.running[agent]
        if run.fails:
            detail = "its conditions do not hold, so the robot was not told to do it"
            job.outcome = signals.ActionResult(number=number, status="failed", detail=detail)
        else:
            order = {"agent": agent, "action": run.action.text, "duration": run.duration}
            self.context.send(ROBOTS, signals.Order.model_validate({"number": number, **order}))

    def abort(self, agent: str, message: Abort) -> None:
        """It ends only when the robot has stopped."""
        if (run := self.world.running.get(agent)) and run.step == message.step:
            run.fails = True
            self.context.send(ROBOTS, signals.Halt(number=self._jobs[agent].number))

    def crash(self, agent: str) -> bool:
        job = self._jobs.pop(agent, None)
        if job:
            self.context.send(ROBOTS, signals.Halt(number=job.number))
        crashed = super().crash(agent)
        self.change(job.held if job else NOTHING)
        return crashed

    def receive(self, sender: str, message: Message) -> None:
        if isinstance(message, signals.Sensed):
            self._sense_facts(message)
        elif isinstance(message, signals.Progress | signals.ActionResult):
            for agent, job in self._jobs.items():
                if job.number == message.number and not job.outcome:
                    self._hear(agent, job, message)
        elif isinstance(message, signals.Properties | signals.Restarted | signals.Connected):
            if isinstance(message, signals.Connected):
                self._own_deadlines = {*message.own_deadlines} - {*self.problem.rules.deadlines}
            self._hardware.hear(message)
        else:
            super().receive(sender, message)

    def _hear(
        self, agent: str, job: _Job, message: signals.Progress | signals.ActionResult
    ) -> None:
        if isinstance(message, signals.ActionResult):
            job.outcome = message
            return
        action, now = self.world.running[agent].action.text, self.context.now
        self.context.record(
            trace.Progress(
                t=now, agent=agent, action=action, fraction=message.fraction, note=message.note
            )
        )

    def _literals(self, report: signals.Sensed) -> Partial:
        may_hold = true_facts(self.world.state) | true_facts(self.world.settled) | self._sensed.pos
        for job in self._jobs.values():
            may_hold |= job.held.pos | job.writes
        return change_of(self.model.facts, report.add, report.remove, may_hold)

    def _sense_facts(self, report: signals.Sensed) -> None:
        self._notify(report.notices)
        literals = self._literals(report)
        for job in self._jobs.values():
            if not job.outcome:
                job.held = job.held.then(literals.within(job.writes))
                literals = literals.within(~job.writes)
        news = {}
        for term, value in report.set.items():
            jobs = self._jobs.values()
            followed = [job for job in jobs if job.readings.pop(term, None) is not None]
            if holder := next((job for job in jobs if job.explains(term, value)), None):
                holder.readings[term] = value
            else:
                news[term] = value
                for job in (job for job in followed if job.overshoots(term, value)):
                    job.readings[term] = value  # or its effect would be counted a second time
        self._sensed = self._sensed.then(literals).then(self._setting(news))

    def _setting(self, values: Mapping[str, float]) -> Partial:
        """A constant that is reported to be as it is stays a constant."""
        numbers = self.model.numbers
        real = {t: v for t, v in values.items() if numbers.varies(t) or v != numbers.initial(t)}
        return Partial(updates=numbers.setting(real))

    def is_news(self, message: Message) -> bool:
        if isinstance(message, signals.Properties):
            return self._hardware.is_news(message)
        if not isinstance(message, signals.Sensed) or message.notices:
            return True
        values = self.model.values(self.world.state)
        if self._sensed.updates and message.set:
            return True
        if any(abs(values.of(term) - value) > SLACK for term, value in message.set.items()):
            return True
        literals = self._literals(message)
        for job in self._jobs.values():
            literals = literals.minus(job.held)
            if literals.mask & job.writes:
                return True
        return not literals.holds(self.world.state)

    def happen(self) -> None:
        ended = [(a, job, job.outcome) for a, job in sorted(self._jobs.items()) if job.outcome]
        late, first = NOTHING, self.world.state
        for agent, job, outcome in ended:
            del self._jobs[agent]
            detail = outcome.detail
            if outcome.status != "ok":
                self.world.running[agent].fails = True
            elif self.returns(agent):
                self._apply_what_decides(self.world.running[agent], job, outcome.reports)
            else:
                detail = signals.RETURNED_IN_VAIN
            ok = self.finish(agent, detail, outcome.result)
            late = self._with_reports(late.then(self._released_by(job, ok)), outcome.reports)
        self.keep_time()
        self.admit_objects()
        self._apply_reports(first, late.then(self._sensed), bool(ended))
        self._sensed = NOTHING
        for agent, _, outcome in ended:
            if outcome.status == "stuck":
                self.crash(agent)

    def _with_reports(self, literals: Partial, reports: Iterable[signals.Sensed]) -> Partial:
        for report in reports:
            literals = literals.then(self._setting(report.set))
            may_hold = true_facts(self.world.state) | literals.pos
            literals = literals.then(
                change_of(self.model.facts, report.add, report.remove, may_hold)
            )
        return literals

    def _apply_what_decides(self, run: Run, job: _Job, reports: list[signals.Sensed]) -> None:
        """Of all that is reported as an action ends, what its effects depend on comes first."""
        model, state = self.model, self.world.state
        if not (read := _read_by_effects(model.task, to_atom(run.action.text)[0])):
            return
        reported = self._with_reports(NOTHING, reports).then(self._sensed)
        values = model.values(reported.apply(state)).differing(model.values(state))
        values = {t: x for t, x in values.items() if to_atom(t)[0] in read and t not in job.spans}
        facts = model.facts.of_predicates(read) & ~job.writes
        early = Partial(reported.pos & facts, reported.neg & facts).then(self._setting(values))
        needed = all_of([run.phases.over_all, run.phases.at_end])
        if model.logic.holds(needed, early.apply(state)):
            self.change(early)

    def _apply_reports(self, first: State, reported: Partial, ended: bool) -> None:
        """`first` is the state before any action `ended` in this instant."""
        if reported.empty and not ended:
            return
        before, after = self.world.state, reported.apply(self.world.state)
        self.change(reported.then(self._occupancy.wrongly_free(first, after)))
        if reported.pos:
            self._notify(self._occupancy.clashes(before, after))

    def _notify(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.context.record(trace.Notice(t=self.context.now, text=text))

    def returns(self, agent: str) -> bool:
        """The action's function has returned. False if the action has failed all the same."""
        return self.world.can_finish(agent)

    def _released_by(self, job: _Job, ok: bool) -> Partial:
        """After a success, a held report that a fact is as it was is simply out of date."""
        facts = job.held.broken(job.before) if ok else job.held
        return facts.then(self._setting(job.late_readings(ok)))

    def upcoming(self) -> float | None:
        if any(job.outcome for job in self._jobs.values()):
            return self.context.now
        return NEVER if self._hardware.orders else None
