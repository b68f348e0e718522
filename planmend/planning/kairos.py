"""Kairos, PlanSys2's planner for numbers and time, as a child process."""

from __future__ import annotations

import functools
import importlib.metadata
import json
import tempfile
from pathlib import Path

from planmend.planning.child import Launcher, Limits, NoPlan
from planmend.planning.ground_pddl import write_pddl
from planmend.planning.numeric import NumericPlanner, NumericProblem, Start

SEPARATION = 0.0001
"""The gap that it leaves between an effect and its use. The team itself needs none."""

_NO_PLAN = {  # by exit status, as `kairos --help` lists them
    10: NoPlan.IMPOSSIBLE,
    11: NoPlan.OUT_OF_TIME,
    12: NoPlan.OUT_OF_MEMORY,
    13: NoPlan.UNDECIDED,  # it has no engine for this mix of features
    14: NoPlan.UNDECIDED,
}


@functools.cache
def kairos_binary() -> Path | None:
    try:
        files = importlib.metadata.files("kairos-planner") or ()
    except importlib.metadata.PackageNotFoundError:
        return None
    paths = (Path(str(file.locate())) for file in files if file.name == "kairos")
    return next((path for path in paths if path.is_file()), None)


class Kairos(NumericPlanner):
    """It is asked for its first plan, on one thread, so that every run gets the same."""

    def __init__(self, limits: Limits, binary: Path) -> None:
        super().__init__("kairos", limits, overlaps=True)
        self._binary = binary
        self._launcher = Launcher(self.name, limits)

    def solve(self, problem: NumericProblem) -> list[Start] | NoPlan:
        with tempfile.TemporaryDirectory(prefix="planmend-") as folder:
            files = [Path(folder, name) for name in ("domain.pddl", "problem.pddl")]
            for file, text in zip(files, write_pddl(problem), strict=True):
                file.write_text(text, encoding="utf-8")
            command = [self._binary, *files, "--no-anytime", "--threads", 1, "--format", "json"]
            command += ["--epsilon", SEPARATION, "--timeout", self.limits.orphan_seconds]
            command += ["--memory", self.limits.megabytes]
            ending = self._launcher.run(list(map(str, command)), "", problem.brief)
        if isinstance(ending, NoPlan):
            return ending
        if ending.status in _NO_PLAN:
            return _NO_PLAN[ending.status]
        if ending.status != 0:
            raise ending.crash(self.name)
        return [
            Start(int(step["action"].strip("(a)")), step.get("time", 0), step.get("duration", 0))
            for step in json.loads(ending.output)["steps"]
        ]

    def close(self) -> None:
        self._launcher.close()
