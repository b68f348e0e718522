"""What an exploration found, on the terminal."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from rich.console import Console
from rich.text import Text

from planmend.errors import listing
from planmend.formats.exploration import Exploration, Finding, Margin
from planmend.validation.exploration.descriptions import describe_margin
from planmend.view.wording.words import count, duration, printable

MAX_SINGLE, MAX_COMBINED = 100, 10

_VERDICTS = {
    "savable": ("a central planner could have done better", "bold red"),
    "unsavable": ("no planner could have saved it", "yellow"),
    "undecided": ("the planner could not tell in time whether it was savable", "yellow"),
}


def show_exploration(console: Console, summary: Exploration, folder: Path) -> None:
    def say(text: str, style: str = "") -> None:
        console.print(Text(printable(text), style), soft_wrap=True)

    def section(title: str, findings: Sequence[Finding], most: int) -> None:
        points: dict[str, list[Finding]] = {}
        for finding in findings:
            points.setdefault(" + ".join(finding.faults) or "no fault at all", []).append(finding)
        if points:
            say(f"\n{title}: {len(points)}", "bold")
        for point, some in list(points.items())[:most]:
            say(f"  {point}")
            for finding in sorted(some, key=lambda finding: finding.times):
                result, style = _result(finding)
                say(f"      {_when(finding)}{result}  [{finding.scenario}]", style)
        if len(points) > most:
            say(f"  and {len(points) - most} more, in summary.json")

    say(f"\n{count(summary.missions, 'mission')} in {duration(summary.seconds)}", "bold")
    for depth in summary.depths[1:]:
        how = f"sampled, with seed {summary.seed}"
        if depth.exhaustive:
            how = f"exhaustive ({count(depth.states or 0, 'state')}, and {depth.merged} merged)"
        say(f"  {count(depth.faults, 'fault')}: {count(depth.missions, 'mission')}, {how}")
    reached, unreached = summary.coverage.reached, summary.coverage.unreached
    scenarios = count(len({*reached.values()}), "scenario")
    targets = count(summary.coverage.targets, "target")
    say(f"\nCoverage: {len(reached)} of {targets}, by {scenarios}", "bold")
    for target in unreached[:MAX_SINGLE]:
        say(f"  not reached: {target}", "dim")
    defects = [f for f in summary.findings if f.harm not in ("lost", "violation")]
    others = [finding for finding in summary.findings if finding not in defects]
    single = [finding for finding in others if len(finding.faults) <= 1]
    known = {point for finding in single for point in finding.faults}
    combined = [finding for finding in others if len(finding.faults) > 1]
    combined.sort(key=lambda finding: not known.isdisjoint(finding.faults))  # surprises first
    section("Combinations that do harm", combined, MAX_COMBINED)
    section("Defects in the agents", defects, MAX_COMBINED)
    section("Single points of failure", single, MAX_SINGLE)
    if not single:
        say("\nNo single point of failure was found.", "bold green")
    if summary.margins:
        say("\nMargins: the smallest loss or delay that loses a goal", "bold")
    for margin in sorted(summary.margins, key=lambda margin: margin.amount is None)[:MAX_SINGLE]:
        say(f"  {_margin(margin)}", "dim" if margin.amount is None else "yellow")
    if len(summary.margins) > MAX_SINGLE:
        say(f"  and {len(summary.margins) - MAX_SINGLE} more, in summary.json")
    if not defects:
        say("\nNo deadlock, livelock or broken promise was found.", "green")
    say(f"Scenarios, summary and every mission: {folder}")


def _margin(margin: Margin) -> str:
    if margin.amount is None:
        again = f", on run {margin.occurrence}," if (margin.occurrence or 1) > 1 else ""
        tried = f"tried up to {margin.tried:g}"
        return f"no {margin.kind} of {margin.subject}{again} loses a goal ({tried})"
    safe = f"{round(margin.amount - margin.precision, 9):.10g} does not"
    loses = f"loses {listing(margin.unmet)}, and {safe}"
    return f"{describe_margin(margin)} at t={margin.at:g}: {loses}  [{margin.scenario}]"


def _when(finding: Finding) -> str:
    times = [f"{time:g}" for time in finding.times]
    some = listing(times) if len(times) < 4 else f"{times[0]} to {times[-1]}"
    return f"at t={some}: " if len(finding.faults) == 1 else ""


def _result(finding: Finding) -> tuple[str, str]:
    if finding.harm == "lost":
        verdict, style = _VERDICTS[finding.verdict or "undecided"]
        return f"loses {listing(finding.unmet)}; {verdict}", style
    if finding.harm == "violation":
        return f"violates {finding.detail}", "red"
    return f"{finding.harm}: {finding.detail}", "bold red"
