"""What the commands do, once their mission is loaded."""

from __future__ import annotations

import contextlib
import gc
import io
import math
import os
import re
import shlex
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from rich.console import Console
from rich.text import Text

from planmend.cli.watching import WatchOptions, watched
from planmend.errors import InputError, listing
from planmend.formats.scenario.file import json_schema
from planmend.formats.summary import LadderComparison, Summary
from planmend.formats.trace import Event
from planmend.mission import Mission
from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.platform.mission import runner
from planmend.platform.mission.dry_run import dry_run
from planmend.platform.mission.folder import COMPARISON, TRACE, new_folder, write
from planmend.platform.mission.loading import SCENARIO, load
from planmend.platform.mission.robots_file import load_robots
from planmend.platform.xmpp.account import Account, checked_jid
from planmend.programs.language.parser import parse
from planmend.robots.file import functions_for
from planmend.view.terminal.events import EventPrinter
from planmend.view.terminal.outcome import show_outcome
from planmend.view.terminal.progress import MissionProgress
from planmend.view.wording.words import count, printable


class Terminal(Console):
    """A console that goes quiet when its reader has gone, as after `| head`."""

    def on_broken_pipe(self) -> None:
        """Rich would exit. The mission and its folder are to be finished anyway."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(printable(f"planmend: warning: {warning}"), file=sys.stderr)


def advise(mission: Mission, flaws: bool = True) -> None:
    """Say what was made of the mission's files, and who its agents were taken to be."""
    warn(warning for warning in mission.warnings if flaws or warning not in mission.flaws)
    if mission.scenario.reserve and (cause := mission.why_no_reserve):
        warn([cause])
    if mission.decision:
        print(printable(f"planmend: {mission.decision}"), file=sys.stderr)


