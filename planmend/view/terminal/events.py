"""Printing a mission's events on the terminal as they happen."""

from __future__ import annotations

from collections.abc import Iterable

from rich.console import Console
from rich.text import Text

from planmend.errors import listing
from planmend.formats import trace
from planmend.view.wording.narration import Narrator
from planmend.view.wording.words import count, printable

_MAX_NAME = 16

_CROWD = 20
"""On a terminal, a larger team's actions and refusals are left out, or they would bury the rest."""


class EventPrinter:
    """Prints each event as a sentence, after its time and its agent."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._width = 0
        self._crowded = self._muted = False
        self._time: float | None = None
        self._narrator = Narrator(self._say)

    def show(self, event: trace.Event) -> None:
        if isinstance(event, trace.Start):
            agents, goals = event.agents, event.goals
            self._width = min(_MAX_NAME, max(len(name) for name in [*agents, "planners"]))
            team = f"{count(len(agents), 'agent')} ({listing(agents, 8)})"
            self._console.print(Text(printable(f"{team}, {count(len(goals), 'goal')}\n")))
            self._crowded = len(agents) > _CROWD and self._console.is_terminal
        routine = isinstance(event, trace.ActionStart) or getattr(event, "kind", "") == "refusal"
        self._muted = self._crowded and routine
        self._narrator.tell(event)

    def _say(self, t: float, who: str, text: str, style: str) -> None:
        if self._muted:
            return
        stamp = "" if t == self._time else f"t={t:g}"
        self._time = t
        margin = f"{stamp:<6} {printable(who):<{self._width}}  "
        lines: Iterable[Text] = [whole := Text(printable(text))]
        if self._console.is_terminal:
            lines = whole.wrap(self._console, max(30, self._console.width - len(margin)))
        for line in lines:
            line.rstrip()
            self._console.print(
                Text.assemble((margin, "bold"), (line.plain, style)), soft_wrap=True
            )
            margin = " " * len(margin)
