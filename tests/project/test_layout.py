"""The source keeps the shape that its packages describe."""

import ast
import importlib
import re

import grimp

from missions import ROOT

SOURCES = sorted((ROOT / "planmend").rglob("*.py"))


def allowed(package):
    """The neighbours that a package's docstring lets it import."""
    names = re.search(r"^May import[^:]*:([^.]*)\.", importlib.import_module(package).__doc__, re.M)
    return set(re.findall(r"\w+", names[1]))


def test_each_package_imports_only_what_it_says_it_may():
    graph, forbidden = grimp.build_graph("planmend", cache_dir=None), []
    packages = [m for m in graph.modules if m != "planmend" and graph.find_children(m)]
    for package in packages:
        parent, may = package.rpartition(".")[0], allowed(package)
        forbidden += [
            f"{package} imports {neighbour}"
            for neighbour in graph.find_children(parent) - {package}
            if neighbour.rpartition(".")[2] not in may
            and graph.direct_import_exists(importer=package, imported=neighbour, as_packages=True)
        ]
    assert packages
    assert forbidden == []


def offenders(is_wrong):
    return [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if is_wrong(node)
    ]


def test_tests_and_their_harness_import_nothing_from_the_benchmarks():
    paths = [*(ROOT / "tests").rglob("*.py"), *(ROOT / "harness").glob("*.py")]
    imports = re.compile(r"^\s*(from|import) benchmarks\b", re.M)
    assert [path for path in paths if imports.search(path.read_text("utf-8"))] == []


def test_an_agent_does_not_know_how_it_is_run():
    modes = {"on_board", "wall_clock", "served", "conduct"}
    found = offenders(lambda node: isinstance(node, ast.Attribute) and node.attr in modes)
    assert found
    assert [place for place in found if place.startswith("planmend/agents")] == []


def test_every_class_says_what_it_stands_for():
    assert offenders(lambda n: isinstance(n, ast.ClassDef) and not ast.get_docstring(n)) == []
