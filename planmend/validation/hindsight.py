"""Judging a mission after the event."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.model.facts import NOTHING
from planmend.model.ground import Model
from planmend.model.lifted import covers
from planmend.model.repertoire import Repertoire
from planmend.planning.planners import NoPlan, Planner
from planmend.planning.solver import Solver
from planmend.programs.reconfiguration import Faulty
from planmend.protocol import trace
from planmend.protocol.exploration import Verdict
from planmend.protocol.scenario import ActionFault, Fault
from planmend.simulation.agent import SimulationAgent

_BLOWS = ("world", "goal", "crash", "component")


class Hindsight:
    """A planner that knows the true state once the last fault has struck, and plans for everybody.

    It cannot take back the actions that were running then. An action that always fails strikes
    when it is first tried.
    """

    def __init__(self) -> None:
        self._state: int | None = None
        self._read = 0
        self._hopeless: list[str] = []
        self._tried: set[str] = set()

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
        ended = (event.action for event in news if isinstance(event, trace.ActionEnd))
        tried = {action for action in ended if covers(self._hopeless, action)} - self._tried
        self._tried |= tried
        if tried or any(event.event in _BLOWS for event in news):
            model, state = agent.model, agent.world.settled
            later = {event.agent for event in news if isinstance(event, trace.ActionStart)}
            for run in agent.world.running.values():
                if (
                    run.agent not in later
                    and not run.fails
                    and model.can_end(run.action.text, state)
                ):
                    state = model.effects(run.action, state).apply(state)
            self._state = state

    def verdict(
        self,
        model: Model,
        planner: Planner,
        alive: Sequence[str],
        goals: Sequence[str],
        unmet: Sequence[str],
    ) -> Verdict:
        """Savable if any unmet goal could have been added to those that were met."""
        solver, avoid = (
            Solver(Repertoire(model, alive), planner, lambda _: None),
            Faulty(self._hopeless),
        )
        state = model.initial if self._state is None else self._state
        met, verdict = [goal for goal in goals if goal not in unmet], "unsavable"
        for goal in unmet:
            plan = solver.solve(state, [goal], avoid)
            if met and not isinstance(plan, NoPlan):
                plan = solver.solve(state, [*met, goal], avoid)
            if not isinstance(plan, NoPlan):
                return "savable"
            verdict = "undecided" if plan is NoPlan.OUT_OF_TIME else verdict
        return "undecided" if verdict == "undecided" else "unsavable"


def broken_promise(model: Model, events: Sequence[trace.Event]) -> str | None:
    """A repair or a favour whose actions undo what a teammate's plan then fails for lack of."""
    now, mended, moved = -1.0, list[tuple[str, str]](), NOTHING
    for event in events:
        if event.t != now or (isinstance(event, trace.Message) and event.kind == "team-plan"):
            now, mended, moved = event.t, [], moved if event.t == now else NOTHING
        if isinstance(event, trace.World):
            moved = moved.union(model.facts.partial([*event.add, *event.remove]))
        elif isinstance(event, trace.Recovery) and event.by != "replan":
            mended += [(model.action(action).agent, action) for action in event.actions]
        elif isinstance(event, trace.Failure) and event.cause == "world":
            lacking = model.facts.partial(event.facts).within(~moved.mask)
            for agent, action in mended:
                undone = lacking.contradicted(model.action(action).writes)
                if agent != event.agent and undone.mask:
                    fact = model.facts.texts(undone)[0]
                    return f"at t={now:g}, {action} is planned though {event.agent} needs {fact}"
    return None
