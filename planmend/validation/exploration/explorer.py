"""Exploring a mission's failure space with its real agents, after R-Moreno et al.

It is a breadth-first search by the number of faults. Each state that the last depth reached is
branched on every fault that could come next, and equal states are branched once. When a depth is
too large, a seeded search takes over. All decisions are made here, in a fixed order, so the result
does not depend on who runs the missions or how often the work is interrupted.
"""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from planmend.errors import PlatformError
from planmend.formats.base import LEVELS
from planmend.formats.exploration import Depth, ExploredStep, Harm, Outcome
from planmend.formats.scenario.schema import ActionFault
from planmend.mission import Mission
from planmend.pddl.task import to_text
from planmend.validation.exploration import margins
from planmend.validation.exploration.branching import run_branches
from planmend.validation.exploration.logbook import Logbook, key_of
from planmend.validation.exploration.probe import Probe
from planmend.validation.exploration.space import Branch, FaultChoice, Scope, survey
from planmend.validation.exploration.workers import Workers

Path = tuple[FaultChoice, ...]
Progress = Callable[[str, int, int], None]
"""Is told what is being done, how much of it is, and how much there is."""

BATCH = 40  # missions in one job
SURVEYS = 16  # at a time, so that a depth that is too large is soon given up
PARENTS, CHILDREN = 10, 10  # in one generation of the search, and for each parent
FIRST_ROUNDS = 1_000_000
PATIENCE, SPARE_ROUNDS = 20, 2000
"""A mission is in a livelock after this many times the rounds that it takes unharmed, and these."""


@dataclass(frozen=True)
class Effort:
    """How deep an exploration goes, and how many missions it may run at each depth."""

    faults: int = 2
    exhaustive: int = 20_000  # the most missions in a depth that is run whole
    samples: int = 500  # for each depth that is not
    merge: bool = True


