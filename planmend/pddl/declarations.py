"""Reading the names that a task declares: types, objects, predicates and functions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from planmend.pddl.formulas import known_types, parameters, typed_list
from planmend.pddl.sexpr import Group, Node, Word, expected, mistake, word
from planmend.pddl.task import Parameter, Signature

MAX_TYPES = 2000
_NUMBERS = ("number", "int", "integer", "float", "real", "double")

_Types = Mapping[str, frozenset[str]]


def read_signature(sections: Mapping[str, Sequence[Group]]) -> Signature:
    def bodies(*keywords: str) -> list[list[Node]]:
        return [section[1:] for keyword in keywords for section in sections.get(keyword, ())]

    supertypes = _supertypes(bodies(":types"))
    objects: dict[str, frozenset[str]] = {}
    for body in bodies(":constants", ":objects"):
        for node, kinds in typed_list(body):
            if not isinstance(node, Word) or node.startswith("?"):
                raise expected(node, "an object's name")
            has, *more = (supertypes[kind] for kind in known_types(kinds, supertypes))
            if node in objects:
                more.append(objects[node])
            objects[str(node)] = has.union(*more) if more else has
    predicates = [node for body in bodies(":predicates") for node in _unwrap_private(body)]
    plain = _declarations(predicates, supertypes)
    functions: list[Node] = []
    fluents: dict[str, tuple[Parameter, ...]] = {}
    for body in bodies(":functions"):
        for node, kinds in typed_list(_unwrap_private(body)):
            if all(kind in _NUMBERS and kind not in supertypes for kind in kinds) or kinds == (
                "number",
            ):
                functions.append(node)
                continue
            [(name, takes)] = _declarations([node], supertypes).items()
            if name in plain:
                raise mistake(node, f"'{name}' is both a predicate and a function: rename one")
            fluents[name] = (*takes, Parameter("?value", known_types(kinds, supertypes)))
    return Signature(
        supertypes,
        objects,
        plain | fluents,
        {"total-cost": (), **_declarations(functions, supertypes)},
        frozenset(fluents),
    )


def _unwrap_private(nodes: Iterable[Node]) -> list[Node]:
    """The nodes, with each `:private` block replaced by the declarations in it."""
    found: list[Node] = []
    for node in nodes:
        if isinstance(node, Group) and node.head == ":private":
            found += [part for part in node if isinstance(part, Group) and part.head != "either"]
        else:
            found.append(node)
    return found


def _supertypes(bodies: Iterable[list[Node]]) -> dict[str, frozenset[str]]:
    parents: dict[str, set[str]] = {"object": set()}
    for node, kinds in (pair for body in bodies for pair in typed_list(body)):
        parents.setdefault(str(word(node, "a type")), set()).update(map(str, kinds))
        for kind in kinds:
            parents.setdefault(str(kind), set())
        if len(parents) > MAX_TYPES:
            raise mistake(node, f"there are more than {MAX_TYPES:,} types")
    supertypes = {}
    for name in parents:
        found, more = {"object"}, {name}
        while more:
            found |= more
            more = set[str]().union(*(parents[kind] for kind in more)) - found
        supertypes[name] = frozenset(found)
    return supertypes


def _declarations(nodes: list[Node], types: _Types) -> dict[str, tuple[Parameter, ...]]:
    """Each name's parameters. A name that is declared again with other types takes those too."""
    declared: dict[str, tuple[Parameter, ...]] = {}
    for node in nodes:
        if not isinstance(node, Group) or not node.head or node.head.startswith("?"):
            raise expected(node, "(NAME VARIABLES)")
        takes = parameters(node[1:], types)
        earlier = declared.get(node.head, takes)
        if len(earlier) != len(takes):
            counts = f"keep the one with {len(earlier)} or the one with {len(takes)}, or rename one"
            raise mistake(
                node, f"'{node.head}' is declared twice, with different arguments: {counts}"
            )
        declared[str(node.head)] = tuple(
            Parameter(old.name, tuple(dict.fromkeys(old.types + new.types)))
            for old, new in zip(earlier, takes, strict=True)
        )
    return declared
