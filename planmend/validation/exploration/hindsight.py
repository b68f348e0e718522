"""Judging a mission after the event."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import partial
from typing import cast

from planmend.formats import trace
from planmend.formats.exploration import Verdict
from planmend.formats.scenario.schema import ActionFault, Fault
from planmend.model.actions import Action
from planmend.model.forecast import Clock
from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.state import NOTHING, Partial, State, values_in
from planmend.model.steps import Step
from planmend.pddl.task import covers
from planmend.planning.child import NoPlan
from planmend.planning.draft import Draft
from planmend.planning.overlapping import UNDECIDED, add_overlapping, why_overlap
from planmend.planning.planners import Planner
from planmend.planning.solver import Solver
from planmend.programs.libraries.reconfiguration import Faulty
from planmend.simulation.agent import SimulationAgent
from planmend.world.true_state import Run, TrueState

_BLOWS = ("world", "goal", "crash", "component")


class Hindsight:
    """A planner that knows the true state once the last fault has struck, and plans for everybody.

    It cannot take back the actions that were running then. An action that always fails strikes
    when it is first tried. Where time or numbers can be used up, any other fault of an action
    strikes when that action ends.
    """

    def __init__(self) -> None:
        self._state: State | None = None  # as if no action were running
        self._running: list[Step] = []  # those that will succeed
        self._clock = Clock()
        self._read = 0
        self._hopeless: list[str] = []
        self._tried: set[str] = set()
        self._spent: set[int] = set()  # the faults of one execution, which has ended

    def note(
        self, agent: SimulationAgent, events: Sequence[trace.Event], faults: Sequence[Fault]
    ) -> None:
        self._hopeless = [
            fault.action
            for fault in faults
            if isinstance(fault, ActionFault)
            if (fault.outcome, fault.occurrence, fault.probability) == ("fail", "all", 1)
        ]
        news, self._read = events[self._read :], len(events)
        ended = [event.action for event in news if isinstance(event, trace.ActionEnd)]
        tried = {action for action in ended if covers(self._hopeless, action)} - self._tried
        self._tried |= tried
        later = {event.agent for event in news if isinstance(event, trace.ActionStart)}
        runs = [run for run in agent.world.running.values() if run.agent not in later]
        costly = self._costly(agent, faults, ended, runs)
        if tried or costly or any(event.event in _BLOWS for event in news):
            self._remember(agent.world, agent.context.now, runs)

    def _costly(
        self,
        agent: SimulationAgent,
        faults: Sequence[Fault],
        ended: Sequence[str],
        runs: Sequence[Run],
    ) -> bool:
        """Whether a fault of an action has just used up time or numbers that count."""
        if not agent.model.timeline.changes and values_in(agent.world.state) is None:
            return False
        found = False
        for number in sorted(agent.fired - self._spent):
            fault = faults[number]
            if not isinstance(fault, ActionFault) or fault.action in self._hopeless:
                continue
            if any(covers([fault.action], action) for action in ended):
                found = True
                over = not any(covers([fault.action], run.action.text) for run in runs)
                if fault.occurrence != "all" and over:
                    self._spent.add(number)
        return found

    def _remember(self, world: TrueState, now: float, runs: Sequence[Run]) -> None:
        model, state, self._running = world.model, world.settled, []
        self._state = model.timeline.awaiting(now).apply(state)
        ends = {}
        for run in runs:
            if _will_succeed(world, run, state, now):
                effects = model.effects(run.action, state)._replace(
                    updates=model.numbers.adding(_gains(world, run, now))
                )
                duration = run.duration if run.action.varying else None
                step = Step(0, run.agent, run.step, run.action.text, NOTHING, effects)
                self._running.append(step._replace(duration=duration))
                state, ends[run.step] = effects.apply(state), run.end
        self._clock = Clock(now, ends)

    def verdict(
        self,
        model: Model,
        planner: Planner,
        alive: Sequence[str],
        goals: Sequence[str],
        unmet: Sequence[str],
    ) -> Verdict:
        """Savable if any unmet goal could have been added to those that were met."""
        solver = Solver(Grounder(model, alive), planner, lambda _: None)
        met, verdict = [goal for goal in goals if goal not in unmet], "unsavable"
        for goal in unmet:
            found = self._judge(solver, [goal])
            if met and found == "savable":
                found = self._judge(solver, [*met, goal])
            if found == "savable":
                return found
            verdict = verdict if found == "unsavable" else found
        return "undecided" if verdict == "undecided" else "unsavable"

    def _judge(self, solver: Solver, goals: Sequence[str]) -> Verdict:
        """Whether these goals can be reached together: in sequence, or by actions that overlap."""
        model, team = solver.grounder.model, solver.grounder.actors
        avoid = cast(Collection[str], Faulty(self._hopeless))  # only ever asked what it contains
        first = model.timeline.awaiting(0).apply(model.initial)
        state = first if self._state is None else self._state
        draft = Draft(model, "hindsight", state, goals, self._running, self._clock)
        plan = solver.solve(draft.end, goals, avoid, clock=draft.clock())
        if not isinstance(plan, NoPlan):
            return "savable" if draft.on_time(partial(draft.extend, plan, team)) else "undecided"
        if len(team) > 1 and (reason := why_overlap(solver, draft.end, goals, avoid)):
            add_overlapping(draft, solver, avoid)
            if not draft.open():
                return "savable"
            if reason != UNDECIDED:  # overlap is needed, and our search for it proves nothing
                return "undecided"
        return "unsavable" if plan is NoPlan.IMPOSSIBLE else "undecided"


def _will_succeed(world: TrueState, run: Run, settled: State, now: float) -> bool:
    """If only the timed changes come between. It may rely on an action that it overlaps."""
    holds, timeline = world.model.logic.holds, world.model.timeline
    times = [change.time for change in timeline.after(now) if change.time < run.end]
    meanwhile = [timeline.between(now, time) for time in times]
    if run.fails or not all(holds(run.phases.over_all, m.apply(world.state)) for m in meanwhile):
        return False
    last = meanwhile[-1] if meanwhile else NOTHING
    return any(
        holds(run.phases.lasting, last.apply(s)) for s in (settled, run.undo.apply(world.state))
    )


def _gains(world: TrueState, run: Run, now: float) -> dict[str, float]:
    """All that a run will have added to each term: what it has so far, and what is to come."""
    model, state = world.model, world.state
    flowed = model.outcome(run.phases.flows, state).apply(state)
    rates = model.values(flowed).gains(model.values(state))
    flow = model.numbers.adding({term: rate * (run.end - now) for term, rate in rates.items()})
    last = Partial(updates=flow).apply(state)
    last = model.outcome(run.phases.end_effects, last, run.latched).apply(last)
    return model.values(last).gains(model.values(run.undo.apply(state)))


def broken_promise(model: Model, events: Sequence[trace.Event]) -> str | None:
    """A repair or a favour that undoes what a teammate's plan then fails for lack of, or that
    drops the step which was to supply it.

    A helper that needs help for its favour fails by its own choice, and nobody is to blame.
    """
    now, moved, plans = -1.0, NOTHING, dict[str, list[str]]()
    added, dropped, menders, helpers = list[str](), list[str](), set[str](), set[str]()
    for event in events:
        if event.t != now or (isinstance(event, trace.Message) and event.kind == "team-plan"):
            now, moved = event.t, moved if event.t == now else NOTHING
            added, dropped, menders = [], [], set()
        if isinstance(event, trace.World | trace.Foreseen):
            moved = moved.union(model.facts.partial([*event.add, *event.remove]))
            moved = moved.union(Partial(model.numbers.either_way(event.set)))
        elif isinstance(event, trace.Numbers) and event.gradual:
            moved = moved.union(Partial(model.numbers.either_way(event.values)))
        elif isinstance(event, trace.Recovery) and event.by != "replan":
            added += event.actions
            menders |= {event.agent} if event.by == "reactive" else set()
        elif isinstance(event, trace.ActionStart) and event.action in plans.get(event.agent, ()):
            plans[event.agent].remove(event.action)
        elif isinstance(event, trace.Plan):
            old, plans[event.agent] = plans.get(event.agent, []), list(event.actions)
            dropped += [a for a in old if a not in event.actions and event.agent in menders]
            menders.discard(event.agent)
        elif isinstance(event, trace.Message) and event.kind == "acceptance":
            helpers.add(event.to)
        elif isinstance(event, trace.Message) and event.kind in ("promise", "default"):
            helpers.discard(event.sender)
        elif isinstance(event, trace.Failure) and event.agent not in helpers:
            facts = event.facts if event.cause == "world" else []
            lacking = model.facts.partial(facts).within(~moved.mask)
            lacking = lacking.minus(_undone(model, lacking, Partial(moved.mask)))
            opposite = lacking.negated()
            for actions, lost, how in ((added, lacking, "planned"), (dropped, opposite, "dropped")):
                for action in map(model.action, actions):
                    hurt = lacking.within(_spoiled(model, lost, action).mask)
                    if action.agent != event.agent and not hurt.empty:
                        need = f"{event.agent} needs {model.facts.texts(hurt)[0]}"
                        return f"at t={now:g}, {action.text} is {how} though {need}"
    return None


def _spoiled(model: Model, needs: Partial, action: Action) -> Partial:
    """The needs that the action may make false, but for those that it keeps true while it runs."""
    facts = needs.contradicted(action.writes).minus(action.passing)
    return facts.union(_undone(model, needs, action.writes))


def _undone(model: Model, needs: Partial, writes: Partial) -> Partial:
    """The comparisons among the needs that the written directions may make false."""
    true, false = model.numbers.moved(needs.mask, writes.pos & model.numbers.directions)
    return Partial(needs.pos & false, needs.neg & true)