class Explorer:
    """Chooses which faults to try, has the missions run, and shrinks the bad cases."""

    def __init__(
        self,
        mission: Mission,
        scope: Scope,
        effort: Effort,
        workers: Workers,
        logbook: Logbook,
        progress: Progress,
    ) -> None:
        self._mission = mission
        self._scope = scope
        self._effort = effort
        self._workers = workers
        self._logbook = logbook
        self._progress = progress
        probe = Probe(mission, [], FIRST_ROUNDS)
        self.unharmed = probe.run_to_end()
        if self.unharmed.defect == "error":
            raise PlatformError(self.unharmed.detail)
        self._runs = probe.world.timelines.actions
        self.steps = [
            ExploredStep(agent=run.agent, action=to_text(run.atom), start=run.start, end=run.end)
            for run in self._runs
            if run.agent and run.end is not None
        ]
        self.rounds = PATIENCE * (probe.control.rounds + mission.scenario.retries) + SPARE_ROUNDS
        self._cases: dict[str, tuple[Path, Outcome]] = {key_of([]): ((), self.unharmed)}
        self._states: set[str] = set()
        self._luck = random.Random(mission.scenario.seed)

    def outcome(self, path: Path) -> Outcome:
        return self._cases[key_of(choice.fault for choice in path)][1]

    def outcomes(self) -> list[Outcome]:
        return [
            outcome.model_copy(update={"at": path[-1].at}) if path else outcome
            for path, outcome in self._cases.values()
        ]

    def explore(self) -> list[Depth]:
        depths, last = [Depth(faults=0, missions=1, exhaustive=True)], list[Path]([()])
        for faults in range(1, self._effort.faults + 1):
            title = "1 fault" if faults == 1 else f"{faults} faults"
            whole = self._expand(last, title) if depths[-1].exhaustive else None
            if whole:
                last, states, merged = whole
                self._run_paths(last, f"{title}, all")
                counts = {"exhaustive": True, "states": states, "merged": merged}
            else:
                last, counts = self._search(last, f"{title}, sampled"), {"exhaustive": False}
            depths.append(Depth.model_validate({"faults": faults, "missions": len(last), **counts}))
        return depths

    def _survey(self, paths: Sequence[Path]) -> list[list[Branch]]:
        jobs = [(self._mission, path, self._scope, self.rounds) for path in paths]
        return [branches for _, branches in sorted(self._workers.map(survey, jobs), key=_first)]

    def _expand(self, parents: Sequence[Path], title: str) -> tuple[list[Path], int, int] | None:
        """Every path that is one fault longer, and the states branched and merged."""
        paths, states, merged = dict[str, Path](), 0, 0
        parents = [path for path in parents if not self.outcome(path).defect]
        for start in range(0, len(parents), SURVEYS):
            self._progress(f"{title}, deriving", start, len(parents))
            batch = parents[start : start + SURVEYS]
            for parent, branches in zip(batch, self._survey(batch), strict=True):
                for state, choices in branches:
                    if self._effort.merge and state in self._states:
                        merged += 1
                        continue
                    self._states.update(filter(None, [state]))
                    states += 1
                    for path in ((*parent, choice) for choice in choices):
                        paths.setdefault(key_of(choice.fault for choice in path), path)
            if len(paths) > self._effort.exhaustive:
                return None
        return list(paths.values()), states, merged

    def _run_paths(self, paths: Iterable[Path], title: str, done: int = 0, total: int = 0) -> None:
        wanted = {key_of(choice.fault for choice in path): path for path in paths}
        by_parent: dict[str, list[Path]] = {}
        for key, path in wanted.items():
            if key not in self._cases and key not in self._logbook.outcomes:
                by_parent.setdefault(key_of(c.fault for c in path[:-1]), []).append(path)
        batches = [g[n : n + BATCH] for g in by_parent.values() for n in range(0, len(g), BATCH)]
        jobs = [
            (self._mission, [c.fault for c in batch[0][:-1]], [p[-1] for p in batch], self.rounds)
            for batch in batches
        ]
        done += len(wanted) - sum(map(len, batches))
        self._progress(title, done, total or len(wanted))
        for _, outcomes in self._workers.map(run_branches, jobs):
            self._logbook.write(outcomes)
            self._progress(title, done := done + len(outcomes), total or len(wanted))
        for key, path in wanted.items():
            if key not in self._cases:
                self._cases[key] = path, self._logbook.outcomes[key]

    def _search(self, parents: Sequence[Path], title: str) -> list[Path]:
        """Parents that strained the team, or reached a rare target, get most of the children.

        So does a parent whose children did harm. Each kind of fault has an equal share.
        """
        parents = [path for path in parents if not self.outcome(path).harms(self.unharmed)]
        found, luck, samples = dict[str, Path](), self._luck, self._effort.samples
        seen = Counter(target for _, outcome in self._cases.values() for target in outcome.targets)
        weights = [self._potential(self.outcome(path), seen) for path in parents]
        while len(found) < samples and any(weights):
            picked = sorted({*luck.choices(range(len(parents)), weights, k=PARENTS)})
            share = CHILDREN * PARENTS // len(picked)
            broods, before = {}, len(found)
            for number, branches in zip(
                picked, self._survey([parents[n] for n in picked]), strict=True
            ):
                fresh = self._children(parents[number], branches, found)
                broods[number] = [found.setdefault(*next(fresh, ("", ()))) for _ in range(share)]
                found.pop("", None)
            for key in list(found)[samples:]:
                del found[key]
            self._run_paths(list(found.values())[before:], title, before, samples)
            for number, brood in broods.items():
                keys = [key_of(choice.fault for choice in path) for path in brood if path]
                bad = sum(bool(self._cases[k][1].harms(self.unharmed)) for k in keys if k in found)
                exhausted = len(keys) < share
                weights[number] *= 0 if exhausted else 0.25 + bad / share
        return list(found.values())

    def _potential(self, outcome: Outcome, seen: Counter[str]) -> float:
        level = max((LEVELS.index(level) + 1 for level in outcome.recovered_by), default=0)
        delay = max(0, outcome.makespan / (self.unharmed.makespan or 1) - 1)
        rarity = sum(math.sqrt(len(self._cases) / seen[target]) for target in outcome.targets)
        return 0.1 + level**2 + 4 * delay + rarity

    def _children(
        self, parent: Path, branches: Sequence[Branch], taken: dict[str, Path]
    ) -> Iterator[tuple[str, Path]]:
        by_kind: dict[str, list[FaultChoice]] = {}
        for choice in (choice for branch in branches for choice in branch.choices):
            by_kind.setdefault(choice.kind, []).append(choice)
        while by_kind:
            choices = by_kind[kind := self._luck.choice(list(by_kind))]
            path = (*parent, choices.pop(self._luck.randrange(len(choices))))
            if not choices:
                del by_kind[kind]
            if (key := key_of(choice.fault for choice in path)) not in taken:
                yield key, path

    def minimal(self) -> list[tuple[Harm, Path]]:
        """Shrink each bad case until every one of its faults is needed for its harm."""
        found: list[tuple[Harm, Path]] = [(harm, ()) for harm in self.unharmed.harms(None)]
        judged = {key_of([])}
        while cases := [(key, case) for key, case in self._cases.items() if key not in judged]:
            judged.update(key for key, _ in cases)
            bad = [(h, path) for _, (path, outcome) in cases for h in outcome.harms(self.unharmed)]
            bad = [(harm, path) for harm, path in bad if not self._harms(path[:-1], harm)]
            self._run_paths((less for _, path in bad for less in _shorter(path)), "shrinking")
            found += [
                (harm, path)
                for harm, path in bad
                if not any(self._harms(less, harm) for less in _shorter(path))
            ]
        return found

    def margins(self) -> list[margins.Answer]:
        """Each is a job of its own. Its missions are not among the `outcomes`."""
        if not self._effort.faults:
            return []
        asked = margins.questions(self._mission, self._runs, self._scope, self.rounds)
        known = {key: outcome for key, (path, outcome) in self._cases.items() if len(path) <= 1}
        jobs = [(self._mission, question, known, self.rounds) for question in asked]
        found: dict[int, margins.Answer] = {}
        if jobs:
            self._progress("margins", 0, len(jobs))
        for number, answer in self._workers.map(margins.answer, jobs):
            found[number] = answer
            self._progress("margins", len(found), len(jobs))
        return [found[number] for number in sorted(found)]

    def _harms(self, path: Path, harm: Harm) -> bool:
        case = self._cases.get(key_of(choice.fault for choice in path))
        return bool(case and harm in case[1].harms(self.unharmed))


def _first(pair: tuple[int, object]) -> int:
    return pair[0]


def _shorter(path: Path) -> Iterator[Path]:
    """Without an earlier fault, an action may be started sooner than it was."""
    for place in range(len(path)):
        later = (
            c._replace(at=0) if isinstance(c.fault, ActionFault) else c for c in path[place + 1 :]
        )
        yield (*path[:place], *later)
