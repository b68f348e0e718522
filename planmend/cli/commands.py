"""What the commands do, once their mission is loaded."""

from __future__ import annotations

import os
import sys
from pathlib import Path

from rich.console import Console
from rich.text import Text

from planmend.platform import runner
from planmend.platform.folder import new_folder
from planmend.protocol.mission import Mission
from planmend.view.outcome import show_outcome
from planmend.view.story import Story
from planmend.view.words import count, listing, printable


class _Terminal(Console):
    def on_broken_pipe(self) -> None:
        """Nobody reads on, as after `| head`. The mission and its folder are finished anyway."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def run(
    mission: Mission,
    out: Path | None,
    transport: str,
    recovery: list[str] | None,
    planner: str | None,
    seed: int | None,
    json: bool,
) -> int:
    route = runner.check_transport(transport)
    mission = runner.configure(mission, recovery, planner, seed)
    name = Path(mission.files[0]).stem
    out = out or new_folder(Path("runs"), name)
    console = _Terminal(highlight=False, quiet=json)
    where = "SPADE agents on an embedded XMPP server" if route == "xmpp" else "agents in memory"
    console.print(Text(printable(f"{name}: {where}"), "bold"))
    if description := mission.scenario.description.strip():
        console.print(Text(printable(description)))
    story = None if json else Story(console).tell
    summary = runner.run(mission, out=out, transport=route, on_event=story)
    if json:
        print(summary.model_dump_json(indent=2, ensure_ascii=True))
    show_outcome(console, summary, out)
    return 1 if summary.unexpected else 0


def check(mission: Mission) -> None:
    runner.configure(mission, None, None, None)
    agents = f"{count(len(mission.agents), 'agent')} ({listing(mission.agents, 8)})"
    goals = count(len(mission.task.goals), "goal")
    faults = count(len(mission.scenario.faults), "fault")
    print(printable(f"{mission.files[0]} is valid: {agents}, {goals}, {faults}"))
