"""From a call in a program to the ground actions that it may stand for, and back.

A call of the domain's action has all of that action's arguments. A call of the program's own basic
action leaves out the agent, and the variables that only its precondition binds.
"""

from __future__ import annotations

from collections.abc import Iterator

from planmend.model.actions import Action
from planmend.model.conditions import NEVER
from planmend.pddl.task import ANYONE, Literal, conjuncts, to_atom
from planmend.programs.language import terms as t
from planmend.programs.language.syntax import Program
from planmend.programs.language.terms import Bindings, Compound
from planmend.programs.semantics.knowledge import Knowledge


class Abilities:
    """The actions that one agent's program can call, and the ground actions behind each call."""

    def __init__(self, program: Program, knowledge: Knowledge, agent: str) -> None:
        self.agent = agent
        self._knowledge = knowledge
        self._model = model = knowledge.model
        self._own = {clause.call[0]: len(clause.call) for clause in program.actions}
        self.schemas = {
            name: schema
            for name, schema in model.task.schemas.items()
            if name not in model.task.equipment.actions
        }

    def pattern(self, call: Compound) -> Compound:
        """The call with every argument that the action has."""
        if call[0] not in self._own:
            return call
        hidden = range(len(call), len(self.schemas[call[0]].parameters))
        return (call[0], self.agent, *call[1:], *(f"?.{number}" for number in hidden))

    def call(self, action: str) -> Compound:
        """The call by which the program would name this ground action."""
        atom = to_atom(action)
        return (atom[0], *atom[2 : self._own[atom[0]] + 1]) if atom[0] in self._own else atom

    def bindings(self, call: Compound, action: Action) -> Bindings:
        return t.unify(call, self.call(action.text), {}) or {}

    def candidates(self, call: Compound) -> Iterator[Action]:
        """The call's ground actions that could ever run, in the order of the problem's objects."""
        return self.ground(self.pattern(call))

    def ground(self, pattern: Compound) -> Iterator[Action]:
        model = self._model
        types = [p.types for p in self.schemas[pattern[0]].parameters]
        for atom in self._knowledge.instances(pattern, types):
            if model.task.owner(tuple(map(str, atom)), model.agents) in (self.agent, ANYONE):
                action = model.instance(tuple(map(str, atom)))
                if action.precondition != NEVER:
                    yield action

    def applicable(self, call: Compound) -> list[Action]:
        """The candidates that can run now, found without making the others."""
        knowledge = self._knowledge
        pattern = self.pattern(call)
        schema = self.schemas[call[0]]
        values = dict(zip((p.name for p in schema.parameters), pattern[1:], strict=True))
        needs = [
            tuple(values.get(term, term) for term in part.atom)
            for part in conjuncts(schema.precondition)
            if isinstance(part, Literal) and part.positive
        ]
        found = {
            action: None
            for bindings in knowledge.prove((t.AND, *needs), {})
            for action in self.ground(t.substitute(pattern, bindings))
            if self._model.applicable(action, knowledge.state)
        }
        return sorted(found, key=lambda action: knowledge.rank(to_atom(action.text)))

    def nearest(self, call: Compound) -> Action | None:
        """The candidate with the fewest false preconditions."""
        state = self._knowledge.state
        return min(
            self.candidates(call),
            key=lambda action: action.precondition.literals.broken(state).mask.bit_count(),
            default=None,
        )
