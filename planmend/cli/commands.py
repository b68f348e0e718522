"""What the commands do, once their mission is loaded."""

from __future__ import annotations

import os
import sys
from collections import Counter
from pathlib import Path

from rich.console import Console
from rich.text import Text

from planmend.errors import InputError
from planmend.platform import runner
from planmend.platform.account import Account, checked_jid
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
    account: Account | None,
) -> int:
    route = runner.check_transport(transport)
    mission = runner.configure(mission, recovery, planner, seed)
    runner.check_account(mission, account)
    name = Path(mission.files[0]).stem
    out = out or new_folder(Path("runs"), name)
    console = _Terminal(highlight=False, quiet=json)
    where = "SPADE agents on an embedded XMPP server" if route == "xmpp" else "agents in memory"
    console.print(Text(printable(f"{name}: {where}"), "bold"))
    if description := mission.scenario.description.strip():
        console.print(Text(printable(description)))
    story = None if json else Story(console).tell
    summary = runner.run(mission, out=out, transport=route, account=account, on_event=story)
    if json:
        _Terminal().out(summary.model_dump_json(indent=2, ensure_ascii=True), highlight=False)
    show_outcome(console, summary, out)
    return 1 if summary.unexpected else 0


def check(mission: Mission) -> None:
    runner.configure(mission, None, None, None)
    agents = f"{count(len(mission.agents), 'agent')} ({listing(mission.agents, 8)})"
    goals = count(len(mission.task.goals), "goal")
    faults = count(len(mission.scenario.faults), "fault")
    print(printable(f"{mission.files[0]} is valid: {agents}, {goals}, {faults}"))


def account(jid: str, server: str | None, ca: Path | None, timeout: float) -> Account:
    password = os.environ.get("PLANMEND_PASSWORD")
    if not password:
        raise InputError(f"put the password of {jid} in the environment variable PLANMEND_PASSWORD")
    return Account(jid=jid, password=password, server=server, ca=ca, timeout=timeout)


def conform(jid: str, account: Account, mission: Mission, roles: list[str]) -> int:
    from planmend.validation.conformance import ROLES, examine

    roles = [runner.one_of("role", role, ROLES) for role in roles] or list(ROLES)
    console, counts = _Terminal(highlight=False), Counter[str]()
    styles = {"passed": "green", "failed": "bold red", "not tried": "yellow"}
    for role, title, verdict, why in examine(checked_jid(jid), account, mission, roles):
        counts[verdict] += 1
        text = printable(f"as {role}, it {title}" + (f": {why}" if why else ""))
        console.print(Text.assemble((f"{verdict:<10}", styles[verdict]), text), soft_wrap=True)
    console.print(", ".join(f"{counts[verdict]} {verdict}" for verdict in styles))
    return 1 if counts["failed"] else 0
