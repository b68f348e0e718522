"""Judging a mission after the event."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.formats import trace
from planmend.formats.exploration import Verdict
from planmend.formats.scenario.schema import ActionFault, Fault
from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.state import NOTHING, State
from planmend.pddl.task import covers
from planmend.planning.child import NoPlan
from planmend.planning.planners import Planner
from planmend.planning.solver import Solver
from planmend.programs.libraries.reconfiguration import Faulty
from planmend.simulation.agent import SimulationAgent

_BLOWS = ("world", "goal", "crash", "component")


class Hindsight:
    """A planner that knows the true state once the last fault has struck, and plans for everybody.

    It cannot take back the actions that were running then. An action that always fails strikes
    when it is first tried.
    """

    def __init__(self) -> None:
        self._state: State | None = None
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
                    and model.logic.holds(run.phases.lasting, state)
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
        solver = Solver(Grounder(model, alive), planner, lambda _: None)
        avoid = Faulty(self._hopeless)
        state = model.initial if self._state is None else self._state
        met, verdict = [goal for goal in goals if goal not in unmet], "unsavable"
        for goal in unmet:
            plan = solver.solve(state, [goal], avoid)
            if met and not isinstance(plan, NoPlan):
                plan = solver.solve(state, [*met, goal], avoid)
            if not isinstance(plan, NoPlan):
                return "savable"
            verdict = verdict if plan is NoPlan.IMPOSSIBLE else "undecided"
        return "undecided" if verdict == "undecided" else "unsavable"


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
        if isinstance(event, trace.World):
            moved = moved.union(model.facts.partial([*event.add, *event.remove]))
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
            opposite = lacking.negated()
            for actions, lost, how in ((added, lacking, "planned"), (dropped, opposite, "dropped")):
                for action in map(model.action, actions):
                    hurt = lacking.within(lost.contradicted(action.writes).mask)
                    if action.agent != event.agent and not hurt.empty:
                        need = f"{event.agent} needs {model.facts.texts(hurt)[0]}"
                        return f"at t={now:g}, {action.text} is {how} though {need}"
    return None
