"""An exploration's folder: its logbook, the scenarios that it generates, and its summary."""

from __future__ import annotations

import re
import time
from collections.abc import Sequence
from pathlib import Path

from planmend.errors import InputError, PlatformError, listing
from planmend.formats.exploration import Coverage, Exploration, Finding, Harm, Margin, Outcome
from planmend.mission import Mission
from planmend.platform.mission.folder import SUMMARY, clear_results, copies, scenario_text
from planmend.platform.mission.loading import SCENARIO
from planmend.validation.exploration import coverage
from planmend.validation.exploration.descriptions import describe, describe_margin
from planmend.validation.exploration.explorer import Effort, Explorer, Progress
from planmend.validation.exploration.logbook import LOGBOOK, NOMINAL, SCENARIOS, Logbook
from planmend.validation.exploration.margins import Answer
from planmend.validation.exploration.space import Scope
from planmend.validation.exploration.workers import Workers

_GENERATED = re.compile(r"(nominal|cover|lost|violation|deadlock|livelock|promise|error)-\d+\.yaml")


def explore(
    mission: Mission, out: Path, scope: Scope, effort: Effort, workers: Workers, progress: Progress
) -> tuple[Exploration, int]:
    """The summary, and how many missions an interrupted exploration had run already."""
    began, folder = time.perf_counter(), _Folder(out, mission)
    explorer = Explorer(mission, scope, effort, workers, folder.logbook, progress)
    depths, groups = explorer.explore(), dict[object, list[tuple[Harm, float, Outcome]]]()
    for harm, path in explorer.minimal():
        outcome = explorer.outcome(path)
        told = (describe(choice.fault) for choice in path)
        alike = harm, *told, *outcome.unmet, *outcome.violated, outcome.verdict
        groups.setdefault(alike, []).append((harm, path[-1].at if path else 0, outcome))
    ranked = sorted(groups.values(), key=lambda cases: _gravity(cases[0][2]))
    findings = [folder.finding(cases) for cases in ranked]
    margins = [_margin(answer, folder, findings) for answer in explorer.margins()]
    outcomes, reached = explorer.outcomes(), dict[str, str]()
    folder.add(NOMINAL, explorer.unharmed, "No fault is added.")
    for outcome, targets in coverage.cover(outcomes):
        scenario = folder.add("cover", outcome, f"Reaches {listing(targets, 20)}.")
        reached |= dict.fromkeys(targets, scenario)
    targets = list(dict.fromkeys([*coverage.targets(mission), *reached]))
    losing = [
        f.scenario
        for f in findings
        if f.harm == "lost" and not (explorer.unharmed.unmet and f.faults)
    ]
    losing += [m.scenario for m in margins if m.scenario and m.scenario not in losing]
    summary = Exploration(
        missions=len(outcomes),
        seed=mission.scenario.seed,
        depths=depths,
        coverage=Coverage(
            targets=len(targets),
            reached={target: reached[target] for target in targets if target in reached},
            unreached=[target for target in targets if target not in reached],
        ),
        lost=losing,
        findings=findings,
        margins=margins,
        steps=explorer.steps,
        seconds=round(time.perf_counter() - began, 3),
    )
    folder.close(summary, outcomes)
    return summary, folder.logbook.resumed


def _margin(answer: Answer, folder: _Folder, findings: list[Finding]) -> Margin:
    """Adds to the findings the mission at the margin, and any defect that the search came upon."""
    margin, lost, defective = answer
    for outcome in defective:
        if outcome.defect:
            findings.append(folder.finding([(outcome.defect, outcome.at, outcome)]))
    if lost is None:
        return margin
    findings.append(folder.finding([("lost", margin.at or 0, lost)], describe_margin(margin)))
    return margin.model_copy(
        update={"unmet": lost.unmet, "verdict": lost.verdict, "scenario": findings[-1].scenario}
    )


def _gravity(outcome: Outcome) -> tuple[object, ...]:
    return (
        len(outcome.faults),
        not outcome.defect,
        outcome.verdict != "savable",
        -len(outcome.unmet),
    )


class _Folder:
    """The exploration's output, written all at once when it is over."""

    def __init__(self, path: Path, mission: Mission) -> None:
        """An earlier exploration's files are replaced, and nobody else's."""
        self._path, self._mission, self._counts = path, mission, dict[str, int]()
        self._files = {name: text for name, text in copies(mission).items() if name != SCENARIO}
        scenarios, ours = path / SCENARIOS, (path / LOGBOOK).exists()
        try:
            scenarios.mkdir(parents=True, exist_ok=True)
            self._old = [file for file in scenarios.iterdir() if _GENERATED.fullmatch(file.name)]
            targets = [*self._old, path / SUMMARY, *(scenarios / name for name in self._files)]
            for file in (file for file in targets if file.exists()):
                if not ours or any(file.resolve() == Path(f).resolve() for f in mission.files):
                    raise InputError("this would be overwritten: choose another --out", str(file))
            self.logbook = Logbook(path / LOGBOOK, mission, resume=not (path / SUMMARY).exists())
            clear_results(path)
        except OSError as error:
            raise InputError(f"cannot write here: {error.strerror}", str(path)) from None

    def add(self, kind: str, outcome: Outcome, description: str) -> str:
        """Returns the scenario's path. Its `expect` records what happened."""
        self._counts[kind] = self._counts.get(kind, 0) + 1
        name = f"{kind}-{self._counts[kind]:03}.yaml"
        faults = [*self._mission.scenario.faults, *outcome.faults]
        update = {"description": description, "faults": faults, "expect": outcome.expect()}
        limit = {"time_limit": outcome.ended} if outcome.defect == "livelock" else {}
        self._files[name] = scenario_text(self._mission, **update, **limit)
        return f"{SCENARIOS}/{name}"

    def finding(self, cases: Sequence[tuple[Harm, float, Outcome]], words: str = "") -> Finding:
        """`words` are for its one fault, in place of the usual ones."""
        harm, _, outcome = cases[0]
        faults = [words or describe(fault) for fault in outcome.faults]
        description = f"{'; '.join(faults) or 'No fault is added'}. {outcome.detail}."
        return Finding(
            harm=harm,
            faults=faults,
            times=sorted({at for _, at, _ in cases}),
            cases=len(cases),
            unmet=outcome.unmet,
            violated=outcome.violated,
            verdict=outcome.verdict,
            detail=outcome.detail,
            scenario=self.add(harm, outcome, description),
        )

    def close(self, summary: Exploration, outcomes: Sequence[Outcome]) -> None:
        self.logbook.rewrite(outcomes)
        try:
            for file in self._old:
                file.unlink()
            for name, text in self._files.items():
                (self._path / SCENARIOS / name).write_bytes(text.encode())
            (self._path / SUMMARY).write_bytes(summary.model_dump_json(indent=2).encode() + b"\n")
        except OSError as error:
            raise PlatformError(f"cannot write to {self._path}: {error.strerror}") from None
