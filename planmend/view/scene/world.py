"""The true state, followed through the trace, for the map, the windows and the goals.

An action changes it at its end, so a robot on its way is still where it set out from.
"""

from __future__ import annotations

from collections.abc import Iterable

from planmend.formats import trace
from planmend.formats.scenario.texts import read_fact
from planmend.mission import Mission
from planmend.model.ground import Model
from planmend.model.state import Partial, true_facts
from planmend.pddl import sexpr
from planmend.pddl.source import Source
from planmend.pddl.task import Atom, match, to_atom, to_text
from planmend.view.scene.histories import RETIRED, GoalHistory
from planmend.view.scene.map import MapHistory
from planmend.view.scene.windows import WindowHistory


class Replay:
    """Applies the trace to the initial state, line by line."""

    def __init__(self, mission: Mission, goals: GoalHistory, windows: WindowHistory) -> None:
        self._model = Model(mission.task, mission.agents, mission.scenario.durations)
        self._state = self._model.initial
        self._goals = goals
        self._windows = windows
        self._derived = {axiom.predicate for axiom in mission.task.axioms}
        self._compound: list[str] = []  # the goals that are more than one plain fact
        self.map = MapHistory(mission, self._model)

    def take(self, event: trace.Event) -> None:
        """Raises `InputError` if the trace is of another mission."""
        model, facts = self._model, self._model.facts
        match event:
            case trace.ActionStart(agent=agent):
                action = model.action(model.own_action(agent, event.action).text, event.duration)
                added = facts.atoms(model.effects(action, self._state).pos)
                due = event.t + model.lasts(action, self._state)
                self.map.set_out(agent, event.t, due, added)
            case trace.ActionEnd(agent=agent):
                self.map.stop(agent, event.t)
                if event.status == "ok":
                    action = model.own_action(agent, event.action)
                    self._change(event.t, model.effects(action, self._state))
            case trace.World() | trace.Foreseen():
                add, remove = (facts.mask(map(self._atom, x)) for x in (event.add, event.remove))
                self._change(event.t, Partial(add, remove), fault=isinstance(event, trace.World))
            case trace.Objects():
                model.change_objects(event.add, event.remove, event.agents)
                self.map.robots.update(event.agents)
                self._judge(event.t, self._compound)
            case trace.Numbers():
                self._state = facts.assignment(event.values.items()).apply(self._state)
                self.map.note_numbers(event.t, event.values)
                self._judge(event.t, self._compound)
            case trace.Start(goals=goals) | trace.Goal(add=goals):
                self._compound += [goal for goal in goals if not self._is_plain(goal)]
                self._judge(event.t, goals)

    def _is_plain(self, goal: str) -> bool:
        return goal.count("(") == 1 and self._derived.isdisjoint(to_atom(goal)[:1])

    def holds(self, pattern: str) -> bool:
        """Whether some true fact matches it."""
        facts, wanted = self._model.facts, to_atom(pattern)
        true = facts.atoms(true_facts(self._state) & facts.of_predicates(frozenset(wanted[:1])))
        return any(match(wanted, atom) is not None for atom in true)

    def _atom(self, text: str) -> Atom:
        return to_atom(read_fact(self._model.task, sexpr.parse(Source("", text))))

    def _change(self, t: float, effects: Partial, fault: bool = False) -> None:
        effects = effects._replace(updates=None)  # the trace gives every number's value
        change, self._state = effects.broken(self._state), effects.apply(self._state)
        added, removed = map(self._model.facts.atoms, change[:2])
        self.map.change(t, added, removed, fault)
        self._windows.change(t, added, removed)
        self._judge(t, [*self._compound, *map(to_text, (*added, *removed))])

    def _judge(self, t: float, texts: Iterable[str]) -> None:
        """Those of them that are goals."""
        for goal in texts:
            if (fate := self._goals.fate(goal)) in (None, *RETIRED):
                continue
            if self._model.met(goal, self._state) != (fate == "met"):
                self._goals.note(t, goal, fate="open" if fate == "met" else "met", reason=None)
