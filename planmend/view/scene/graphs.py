"""A failure's transition system: its labels, and the same graph as DOT and as GraphML."""

from __future__ import annotations

from collections import Counter

import networkx as nx

from planmend.formats import trace
from planmend.pddl.task import Task, to_atom, to_text
from planmend.view.scene.reading import Json
from planmend.view.wording.numbers import bound, plainly
from planmend.view.wording.words import printable

MAX_LINES = 3

_UPDATES = ("(increase (", "(decrease (", "(assign (")


def _implied(literal: str, others: list[str]) -> bool:
    """Whether it is an inequality, and one of the others sets a tighter limit of the same kind."""
    if not (own := bound(literal)) or own.relation[0] not in "<>":
        return False
    sign = 1 if own.relation[0] == ">" else -1
    return any(
        (other.subject, other.relation[0]) == (own.subject, own.relation[0])
        and sign * other.limit > sign * own.limit
        for other in filter(None, map(bound, others))
    )


def _label(
    state: trace.State, task: Task | None, initial: set[str], expected: set[str], common: set[str]
) -> list[str]:
    """Most of a state is paths and the like. Keep what actions change, and what has changed."""

    def weight(literal: str) -> int:
        negative = literal.startswith("(not (")
        fact = literal[5:-1] if negative else literal
        fluent = not task or bound(fact) or "".join(to_atom(fact)[:1]) in task.fluent
        changed = (fact in initial) == negative and literal not in expected
        if literal in common or _implied(literal, state.facts):
            return 0
        points = 1 if fluent and not negative else 0
        return points + 1 if changed else points

    notable = sorted((fact for fact in state.facts if weight(fact)), key=weight, reverse=True)
    notable = state.facts if state.role == "sensed" or not notable else notable
    if len(notable) > MAX_LINES:
        return [*notable[:MAX_LINES], f"and {len(notable) - MAX_LINES} more"]
    return list(notable)


def drawing(graph: trace.Transitions, task: Task | None) -> Json:
    initial = set(map(to_text, task.init if task else ()))
    counts = Counter(fact for state in graph.states for fact in state.facts)
    common = {fact for fact, number in counts.items() if number > max(4, 0.7 * len(graph.states))}
    labels = [_label(state, task, initial, set(graph.expected), common) for state in graph.states]
    if graph.start and graph.states[graph.start].role == "contingency":
        labels[graph.start] = list(dict.fromkeys([*graph.sensed[:MAX_LINES], *labels[graph.start]]))
    plain = graph.model_dump(mode="json")
    for number, state in enumerate(plain["states"]):
        label = list(map(plainly, labels[number]))
        state.update(name=f"s{number}", label=label, start=number == graph.start)
    plain["expected"] = [fact for fact in graph.expected if not fact.startswith(_UPDATES)]
    plain["words"] = {
        fact: words
        for fact in (*counts, *graph.expected, *graph.sensed)
        if (words := plainly(fact)) != fact
    }
    return plain | {"dot": _dot(plain), "graphml": _graphml(plain)}


def _dot(graph: Json) -> str:
    def quoted(lines: list[str]) -> str:
        safe = (printable(line).replace("\\", "\\\\").replace('"', '\\"') for line in lines)
        return '"' + "\\n".join(safe).replace("&", "&amp;") + '"'

    styles = {"plan": "solid", "broken": "dotted", "precomputed": "solid", "searched": "dashed"}
    lines = ["digraph transition_system {", "  rankdir=LR;", "  node [shape=box];"]
    for state in graph["states"]:
        style = "bold" if state["role"] == "plan" else "rounded"
        label = quoted([state["name"], *state["label"]])
        shown = f"label={label}, style={style}, peripheries={2 if state['start'] else 1}"
        lines.append(f"  {state['name']} [{shown}, role={state['role']}];")
    for edge in graph["edges"]:
        shown = f"label={quoted([edge['action']])}, style={styles[edge['role']]}"
        width = 3 if edge["chosen"] else 1
        marks = f"penwidth={width}, role={edge['role']}, chosen={edge['chosen']:d}"
        lines.append(f"  s{edge['source']} -> s{edge['target']} [{shown}, {marks}];")
    return "\n".join([*lines, "}", ""])


def _graphml(graph: Json) -> str:
    network: nx.MultiDiGraph[str] = nx.MultiDiGraph()
    for state in graph["states"]:
        texts = {key: printable(" ".join(state[key])) for key in ("label", "facts")}
        network.add_node(state["name"], role=state["role"], start=state["start"], **texts)
    for number, edge in enumerate(graph["edges"]):
        keys = {"label": printable(edge["action"]), "role": edge["role"], "chosen": edge["chosen"]}
        network.add_edge(f"s{edge['source']}", f"s{edge['target']}", f"e{number}", **keys)
    return "\n".join(['<?xml version="1.0" encoding="utf-8"?>', *nx.generate_graphml(network), ""])
