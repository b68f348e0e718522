"""Timed initial literals: the changes that every agent knows will come by themselves.

Planning and repair mostly ignore time. To them a condition is met if it holds, or if a change that
could meet it is still *due*. That is a fact of its own, which only agents believe: the world never
has it. Whether the steps really fit their windows is decided by `forecast`.
"""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

from planmend.model.facts import FactTable
from planmend.model.state import NOTHING, Partial, State
from planmend.pddl.task import Task, atoms_of, to_atom, to_text

DUE = "due:"
_DUE = {True: (DUE,), False: (DUE, "not"), None: (DUE, "new")}


class Change(NamedTuple):
    """One timed initial literal, as an effect."""

    time: float
    subject: str  # the fact or the term
    effect: Partial
    touches: int  # the fact, or both directions of the term


class Timeline:
    """A task's timed changes, in order."""

    def __init__(self, task: Task, facts: FactTable) -> None:
        self._facts = facts
        self.changes = []
        for time, atom, value in task.timed:
            effect = facts.assignment([(subject := to_text(atom), value)])
            touches = effect.mask or facts.numbers.direction(subject, None)
            self.changes.append(Change(time, subject, effect, touches))
        self._times = [change.time for change in self.changes]
        self._due: dict[tuple[str, bool | None], int] = {}
        self._last: dict[int, float] = {}  # by due fact: when it ends
        self.mask = 0  # the facts that change, and both directions of the terms that do
        for (time, atom, value), change in zip(task.timed, self.changes, strict=True):
            truth = value if isinstance(value, bool) else None
            bit = self._due[change.subject, truth] = facts.bit((*_DUE[truth], *atom))
            self._last[bit] = time
            self.mask |= change.touches
        self.all_due = sum(self._last)
        timed = {change.atom[0] for change in task.timed}.union(task.strata if task.timed else ())
        self._affected = {
            name
            for name, schema in task.schemas.items()
            if timed and any(atom[0] in timed for atom in atoms_of(schema))
        }
        self._either_way = task.negated

    def affects(self, action: str) -> bool:
        """Whether a timed change may matter to the action."""
        return action[1:-1].partition(" ")[0] in self._affected

    def open_period(self, now: float) -> tuple[float, float]:
        """From the last change to come that may open a window, to the first that may close one."""
        opens, closes = now, math.inf
        for change in self.after(now):
            either_way = not change.effect.mask or to_atom(change.subject)[0] in self._either_way
            opens = change.time if change.effect.pos or either_way else opens
            closes = min(closes, change.time) if change.effect.neg or either_way else closes
        return opens, closes

    def due_fact(self, subject: str, value: bool | None) -> int:
        """The fact that says this literal is due, or 0. For a term, `value` is None."""
        return self._due.get((subject, value), 0)

    def awaiting(self, now: float) -> Partial:
        """The effect that brings a state's due facts up to date."""
        due = sum(bit for bit, time in self._last.items() if time > now)
        return Partial(due, self.all_due ^ due)

    def exact(self, state: State) -> State:
        """The state with nothing due, in which a condition has its true value."""
        return Partial(0, self.all_due).apply(state) if self.all_due else state

    def after(self, time: float) -> list[Change]:
        return self.changes[bisect.bisect(self._times, time) :]

    def between(self, after: float, until: float) -> Partial:
        """All that happens later than one time, up to and at another."""
        effect = NOTHING
        first, last = bisect.bisect(self._times, after), bisect.bisect(self._times, until)
        for change in self.changes[first:last]:
            effect = effect.then(change.effect)
        return effect

    def plain(self, literals: Partial) -> Partial:
        """The literals, with each fact that is due in place of its due fact."""
        if not literals.pos & self.all_due:
            return literals
        awaited = [(s, v) for (s, v), bit in self._due.items() if bit & literals.pos]
        meant = self._facts.assignment((s, value) for s, value in awaited if value is not None)
        return literals.within(~self.all_due).union(meant)

    def last_window(self, bit: int, value: bool) -> tuple[float, float] | None:
        """When the literal last comes true, and when it then ends. None if it never ends."""
        opens, window = 0.0, None
        for change in (change for change in self.changes if change.touches == bit):
            if bool(change.effect.pos) == value:
                opens, window = change.time, None
            else:
                window = window or (opens, change.time)
        return window
