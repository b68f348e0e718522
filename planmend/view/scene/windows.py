"""Time windows: when the problem says that each timed fact holds, and when it really did."""

from __future__ import annotations

from collections.abc import Iterable

from planmend.formats import trace
from planmend.pddl.task import Atom, Task, to_atom, to_text
from planmend.view.scene.reading import Json
from planmend.view.wording.numbers import awaited

MAX_FACTS = 200

Spans = list[list[float | None]]
"""Each has a start and an end. The last one's end is None if the fact goes on holding."""


def _switch(spans: Spans, t: float, holds: bool) -> None:
    if holds == bool(spans and spans[-1][1] is None):
        return
    if holds:
        spans.append([t, None])
    else:
        spans[-1][1] = t


class WindowHistory:
    """The facts that timed initial literals change."""

    def __init__(self, task: Task | None) -> None:
        self._rows: dict[Atom, Json] = {}
        self._needed: set[Atom] = set()
        initial = set(task.init) if task and task.timed else set()
        for time, atom, value in task.timed if task else ():
            if not isinstance(value, bool):
                continue
            if atom not in self._rows:
                row = {"fact": to_text(atom), "scheduled": [], "actual": [], "failures": []}
                self._rows[atom] = row
                _switch(self._rows[atom]["scheduled"], 0, atom in initial)
                _switch(self._rows[atom]["actual"], 0, atom in initial)
            _switch(self._rows[atom]["scheduled"], time, value)

    def change(self, t: float, added: Iterable[Atom], removed: Iterable[Atom]) -> None:
        for atoms, holds in ((removed, False), (added, True)):
            for atom in filter(self._rows.__contains__, atoms):
                _switch(self._rows[atom]["actual"], t, holds)

    def take(self, event: trace.Event) -> None:
        if isinstance(event, trace.Plan) and self._rows:
            self._needed.update(_fact(awaited(p.fact) or p.fact) for p in event.monitor)

    def blame(self, failure: trace.Failure, incident: int) -> None:
        for atom in filter(self._rows.__contains__, map(_fact, failure.facts)):
            self._rows[atom]["failures"].append(incident)

    def dump(self) -> Json:
        """Those that caused a failure come first, and then those that a plan needs."""
        rows = self._rows
        ranked = sorted(
            rows, key=lambda atom: (not rows[atom]["failures"], atom not in self._needed)
        )
        return {"facts": [rows[a] for a in ranked[:MAX_FACTS]], "omitted": len(ranked[MAX_FACTS:])}


def _fact(literal: str) -> Atom:
    return to_atom(literal[5:-1] if literal.startswith("(not (") else literal)
