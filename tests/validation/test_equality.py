"""Exploration merges missions whose states are equal, so no field may be overlooked."""

import ast
import re

from missions import ROOT

ACCOUNTS = ("calm", "snapshot")


def own_fields(node):
    return {
        n.attr
        for n in ast.walk(node)
        if isinstance(n, ast.Attribute) and isinstance(n.value, ast.Name) and n.value.id == "self"
    }


def assignments(method):
    """Each field that the method assigns, with the expression."""
    for node in ast.walk(method):
        if isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign):
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                for part in target.elts if isinstance(target, ast.Tuple) else [target]:
                    if found := re.fullmatch(r"self\.(\w+)(\[.*\])?", ast.unparse(part)):
                        yield found[1], node.value


def reached(methods, names):
    """The fields that these methods mention, themselves or through other methods."""
    found, todo = set(), list(names)
    while todo:
        if (name := todo.pop()) not in found:
            found.add(name)
            todo += own_fields(methods[name]) if name in methods else ()
    return found


def overlooked(kind):
    """The fields of a class that can change, and that it neither compares nor excuses.

    A field cannot change if it only ever holds what the constructor was given.
    """
    methods = {node.name: node for node in kind.body if isinstance(node, ast.FunctionDef)}
    changeable = {
        field
        for name, method in methods.items()
        for field, value in assignments(method)
        if name != "__init__" or not isinstance(value, ast.Name | ast.Attribute)
    }
    lists = [node for node in kind.body if ast.unparse(node).startswith("NOT_COMPARED")]
    excused = {n.value for node in lists for n in ast.walk(node) if isinstance(n, ast.Constant)}
    own = {field for field, _ in assignments(methods["__init__"])}
    return (changeable & own) - reached(methods, ACCOUNTS) - excused


def test_every_field_of_a_compared_class_is_compared_or_has_a_reason_not_to_be():
    compared = {
        node.name: overlooked(node)
        for path in (ROOT / "planmend").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ClassDef)
        if any(getattr(method, "name", None) in ACCOUNTS for method in node.body)
    }
    assert {"ExecutionAgent", "Board", "Executor", "WorldAgent", "TrueState"} <= compared.keys()
    assert {name: fields for name, fields in compared.items() if fields} == {}


def test_a_new_field_is_noticed():
    [robot] = ast.parse("""class Robot:
        NOT_COMPARED = ("_cache",)
        def __init__(self, name, charge):
            self._cache = {}
            self._name = name
            self._place = "home"
            self._charge = charge
            self._visited = []
        def drive(self):
            self._charge -= 1
        def snapshot(self):
            return self._place
    """).body
    assert overlooked(robot) == {"_charge", "_visited"}
