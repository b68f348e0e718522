"""A line at the foot of the terminal that says how far a long mission has got."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Iterator

from rich.console import Console
from rich.live import Live
from rich.text import Text

from planmend.formats import trace
from planmend.view.wording.words import count

PATIENCE_SECONDS = 2
"""A mission that is over sooner shows no progress."""


class MissionProgress:
    """Follows a mission's events, and sums them up in one line."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._planning = "starting the agents"
        self._now = 0.0
        self._done = 0
        self._left: dict[str, int] = {}  # actions, by agent
        self._bids = self._plans = 0  # of the round under way

    def take(self, event: trace.Event) -> None:
        self._now = event.t
        match event:
            case trace.Start() | trace.Message(kind="status-query"):
                self._bids = self._plans = 0
                self._planning = "planning"
            case trace.Message(kind="bids"):
                self._bids += 1
                self._planning = f"planning, with bids from {count(self._bids, 'agent')}"
            case trace.Message(kind="own-plan"):
                self._plans += 1
                self._planning = f"planning, with plans from {count(self._plans, 'agent')}"
            case trace.Message(kind="team-plan"):
                self._planning = "handing out the plan"
            case trace.Plan():
                self._left[event.agent] = len(event.actions)
            case trace.ActionStart():
                self._planning = ""
                self._done += 1
                self._left[event.agent] = max(0, self._left.get(event.agent, 0) - 1)
            case trace.Crash():
                self._left[event.agent] = 0

    def line(self) -> str:
        total = self._done + sum(list(self._left.values()))  # copied, as another thread adds to it
        doing = self._planning or f"{self._done:,} of {total:,} actions begun"
        return f"{time.monotonic() - self._began:.0f} s, t={self._now:g}: {doing}"

    @contextlib.contextmanager
    def shown(self, console: Console) -> Iterator[None]:
        """Below whatever else the console prints, if it is a terminal."""
        live = Live(
            get_renderable=lambda: Text(self.line(), "bold", no_wrap=True),
            console=console,
            transient=True,
            redirect_stdout=not console.stderr,
            redirect_stderr=False,
        )
        timer = threading.Timer(PATIENCE_SECONDS, live.start)
        if console.is_interactive:
            timer.start()
        try:
            yield
        finally:
            timer.cancel()
            if timer.is_alive():
                timer.join()
            live.stop()
