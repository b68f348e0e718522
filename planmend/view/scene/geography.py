"""Which facts are places, links and positions.

An action *moves* something if it deletes a fact and adds the same one with another object in one
place. The facts that it needs about both objects, and leaves alone, are links, or barriers if it
needs them false.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from planmend.formats.scenario.chart import MapSettings
from planmend.pddl.task import Atom, Schema, Task, literals, match, to_atom


@dataclass
class Geography:
    """The patterns of the facts that make a domain's map."""

    positions: list[Atom] = field(default_factory=list)
    links: list[Atom] = field(default_factory=list)
    needs: list[Atom] = field(default_factory=list)  # beside a link, to use it
    barriers: list[Atom] = field(default_factory=list)

    @classmethod
    def of(cls, task: Task, chart: MapSettings) -> Geography:
        found = cls()
        for schema in task.schemas.values():
            for move in _moves(schema):
                found._learn(task, schema, *move)
        for kind in ("positions", "links", "barriers"):
            if kind in chart.model_fields_set:
                setattr(found, kind, list(map(to_atom, getattr(chart, kind))))
        if "links" in chart.model_fields_set:
            found.needs = []
        return found

    def _learn(self, task: Task, schema: Schema, position: Atom, old: str, new: str) -> None:
        """Of several relations that a move needs, the sparsest is the one to draw."""
        names = {old: "?from", new: "?to"}
        about = [
            (_pattern(x.atom, names), x.positive)
            for x in literals(schema.precondition)
            if {old, new} <= set(x.atom) and x.atom[0] in task.signature.predicates
            if all(effect.literal.atom[0] != x.atom[0] for effect in schema.effects)
        ]
        if ways := [pattern for pattern, positive in about if positive]:
            ways.sort(key=lambda way: len({ends(way, atom) for atom in task.init}))
            self.positions.append(_pattern(position, {new: "?place"}))
            self.links.append(ways[0])
            self.needs += ways[1:]
            self.barriers += [pattern for pattern, positive in about if not positive]


def ends(pattern: Atom, atom: Atom) -> tuple[str, str] | None:
    binding = match(pattern, atom) if pattern[0] == atom[0] else None
    return (binding["?from"], binding["?to"]) if binding else None


def _pattern(atom: Atom, names: dict[str, str]) -> Atom:
    return atom[0], *(names.get(term, "?") for term in atom[1:])


def _moves(schema: Schema) -> Iterator[tuple[Atom, str, str]]:
    changes = [effect.literal for effect in schema.effects]
    for gone in (x.atom for x in changes if not x.positive):
        for come in (x.atom for x in changes if x.positive and x.atom[0] == gone[0]):
            differing = [(a, b) for a, b in zip(gone, come, strict=True) if a != b]
            if len(differing) == 1:
                yield come, *differing[0]
