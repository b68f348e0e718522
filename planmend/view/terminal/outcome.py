"""The summary that closes a mission on the terminal."""

from __future__ import annotations

from pathlib import Path

from rich.console import Console
from rich.text import Text

from planmend.errors import listing
from planmend.formats.summary import Summary
from planmend.view.wording.numbers import figure
from planmend.view.wording.words import LEVEL_STYLES, count, duration, printable

_HOW = {
    "reactive": "alone",
    "help": "with help",
    "handover": "by a handover",
    "replan": "by replanning",
}


def show_outcome(console: Console, summary: Summary, folder: Path) -> None:
    def say(text: str, style: str = "") -> None:
        console.print(Text(printable(text), style), soft_wrap=True)

    met = summary.goals - len(summary.unmet)
    say(
        f"\n{met} of {count(summary.goals, 'goal')} met, with {count(summary.actions, 'action')},"
        f" by t={summary.makespan:g}",
        "bold red" if summary.unmet else "bold green",
    )
    if summary.metric is not None:
        say(f"  the metric's value is {figure(summary.metric)}")
    for goal in summary.unmet:
        say(f"  unmet: {goal}: {summary.reasons[goal]}")
    for agent, names in summary.achieved.items():
        say(f"  {agent} achieved, by its strategy: {listing(names, 8)}")
    for agent, names in summary.gone.items():
        say(f"  {agent} has lost for good: {listing(names, 8)}")
    for agent, reason in summary.stalled.items():
        say(f"  {agent}'s program has goals left: {reason}", "yellow")
    width = max((len(recovery.agent) for recovery in summary.recoveries), default=0)
    for r in summary.recoveries:
        how = f"{_HOW[r.by]} (precomputed)" if r.precomputed else _HOW[r.by]
        line = f"  t={r.t:<4g} {r.agent:<{width}}  mended {how:<19} in {duration(r.seconds)}"
        say(line, LEVEL_STYLES[r.by])
    spent = summary.seconds
    say(
        f"Wall time {duration(spent.total)}: planning {duration(spent.planning)},"
        f" precomputation {duration(spent.precompute)}"
    )
    for surprise in summary.unexpected:
        say(f"Not as the scenario expects: {surprise}", "red")
    say(f"Trace, summary and inputs: {folder}")
