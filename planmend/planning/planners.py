"""The planners, behind one interface. Each runs as a child process, so a limit can end it."""

from __future__ import annotations

import importlib.util
import json
import sys
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path

from planmend.errors import InputError
from planmend.formats.scenario.schema import Rules
from planmend.planning.child import Launcher, Limits, NoPlan
from planmend.planning.flat import OUT_OF_MEMORY_STATUS, FlatProblem, Literals
from planmend.planning.greedy import GreedySearch
from planmend.planning.kairos import Kairos, kairos_binary
from planmend.planning.numeric import NumericPlanner, NumericProblem, Start

# Fast Downward's exit statuses, as its driver's `returncodes.py` lists them. 30 to 39 are errors.
_PLAN_FOUND = (0, 1, 2, 3)  # all but 0: and then it ran out of memory or time
_NO_PLAN = {
    10: NoPlan.IMPOSSIBLE,
    11: NoPlan.IMPOSSIBLE,
    12: NoPlan.IMPOSSIBLE,  # every state was visited: our searches prune none that has a plan
    13: NoPlan.IMPOSSIBLE,  # within the bound on cost, and we set none
    20: NoPlan.OUT_OF_MEMORY,
    21: NoPlan.OUT_OF_TIME,
    22: NoPlan.OUT_OF_MEMORY,
    23: NoPlan.OUT_OF_TIME,
    24: NoPlan.OUT_OF_MEMORY,  # and out of time
}


class Planner(ABC):
    """A classical planner that solves a `FlatProblem` in a child process, within limits."""

    def __init__(self, name: str, limits: Limits) -> None:
        self.name = name
        self.limits = limits
        self.numeric: NumericPlanner = GreedySearch(limits)  # for problems with numbers or time
        self.defers = False  # it leaves classical problems to that planner too
        self.calls = 0
        self._launcher = Launcher(name, limits)

    def solve(self, problem: FlatProblem) -> list[int] | NoPlan:
        """The numbers of the operators in a plan. The goal must not hold yet."""
        # Fast Downward refuses an operator that has no effect.
        useful = [n for n, operator in enumerate(problem.operators) if operator.effects]
        if not useful:
            return NoPlan.IMPOSSIBLE
        self.calls += 1
        plan = self._solve(problem._replace(operators=[problem.operators[n] for n in useful]))
        return plan if isinstance(plan, NoPlan) else [useful[n] for n in plan]

    def solve_numeric(self, problem: NumericProblem) -> list[Start] | NoPlan:
        self.calls += 1
        return self.numeric.solve(problem)

    @abstractmethod
    def _solve(self, problem: FlatProblem) -> list[int] | NoPlan: ...

    def close(self) -> None:
        """Kill the search under way and refuse any more. Any thread may call this."""
        self._launcher.close()
        self.numeric.close()


class FastDownward(Planner):
    """Fast Downward's search binary, without its translator: lama-first, or A* if optimal."""

    _SEARCH = (
        "let(hlm, landmark_sum(lm_factory=lm_reasonable_orders_hps(lm_rhw()), pref=false),"
        "let(hff, ff(), lazy_greedy([hff, hlm], preferred=[hff, hlm], max_time={seconds})))"
    )

    def __init__(self, limits: Limits, binary: Path) -> None:
        super().__init__("fast-downward", limits)
        self._binary = binary

    def _solve(self, problem: FlatProblem) -> list[int] | NoPlan:
        with tempfile.TemporaryDirectory(prefix="planmend-") as folder:
            plan = Path(folder, "plan")
            seconds = self.limits.orphan_seconds
            search = self._SEARCH.format(seconds=seconds)
            if problem.optimal:
                heuristic = "lmcut" if problem.strips else "blind"
                search = f"astar({heuristic}(), max_time={seconds})"
            command = [str(self._binary), "--search", search, "--internal-plan-file", str(plan)]
            task = "\n".join(map(str, _sas(problem))) + "\n"
            ending = self._launcher.run(command, task, problem.brief)
            if isinstance(ending, NoPlan):
                return ending
            if ending.status in _NO_PLAN:
                return _NO_PLAN[ending.status]
            if ending.status not in _PLAN_FOUND or not plan.exists():
                raise ending.crash(self.name)
            return [int(line[1:-1]) for line in plan.read_text().splitlines() if line[0] == "("]


def _sas(problem: FlatProblem) -> Iterator[object]:
    """The lines of Fast Downward's input, with one two-valued variable for each fact."""

    def pairs(literals: Literals) -> list[str | int]:
        return [len(literals), *(f"{fact} {value:d}" for fact, value in literals)]

    yield from ("begin_version", 3, "end_version")
    yield from ("begin_metric", int(problem.optimal), "end_metric")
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
    """Pyperplan, the pure-Python planner for platforms that have no Fast Downward."""

    def __init__(self, limits: Limits) -> None:
        super().__init__("pyperplan", limits)

    def _solve(self, problem: FlatProblem) -> list[int] | NoPlan:
        module = "planmend.planning.pyperplan_child"
        command = [sys.executable, "-P", "-m", module, str(self.limits.orphan_seconds)]
        ending = self._launcher.run(command, json.dumps(problem), problem.brief)
        if isinstance(ending, NoPlan):
            return ending
        if ending.status == OUT_OF_MEMORY_STATUS:
            return NoPlan.OUT_OF_MEMORY
        if ending.status != 0:
            raise ending.crash(self.name)
        plan: list[int] | None = json.loads(ending.output)
        return NoPlan.IMPOSSIBLE if plan is None else plan


def fast_downward_binary() -> Path | None:
    spec = importlib.util.find_spec("up_fast_downward")  # importing it needs unified-planning
    if spec is None or spec.origin is None:
        return None
    folder = Path(spec.origin).parent / "downward" / "builds" / "release" / "bin"
    return next((p for p in (folder / "downward", folder / "downward.exe") if p.is_file()), None)


def make_planner(rules: Rules) -> Planner:
    limits = Limits(rules.planner_time_limit, rules.planner_memory_limit)
    planner: Planner = Pyperplan(limits)
    if rules.planner == "pyperplan":
        return planner
    if binary := fast_downward_binary():
        planner = FastDownward(limits, binary)
    elif rules.planner == "fast-downward":
        raise InputError("Fast Downward is not installed on this platform: use --planner pyperplan")
    if binary := kairos_binary():
        planner.numeric, planner.defers = Kairos(limits, binary), rules.planner == "kairos"
    elif rules.planner == "kairos":
        raise InputError("Kairos is not installed on this platform: use --planner auto")
    return planner
