"""Merging factored MA-PDDL, a domain and a problem for each agent, into one unfactored pair.

Each agent gets a type of its own, so that an action belongs to exactly the agents whose domain has
it. Private names that mean different things to two agents get the agent's name as a suffix.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from planmend.pddl.declarations import read_signature
from planmend.pddl.formulas import typed_list
from planmend.pddl.keywords import FIELDS
from planmend.pddl.reader import Sections, by_keyword, items, misnamed, task_of
from planmend.pddl.schemas import action_fields
from planmend.pddl.sexpr import Group, Node, Word, group, group_at, parse, render, word_at
from planmend.pddl.source import Source
from planmend.pddl.task import Signature

_Typed = tuple[Node, tuple[Word, ...]]


class _Part:
    """One agent's domain and problem, parsed."""

    def __init__(self, agent: str, domain: Source, problem: Source) -> None:
        self.agent = agent
        self.domain, self.problem = parse(domain), parse(problem)
        self.sections: Sections = by_keyword(self.domain, self.problem)
        for block in self.private(":constants", ":objects"):
            block.insert(1, word_at(block, agent))  # its owner, as an unfactored file names it
        self.signature: Signature = read_signature(self.sections)

    @property
    def actions(self) -> list[Group]:
        return [node for keyword in FIELDS for node in self.sections[keyword]]

    def private(self, *keywords: str) -> Iterator[Group]:
        for node in (n for keyword in keywords for s in self.sections[keyword] for n in s):
            if isinstance(node, Group) and node.head == ":private":
                yield node

    def private_objects(self) -> set[str]:
        blocks = self.private(":constants", ":objects")
        return {render(name) for block in blocks for name, _ in typed_list([block])} - {self.agent}

    def private_symbols(self) -> set[str]:
        """Its private predicates and functions, but for those that always name the agent."""
        blocks = self.private(":predicates", ":functions")
        names = {part.head for block in blocks for part in block if isinstance(part, Group)}
        found = set()
        for action in self.actions:
            itself = {self.agent, *(render(name) for name, _ in self.split(action)[0])}
            uses = (use for use in _groups(action) if use.head in names)
            found |= {use.head for use in uses if itself.isdisjoint(map(render, use[1:]))}
        return found

    def split(self, action: Group) -> tuple[list[_Typed], list[_Typed]]:
        """The parameter that stands for the agent, if one does, and the others."""
        fields = action_fields(action)
        listed = group(fields[":parameters"][0], "(VARIABLES)") if ":parameters" in fields else []
        declared = list(typed_list(listed))
        if ":agent" in fields:
            return list(typed_list(fields[":agent"])), declared
        signature = self.signature
        has = signature.objects.get(self.agent, frozenset())
        by_name = any(self.agent in use[1:] for use in _groups(action) if use is not action)
        for number, (_, kinds) in enumerate(declared):
            sole = signature.members(kinds) == (self.agent,)
            if not has.isdisjoint(kinds or ["object"]) and (sole or not by_name):
                return [declared[number]], declared[:number] + declared[number + 1 :]
        return [], declared

    def rename(self, symbols: Iterable[str], objects: Iterable[str]) -> None:
        """Give these predicates, functions and objects the agent's name as a suffix, in place."""
        heads, terms = ({n: f"{n}_{self.agent}" for n in names} for names in (symbols, objects))
        for keyword in self.sections.keys() - {":types", ":domain"}:
            for node in (inner for section in self.sections[keyword] for inner in _groups(section)):
                for place, part in enumerate(node):
                    names = terms if place else heads
                    type_or_action = node[place - 1] in ("-", *FIELDS)
                    if isinstance(part, Word) and part in names and not type_or_action:
                        node[place] = word_at(part, names[part])