def print_file(text: str) -> None:
    """A file's content is UTF-8, whatever the terminal."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    with contextlib.suppress(BrokenPipeError):
        sys.stdout.write(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda c: printable(c[0]), text))
        sys.stdout.flush()
        return
    Terminal().on_broken_pipe()


def title(mission: Mission) -> str:
    first = Path(os.path.abspath(mission.files[0]))
    return first.parent.name if first.name == SCENARIO else first.stem


def run(
    mission: Mission,
    out: Path | None,
    transport: str,
    recovery: list[str] | None,
    planner: str | None,
    seed: int | None,
    json: bool,
    account: Account | None,
    robots_file: Path | None,
    watch: WatchOptions | None,
) -> int:
    checked_transport = runner.check_transport(transport)
    in_memory = checked_transport == "memory" and not robots_file
    mission = runner.configure(mission, recovery, planner, seed, in_memory)
    robots = load_robots(robots_file, mission.everybody) if robots_file else None
    runner.check_runnable(mission, account, robots)
    advise(mission)
    name = title(mission)
    out = out or new_folder(Path("runs"), name)
    console = Terminal(highlight=False, quiet=json)
    server = "{}:{}".format(*account.address()) if account else "an embedded XMPP server"
    where = f"SPADE agents on {server}" if checked_transport == "xmpp" else "agents in memory"
    if robots:
        where += ", with real robots"
    console.print(Text(printable(f"{name}: {where}"), "bold"))
    if description := mission.scenario.description.strip():
        console.print(Text(printable(description)))
    console.print(Text(printable(mission.method)), soft_wrap=True)
    if checked_transport == "memory" and not robots and not watch:
        gc.disable()  # such a run leaves next to no cycles, and looking for them takes 8% of it
    printer, progress = EventPrinter(console), MissionProgress()

    def on_event(event: Event) -> None:
        progress.take(event)
        if not json:
            printer.show(event)

    with watched(watch, name) as controls:
        shown = progress.shown(
            console if console.is_terminal and not json else Terminal(stderr=True)
        )
        with naming_the_folder(out), shown:
            summary = runner.run_mission(
                mission, out, checked_transport, account, robots, on_event, controls
            )
        if json:
            Terminal().out(summary.model_dump_json(indent=2, ensure_ascii=True), highlight=False)
        return conclude(console, mission, summary, out)


@contextlib.contextmanager
def naming_the_folder(out: Path) -> Iterator[None]:
    """After Ctrl-C, if the run has got as far as a trace."""
    try:
        yield
    except KeyboardInterrupt:
        if (out / TRACE).exists():
            report = f"planmend report {shlex.quote(str(out))}"
            print(printable(f"The run so far is in {out}. To see it: {report}"), file=sys.stderr)
        raise


def conclude(console: Console, mission: Mission, summary: Summary, out: Path) -> int:
    """Show how the mission came out. Returns the exit status."""
    show_outcome(console, summary, out)
    warn(summary.warnings[len(mission.warnings) :])
    return 1 if summary.unexpected else 0


def check(mission: Mission, robots_file: Path | None) -> None:
    if robots_file:
        functions_for(load_robots(robots_file, mission.everybody), mission.task, mission.everybody)
    runner.configure(mission, None, None, None, in_memory=True)
    if not mission.as_problem().fleet:
        Grounder(Model(mission.task, mission.agents), mission.agents)  # refuses what is too large
    advise(mission, flaws=False)
    if runner.runs_only_in_memory(mission):
        warn(["this fleet is too large for XMPP or a service: run it with --transport memory"])
    if mission.flaws:
        for flaw in mission.flaws[:-1]:
            print(printable(f"planmend: {flaw}"), file=sys.stderr)
        raise InputError(mission.flaws[-1])
    agents = f"{count(len(mission.agents), 'agent')} ({listing(mission.agents, 8)})"
    goals = count(len(mission.task.goals), "goal")
    faults = count(len(mission.scenario.faults), "fault")
    own = f", a plan of {count(len(mission.plan.actions), 'action')}" if mission.plan else ""
    if programs := [parse(own.program, agent) for agent, own in mission.programs.items()]:
        plans = sum(bool(rule.post) for program in programs for rule in program.rules)
        own += f", {count(len(programs), 'program')} with {count(plans, 'plan specification')}"
    print(printable(f"{mission.files[0]} is valid: {agents}, {goals}, {faults}{own}"))
    print(printable(mission.method))


def plan(mission: Mission, planner: str | None) -> int:
    advise(mission)
    lines, left_out = dry_run(mission, planner)
    print_file("\n".join(lines) + "\n")
    warn(f"the plan leaves out {goal}: {reason}" for goal, reason in left_out.items())
    return 1 if left_out else 0


def compare(
    mission: Mission, planner: str | None, seed: int | None, as_json: bool, out: Path | None
) -> None:
    from planmend.validation import comparison
    from planmend.view.terminal.comparison import comparison_table

    advise(mission)
    rows = list(comparison.compare(mission, planner, seed))
    text = LadderComparison(rows=rows).model_dump_json(indent=2, ensure_ascii=True)
    if as_json:
        Terminal().out(text, highlight=False)
    else:
        Terminal(highlight=False).print(comparison_table(rows))
    if out:
        write(out / COMPARISON, text + "\n")


def report(folder: Path, graphs: bool, start: float | None, end: float | None) -> None:
    from planmend.view.report import GRAPHS, write_report

    name = re.sub(r"^\d{8}-\d{6}-", "", Path(os.path.abspath(folder)).name)
    if start is None and end is None:
        print(printable(f"Wrote {write_report(folder, name, graphs)}"))
    else:
        from planmend.service.excerpt import excerpt

        span = start or 0, math.inf if end is None else end
        with excerpt(folder, load(folder / SCENARIO), *span) as source:
            print(printable(f"Wrote {write_report(folder, name, graphs, source)}"))
    if graphs and (folder / GRAPHS).is_dir():
        print(printable(f"Wrote {folder / GRAPHS}"))


def schema() -> None:
    Terminal().out(json_schema(), end="", highlight=False)


def account(jid: str, server: str | None, ca: Path | None, timeout: float) -> Account:
    password = os.environ.get("PLANMEND_PASSWORD")
    if not password:
        raise InputError(f"put the password of {jid} in the environment variable PLANMEND_PASSWORD")
    return Account(jid=jid, password=password, server=server, ca=ca, timeout=timeout)


def conform(jid: str, account: Account, mission: Mission, roles: list[str]) -> int:
    from planmend.validation.conformance.suite import ROLES, run_checks

    roles = [runner.one_of("role", role, ROLES) for role in roles] or list(ROLES)
    console, counts = Terminal(highlight=False), Counter[str]()
    styles = {"passed": "green", "failed": "bold red", "not tried": "yellow"}
    for role, title, verdict, why in run_checks(checked_jid(jid), account, mission, roles):
        counts[verdict] += 1
        text = printable(f"as {role}, it {title}" + (f": {why}" if why else ""))
        console.print(Text.assemble((f"{verdict:<10}", styles[verdict]), text), soft_wrap=True)
    console.print(", ".join(f"{counts[verdict]} {verdict}" for verdict in styles))
    return 1 if counts["failed"] else 0
