"""The true state, followed through the trace, for the map, the windows and the goals.

An action changes it at its end, so a robot on its way is still where it set out from.
"""

from __future__ import annotations

from planmend.formats import trace
from planmend.formats.scenario.texts import read_fact
from planmend.mission import Mission
from planmend.model.ground import Model
from planmend.model.state import Partial
from planmend.pddl import sexpr
from planmend.pddl.source import Source
from planmend.pddl.task import Atom, to_atom
from planmend.view.scene.histories import GoalHistory
from planmend.view.scene.map import MapHistory
from planmend.view.scene.windows import WindowHistory


class Replay:
    """Applies the trace to the initial state, line by line."""

    def __init__(self, mission: Mission, goals: GoalHistory, windows: WindowHistory) -> None:
        self._model = Model(mission.task, mission.agents, mission.scenario.durations)
        self._state = self._model.initial
        self._goals = goals
        self._windows = windows
        self.map = MapHistory(mission)

    def take(self, event: trace.Event) -> None:
        """Raises `InputError` if the trace is of another mission."""
        model, facts = self._model, self._model.facts
        match event:
            case trace.ActionStart(agent=agent):
                action = model.action(model.own_action(agent, event.action).text, event.duration)
                added, removed = map(facts.atoms, model.effects(action, self._state)[:2])
                due = event.t + model.lasts(action, self._state)
                self.map.set_out(agent, event.t, due, added, removed)
            case trace.ActionEnd(agent=agent):
                self.map.arrive(agent, event.t, ok := event.status == "ok")
                if ok:
                    action = model.own_action(agent, event.action)
                    self._change(event.t, model.effects(action, self._state))
            case trace.World() | trace.Foreseen():
                add, remove = (facts.mask(map(self._atom, x)) for x in (event.add, event.remove))
                self._change(event.t, Partial(add, remove), fault=isinstance(event, trace.World))
            case trace.Objects():
                model.change_objects(event.add, event.remove, event.agents)
                self._judge(event.t)
            case trace.Numbers():
                self._state = facts.assignment(event.values.items()).apply(self._state)
                self._judge(event.t)
            case trace.Start() | trace.Goal():
                self._judge(event.t)

    def _atom(self, text: str) -> Atom:
        return to_atom(read_fact(self._model.task, sexpr.parse(Source("", text))))

    def _change(self, t: float, effects: Partial, fault: bool = False) -> None:
        effects = effects._replace(updates=None)  # the trace gives every number's value
        change, self._state = effects.broken(self._state), effects.apply(self._state)
        added, removed = map(self._model.facts.atoms, change[:2])
        self.map.change(t, added, removed, fault)
        self._windows.change(t, added, removed)
        self._judge(t)

    def _judge(self, t: float) -> None:
        for goal, fate in self._goals.now("fate").items():
            if fate != "withdrawn" and self._model.met(goal, self._state) != (fate == "met"):
                self._goals.note(t, goal, fate="open" if fate == "met" else "met", reason=None)