def merge(files: Mapping[str, tuple[Source, Source]]) -> tuple[str, str, list[str]]:
    """The merged domain's text, the problem's, and warnings. Errors name the agents' own files."""
    parts = [_Part(agent, *pair) for agent, pair in sorted(files.items())]
    private = [(part.private_symbols(), part.private_objects()) for part in parts]
    symbols = Counter(name for own_symbols, _ in private for name in own_symbols)
    objects = Counter(name for _, own_objects in private for name in own_objects)
    for part, (own_symbols, own_objects) in zip(parts, private, strict=True):
        part.rename(
            (name for name in own_symbols if symbols[name] > 1),
            (name for name in own_objects if objects[name] > 1),
        )

    def union(keyword: str, nodes: Iterable[Node]) -> list[Group]:
        found = {render(node): node for node in nodes}
        return [group_at(parts[0].problem, keyword, *found.values())] if found else []

    def every(keyword: str) -> list[Group]:
        return [section for part in parts for section in part.sections.get(keyword, [])]

    def declared(*keywords: str) -> list[_Typed]:
        return [pair for key in keywords for s in every(key) for pair in typed_list(s[1:])]

    first = parts[0].domain
    own_types = {part.agent: word_at(part.domain, f"only-{part.agent}") for part in parts}
    kinds = declared(":types")
    names = declared(":constants", ":objects")
    for agent, kind in own_types.items():
        kinds += [(kind, types) for name, types in names if name == agent] or [(kind, ())]
    names = [pair for pair in names if render(pair[0]) not in own_types]
    names += [(word_at(kind, agent), (kind,)) for agent, kind in own_types.items()]
    needs = [n for n in items(every(":requirements")) if n != ":factored-privacy"]
    needs += [word_at(first, name) for name in (":typing", ":multi-agent", ":unfactored-privacy")]
    domain = group_at(
        first,
        *first[:2],
        *union(":requirements", needs),
        group_at(first, ":types", *_written(kinds)),
        group_at(first, ":constants", *_written(names)),
        *union(":predicates", _public(items(every(":predicates")))),
        *union(":functions", _public(items(every(":functions")))),
        *{render(node): node for node in every(":derived")}.values(),
        *_actions(parts, own_types),
    )
    problem = group_at(
        parts[0].problem,
        *parts[0].problem[:2],
        group_at(first, ":domain", first[1][1]),
        *(union(":init", items(every(":init"))) or [group_at(first, ":init")]),
        *(group_at(first, ":goal", goal) for goal in union("and", items(every(":goal")))),
        *{render(node): node for node in every(":metric")}.values(),
    )
    warnings = [w for part in parts for w in misnamed(part.domain, part.sections[":domain"])]
    return _text(domain), _text(problem), [*warnings, *task_of(domain, problem).warnings]


def _groups(node: Node) -> Iterator[Group]:
    if isinstance(node, Group):
        yield node
        for part in node:
            yield from _groups(part)


def _public(nodes: Iterable[Node]) -> Iterator[Group]:
    for node in nodes:
        if isinstance(node, Group):
            yield from _public(node) if node.head == ":private" else [node]


def _written(pairs: Iterable[_Typed]) -> Iterator[Node | str]:
    """The pairs as a typed list, `name - type`, without repeats."""
    for name, kinds in {(render(name), kinds): (name, kinds) for name, kinds in pairs}.values():
        if len(kinds) > 1:
            yield from (name, "-", group_at(name, "either", *kinds))
        else:
            yield from (name, "-", kinds[0] if kinds else "object")


def _actions(parts: Sequence[_Part], own_types: Mapping[str, Word]) -> Iterator[Group]:
    """The merged actions. Those that differ only in variable names are one, with several owners."""
    variants: dict[str, dict[str, list[tuple[_Part, Group]]]] = {}
    for part in parts:
        for action in part.actions:
            alike = variants.setdefault(render(action[1]), {}).setdefault(_shape(part, action), [])
            alike.append((part, action))
    for name, shapes in variants.items():
        for alike in shapes.values():
            part, action = alike[0]
            actor, others = part.split(action)
            variable = actor[0][0] if actor else word_at(action, "?its-agent")
            owners = tuple(dict.fromkeys(own_types[owner.agent] for owner, _ in alike))
            listed = [node for pair in others for node in _written([pair])]
            yield group_at(
                action,
                action[0],
                name if len(shapes) == 1 else f"{name}_{part.agent}",
                *(":agent", *_written([(variable, owners)])),
                *(":parameters", group_at(action, *listed)),
                *_body(action),
            )


def _body(action: Group) -> list[Node | str]:
    fields = action_fields(action)
    return [x for key in FIELDS[action.head][2:] if key in fields for x in (key, *fields[key])]


def _shape(part: _Part, action: Group) -> str:
    """A key that is equal for actions that differ only in their variables' names."""
    actor, others = part.split(action)
    places = {render(name): f"?{n}" for n, (name, _) in enumerate(others + actor)}

    def shown(node: Node | str) -> str:
        if isinstance(node, Group):
            return f"({' '.join(map(shown, node))})"
        return places.get(node, node)

    return f"{action.head} {[kinds for _, kinds in others]} {list(map(shown, _body(action)))}"


def _text(tree: Group) -> str:
    """The tree as PDDL: one section a line or, for a long list, one item a line."""
    lines = [f"(define {render(tree[1])}"]
    for section in tree[2:]:
        pieces = [render(node) for node in group(section, "a section")]
        listed = pieces[0] in (":init", ":predicates", ":functions")
        breaks = ("\n    " if listed or piece.startswith(":") else " " for piece in pieces[1:])
        body = "".join(gap + piece for gap, piece in zip(breaks, pieces[1:], strict=True))
        lines.append(f"  ({pieces[0]}{body})")
    return "\n".join(lines) + ")\n"
