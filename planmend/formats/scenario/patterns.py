"""Whether a fault's pattern could ever match. Only what no action changes is taken as settled."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from planmend.errors import hint
from planmend.model.grounding.agent_schemas import agent_schemas
from planmend.model.relations import Relations, TooManyError
from planmend.pddl.task import Atom, Parameter, Task, match, to_text


class Patterns:
    """Tells why a fault's pattern of facts or of actions can never match in a task."""

    def __init__(self, task: Task, agents: Sequence[str], added: Iterable[Atom]) -> None:
        """`added` are the facts that faults make true."""
        self._task = task
        self._agents = agents
        self._given = [*task.init, *added, *(c.atom for c in task.timed if c.value is True)]

    def hopeless_fact(self, pattern: Atom) -> str | None:
        """Why no fact like this can ever hold; None if one might."""
        same = [atom for atom in self._given if atom[0] == pattern[0]]
        if any(match(pattern, atom) is not None for atom in same):
            return None
        for schema in self._task.schemas.values():
            for effect in (
                *schema.effects,
                *(schema.durative.start_effects if schema.durative else ()),
            ):
                adds = effect.literal.positive and effect.literal.atom[0] == pattern[0]
                variables = schema.parameters + effect.variables
                if adds and self._fits(pattern, effect.literal.atom, variables):
                    return None
        why = "it does not hold at the start, and no action or fault makes it true"
        near = hint(to_text(pattern), map(to_text, same))
        return f"{to_text(pattern)} can match nothing: {why}{near}"

    def _fits(self, pattern: Atom, atom: Atom, variables: Sequence[Parameter]) -> bool:
        """Whether each object and each variable of the pattern has a value that suits the atom."""
        types = dict(variables)
        values: dict[str, set[str]] = {}
        for place, (term, other) in enumerate(zip(pattern[1:], atom[1:], strict=True)):
            fitting = set(self._task.signature.members(types[other]) if other in types else [other])
            key = term if term != "?" else f"?{place}?"
            values[key] = fitting & values.get(key, fitting if term[0] == "?" else {term})
        return all(values.values())

    def hopeless_action(self, pattern: Atom) -> str | None:
        """Why no action like this can ever start; None if one might."""
        schema = self._task.schemas[pattern[0]]
        call = (schema.name, *(parameter.name for parameter in schema.parameters))
        why = "no objects fit its parameters"
        if self._fits(pattern, call, schema.parameters):
            reasons = list(self._obstacles(pattern, call))
            if None in reasons:
                return None
            why = next(filter(None, reasons), "no objects fit its parameters")
        return f"{to_text(pattern)} can match nothing: {why}"

    def _obstacles(self, pattern: Atom, call: Atom) -> Iterator[str | None]:
        """For each parameter that could be the agent: a fixed fact that is lacking, or None."""
        row = {v: o for v, o in zip(call[1:], pattern[1:], strict=True) if o[0] != "?"}
        relations = Relations(self._given)
        fluent = self._task.fluent
        for agent_schema in agent_schemas(self._task, self._agents, self._agents):
            if agent_schema.schema.name == call[0] and all(
                o in agent_schema.domains[v] for v, o in row.items()
            ):
                fixed = (need for need in agent_schema.requires if need[0] not in fluent)
                try:
                    lacked = [
                        need
                        for need in fixed
                        if not relations.join(row, [need], agent_schema.domains)
                    ]
                except TooManyError:
                    lacked = []
                shown = [to_text(tuple(row.get(term, term) for term in need)) for need in lacked]
                yield f"it needs {shown[0]}, which never holds" if shown else None
