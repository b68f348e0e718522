"""PDDL 3.1's object fluents, rewritten as the state variables that they are.

The function `(f ?x) - t` becomes the predicate `(f ?x ?value - t)`, of which at most one fact holds
for each `?x`. `(= (f a) v)` is then the fact `(f a v)`, and an assignment adds one such fact and
deletes the rest.
"""

from __future__ import annotations

from collections.abc import Mapping

from planmend.pddl.keywords import MOMENTS
from planmend.pddl.sexpr import Group, Node, Word, group_at, render, word_at
from planmend.pddl.task import Signature

_UNDEFINED = "undefined"


class ObjectFluents:
    """Rewrites formulas that use a signature's object fluents."""

    def __init__(self, signature: Signature) -> None:
        self._signature = signature
        self._variables = 0

    def term(self, node: Node) -> Group | None:
        """The node as an object fluent with its arguments, if that is what it is."""
        if isinstance(node, Word):
            if node in self._signature.objects:
                return None
            node = group_at(node, node)
        if node.head not in self._signature.object_fluents:
            return None
        return node if len(node) == len(self._signature.predicates[node.head]) else None

    def equation(self, node: Node) -> tuple[Group, Node] | None:
        """The fluent and its value, of `(= FLUENT VALUE)` or `(= VALUE FLUENT)`."""
        if isinstance(node, Group) and node.head == "=" and len(node) == 3:
            for left, right in ((node[1], node[2]), (node[2], node[1])):
                if term := self.term(left):
                    return term, right
        return None

    def fact(self, node: Group) -> Group:
        """`(= (f a) v)` as `(f a v)`. Any other node stays as it is."""
        if equation := self.equation(node):
            return group_at(node, *equation[0], equation[1])
        return node

    def condition(self, node: Group) -> Group:
        """An atom, with one use of an object fluent rewritten. The node itself if it has none."""
        if equation := self.equation(node):
            term, value = equation
            if not self._is_undefined(value):
                return self.fact(node)
            variable, declaration = self._variable(term)
            exists = group_at(node, "exists", declaration, group_at(node, *term, variable))
            return group_at(node, "not", exists)
        if found := self._lift(node):
            declaration, test, rest = found
            return group_at(node, "exists", declaration, group_at(node, "and", test, rest))
        return node

    def effect(self, node: Node, known: Mapping[str, Node]) -> Node:
        """The effect without object fluents. `known` has the values that its action requires."""
        if not isinstance(node, Group):
            return node
        if node.head == "and":
            return group_at(node, "and", *(self.effect(part, known) for part in node[1:]))
        wraps = node.head in ("when", "forall") or node[:2] in MOMENTS
        if wraps and len(node) == 3 and isinstance(node[2], Group):
            inner = {} if node.head == "forall" else known  # it may hide a variable
            return group_at(node, *node[:2], self.effect(node[2], inner))
        if node.head == "assign" and len(node) == 3 and (term := self.term(node[1])):
            return self.effect(self._assignment(term, node[2], known), known)
        negated = node.head == "not" and len(node) == 2
        atom = node[1] if negated else node
        if isinstance(atom, Group) and (found := self._lift(atom)):
            declaration, test, rest = found
            result = self.effect(group_at(node, "not", rest) if negated else rest, known)
            return group_at(node, "forall", declaration, group_at(node, "when", test, result))
        return node

    def _assignment(self, term: Group, value: Node, known: Mapping[str, Node]) -> Group:
        if isinstance(old := known.get(render(term)), Word) and not self._is_undefined(old):
            delete = group_at(term, "not", group_at(term, *term, old))
        else:
            variable, declaration = self._variable(term)
            delete = group_at(term, "not", group_at(term, *term, variable))
            delete = group_at(term, "forall", declaration, delete)
        if self._is_undefined(value):
            return delete
        return group_at(term, "and", delete, group_at(term, *term, value))

    def _is_undefined(self, value: Node) -> bool:
        return value == _UNDEFINED and _UNDEFINED not in self._signature.objects

    def _lift(self, atom: Group) -> tuple[Group, Group, Group] | None:
        """For an atom with a fluent among its arguments: a new variable's declaration, the test
        that the fluent has that value, and the atom with the variable in the fluent's place."""
        if atom.head not in self._signature.predicates:
            return None
        for place, argument in enumerate(atom[1:], 1):
            if term := self.term(argument):
                variable, declaration = self._variable(term)
                rest = group_at(atom, *atom[:place], variable, *atom[place + 1 :])
                return declaration, group_at(atom, *term, variable), rest
        return None

    def _variable(self, term: Group) -> tuple[Word, Group]:
        """A new variable for the fluent's value, and its declaration. No file can have its name."""
        self._variables += 1
        variable = word_at(term, f"?value?{self._variables}")
        types = group_at(term, "either", *self._signature.predicates[term.head][-1].types)
        return variable, group_at(term, variable, "-", types)
