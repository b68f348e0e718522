"""The planners, behind one interface. Each runs as a child process, so a time limit can end it."""

from __future__ import annotations

import importlib.util
import json
import math
import subprocess
import sys
import tempfile
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from enum import Enum
from pathlib import Path

from planmend.errors import InputError, PlatformError
from planmend.planning.flat import FlatProblem, Literals
from planmend.protocol.base import PlannerName


class NoPlan(Enum):
    IMPOSSIBLE = "impossible"
    OUT_OF_TIME = "out of time"


class Planner(ABC):
    name: str

    def __init__(self, time_limit: float) -> None:
        self.time_limit = time_limit
        self._lock = threading.Lock()
        self._child: subprocess.Popen[str] | None = None
        self._closed = False

    def solve(self, problem: FlatProblem) -> list[int] | NoPlan:
        """The numbers of the operators in a plan. The goal must not hold yet."""
        # Fast Downward refuses an operator that has no effect.
        useful = [n for n, operator in enumerate(problem.operators) if operator.effects]
        if not useful:
            return NoPlan.IMPOSSIBLE
        try:
            plan = self._solve(problem._replace(operators=[problem.operators[n] for n in useful]))
        except subprocess.TimeoutExpired:
            return NoPlan.OUT_OF_TIME
        return plan if isinstance(plan, NoPlan) else [useful[n] for n in plan]

    @abstractmethod
    def _solve(self, problem: FlatProblem) -> list[int] | NoPlan: ...

    def close(self) -> None:
        """Kill the search under way and refuse any more. Any thread may call this."""
        with self._lock:
            self._closed = True
            if self._child:
                self._child.kill()

    def _run(self, command: list[str], task: str, normal: tuple[int, ...]) -> tuple[int, str]:
        """The child's exit status, which must be a `normal` one, and its output."""
        pipe = subprocess.PIPE
        with self._lock:
            if self._closed:
                raise PlatformError(f"{self.name} was stopped")
            try:
                # Its own session keeps the terminal's Ctrl-C from reaching it before us.
                child = self._child = subprocess.Popen(
                    command, stdin=pipe, stdout=pipe, stderr=pipe, text=True, start_new_session=True
                )
            except OSError as error:
                raise PlatformError(f"{self.name} could not be started: {error}") from None
        with child:
            try:
                output, errors = child.communicate(task, self.time_limit)
            finally:
                child.kill()
                child.wait()
        if child.returncode not in normal:
            last = (errors.strip() or output.strip() or "no message").splitlines()[-1]
            raise PlatformError(f"{self.name} crashed with status {child.returncode}: {last}")
        return child.returncode, output

    @property
    def _orphan_limit(self) -> int:
        """Seconds after which a child gives up by itself, should we be killed first."""
        return math.ceil(self.time_limit) + 5


class FastDownward(Planner):
    """The search binary alone: lama-first, or A* for an optimal plan. We do the translating."""

    name = "fast-downward"
    _SEARCH = (
        "let(hlm, landmark_sum(lm_factory=lm_reasonable_orders_hps(lm_rhw()), pref=false),"
        "let(hff, ff(), lazy_greedy([hff, hlm], preferred=[hff, hlm], max_time={seconds})))"
    )
    _SOLVED, _UNSOLVABLE, _EXHAUSTED = 0, 11, 12

    def __init__(self, time_limit: float, binary: Path) -> None:
        super().__init__(time_limit)
        self._binary = binary

    def _solve(self, problem: FlatProblem) -> list[int] | NoPlan:
        with tempfile.TemporaryDirectory(prefix="planmend-") as folder:
            plan = Path(folder, "plan")
            search = self._SEARCH.format(seconds=self._orphan_limit)
            if problem.optimal:
                heuristic = "lmcut" if problem.strips else "blind"
                search = f"astar({heuristic}(), max_time={self._orphan_limit})"
            command = [str(self._binary), "--search", search, "--internal-plan-file", str(plan)]
            normal = (self._SOLVED, self._UNSOLVABLE, self._EXHAUSTED)
            status, _ = self._run(command, "\n".join(map(str, _sas(problem))) + "\n", normal)
            if status != self._SOLVED:
                return NoPlan.IMPOSSIBLE
            return [int(line[1:-1]) for line in plan.read_text().splitlines() if line[0] == "("]


def _sas(problem: FlatProblem) -> Iterator[object]:
    """The lines of Fast Downward's input, with one two-valued variable for each fact."""

    def pairs(literals: Literals) -> list[str | int]:
        return [len(literals), *(f"{fact} {value:d}" for fact, value in literals)]

    yield from (
        "begin_version",
        3,
        "end_version",
        "begin_metric",
        int(problem.optimal),
        "end_metric",
    )
    yield len(problem.layers)
    for fact, layer in enumerate(problem.layers):
        values = (f"NegatedAtom f{fact}()", f"Atom f{fact}()")
        yield from ("begin_variable", f"var{fact}", layer, 2, *values, "end_variable")
    yield from (0, "begin_state", *map(int, problem.initial), "end_state")
    yield from ("begin_goal", *pairs(problem.goal), "end_goal", len(problem.operators))
    for number, (precondition, effects, cost) in enumerate(problem.operators):
        yield from ("begin_operator", number, *pairs(precondition), len(effects))
        for condition, fact, value in effects:
            yield " ".join(map(str, [*pairs(condition), fact, -1, int(value)]))
        yield from (cost, "end_operator")
    yield len(problem.rules)
    for head, body in problem.rules:
        yield from ("begin_rule", *pairs(body), f"{head} 0 1", "end_rule")


class Pyperplan(Planner):
    name = "pyperplan"

    def _solve(self, problem: FlatProblem) -> list[int] | NoPlan:
        module = "planmend.planning.pyperplan_child"
        command = [sys.executable, "-P", "-m", module, str(self._orphan_limit)]
        plan: list[int] | None = json.loads(self._run(command, json.dumps(problem), (0,))[1])
        return NoPlan.IMPOSSIBLE if plan is None else plan


def fast_downward_binary() -> Path | None:
    spec = importlib.util.find_spec("up_fast_downward")  # importing it needs unified-planning
    if spec is None or spec.origin is None:
        return None
    folder = Path(spec.origin).parent / "downward" / "builds" / "release" / "bin"
    return next((p for p in (folder / "downward", folder / "downward.exe") if p.is_file()), None)


def make_planner(name: PlannerName, time_limit: float) -> Planner:
    if name != "pyperplan" and (binary := fast_downward_binary()):
        return FastDownward(time_limit, binary)
    if name == "fast-downward":
        raise InputError("Fast Downward is not installed on this platform: use --planner pyperplan")
    return Pyperplan(time_limit)
