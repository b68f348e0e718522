"""`planmend explore`, `test` and `timelines`."""

from __future__ import annotations

import dataclasses
import gc
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeRemainingColumn
from rich.progress import Progress as Bar
from rich.text import Text

from planmend.cli.commands import Terminal, advise, print_file, title, warn
from planmend.errors import InputError, unknown
from planmend.formats.scenario.check import Checker
from planmend.mission import Mission
from planmend.pddl.task import to_text
from planmend.platform.mission import runner
from planmend.platform.mission.folder import new_folder, touch
from planmend.validation import regression
from planmend.validation.exploration.explorer import Effort, Progress
from planmend.validation.exploration.folder import explore as explore_into
from planmend.validation.exploration.space import KINDS, Scope
from planmend.validation.exploration.timelines import timelines as timelines_of
from planmend.validation.exploration.workers import workers
from planmend.view.terminal.exploration import show_exploration
from planmend.view.wording.words import count, printable


def scope_of(
    mission: Mission,
    kinds: list[str],
    agents: list[str],
    patterns: list[str],
    window: tuple[float, float],
) -> Scope:
    names = [agent.lower() for agent in agents]
    checker = Checker(mission.task, mission.scenario.agent_types, None)
    if strangers := [name for name in names if name not in mission.agents]:
        raise InputError(unknown("agent", strangers[0], mission.agents))
    if not window[0] <= window[1]:
        raise InputError("--until is before --from")
    chosen = [runner.one_of("kind of fault", kind, KINDS) for kind in kinds]
    return Scope(chosen or KINDS, names, [checker.token(text) for text in patterns], window)


@contextmanager
def _bar(quiet: bool) -> Iterator[Progress]:
    """A progress bar, or else a line for each stage. It has no thread, since workers fork."""
    console, stages = Terminal(stderr=True, highlight=False, quiet=quiet), set[str]()
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
    )
    with Bar(
        *columns,
        console=console,
        auto_refresh=False,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("the mission without faults", total=None)

        def show(stage: str, done: int, total: int) -> None:
            if stage not in stages:
                stages.add(stage)
                bar.reset(task, total=total)
                if not console.is_terminal and total:
                    console.print(f"{stage}: {total}")
            bar.update(task, description=stage, completed=done, total=total, refresh=True)

        yield show


def explore(
    mission: Mission,
    out: Path | None,
    scope: Scope,
    effort: Effort,
    keep_faults: bool,
    jobs: int | None,
    scheduler: str | None,
    json: bool,
) -> int:
    runner.check_runnable(mission, None, None)
    advise(mission)
    console, own = Terminal(highlight=False, quiet=json), mission.scenario.faults
    heading = f"{title(mission)}: up to {count(effort.faults, 'fault')}"
    if own:
        heading += f"; its own {count(len(own), 'fault')} {'kept' if keep_faults else 'left out'}"
    console.print(Text(printable(heading), "bold"))
    if not keep_faults:
        scenario = mission.scenario.model_copy(update={"faults": []})
        mission = dataclasses.replace(mission, scenario=scenario)
    out = out or new_folder(Path("runs"), f"explore-{title(mission)}")
    gc.freeze()
    try:
        with workers(jobs, scheduler) as pool, _bar(json) as progress:
            summary, resumed = explore_into(mission, out, scope, effort, pool, progress)
    except KeyboardInterrupt:
        warn([f"the same command with --out {out} resumes this exploration"])
        raise
    if resumed:
        console.print(f"Resumed after {count(resumed, 'mission')}.")
    if json:
        Terminal().out(summary.model_dump_json(indent=2, ensure_ascii=True), highlight=False)
    show_exploration(console, summary, out)
    return 1 if any(f.harm not in ("lost", "violation") for f in summary.findings) else 0


def run_suite(
    folder: Path, junit: Path | None, transport: str, planner: str | None, jobs: int | None
) -> int:
    checked_transport, paths = runner.check_transport(transport), regression.scenarios_in(folder)
    planner = planner and runner.one_of("planner", planner, runner.PLANNERS)
    if junit:
        touch(junit)
    console, results = Terminal(highlight=False), dict[int, regression.ScenarioResult]()
    work = [
        (path, path.relative_to(folder).as_posix(), checked_transport, planner) for path in paths
    ]
    with workers(jobs) as pool:
        for number, result in pool.map(regression.try_scenario, work):
            results[number], style = result, "green" if result.status == "passed" else "bold red"
            told = printable(result.name + "".join(f"\n{'':<10}{why}" for why in result.reasons))
            console.print(Text.assemble((f"{result.status:<8}", style), told), soft_wrap=True)
    if junit:
        junit.write_bytes(
            regression.junit(folder.resolve().name, [results[n] for n in sorted(results)])
        )
    counts = Counter(result.status for result in results.values())
    console.print(", ".join(f"{number} {status}" for status, number in sorted(counts.items())))
    if counts["error"]:
        return 3
    if counts["invalid"]:
        return 2
    return 1 if counts["failed"] else 0


def timelines(mission: Mission) -> None:
    runner.check_runnable(mission, None, None)
    advise(mission)
    found, ended = timelines_of(mission)
    lines = []
    for name, tokens in found.items():
        lines.append(name)
        for token in tokens:
            span = f"{token.start:g} to {ended if token.end is None else token.end:g}"
            mark = " failed" if token.failed else ""
            lines.append(f"  {span:<15} {to_text(token.atom)}{mark}")
    print_file("\n".join(lines) + "\n")
