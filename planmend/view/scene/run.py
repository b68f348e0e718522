"""A run's folder as a scene: all the data that its page draws."""

from __future__ import annotations

import bisect
import contextlib
import itertools
from collections import Counter
from operator import itemgetter
from pathlib import Path

from planmend.capabilities.systems import read_systems
from planmend.errors import InputError, listing
from planmend.formats import trace
from planmend.formats.scenario.schema import ActionFault, CrashFault, Fault, WorldFault
from planmend.formats.summary import Summary
from planmend.mission import Mission
from planmend.platform.mission.folder import SUMMARY, TRACE
from planmend.platform.mission.loading import SCENARIO, load
from planmend.view.scene.conversations import Conversations
from planmend.view.scene.graphs import drawing
from planmend.view.scene.histories import RETIRED, ComponentHistory, GoalHistory
from planmend.view.scene.incidents import Incidents
from planmend.view.scene.lanes import Lanes
from planmend.view.scene.numbers import NumberHistory
from planmend.view.scene.reading import Json, TraceReader, read_bytes, read_record
from planmend.view.scene.tails import tail
from planmend.view.scene.windows import WindowHistory
from planmend.view.scene.world import Replay
from planmend.view.wording.narration import Narrator
from planmend.view.wording.numbers import awaited, bound, figure

MAX_SUGGESTIONS = 2000
"""Of the facts that the plans need, for a user to take away."""


class RunScene:
    """The scene of one run, which `refresh` keeps up with its trace."""

    def __init__(self, folder: Path, title: str) -> None:
        self._folder, self._title = folder, title
        self._reader = TraceReader(folder / TRACE)
        self.notes: list[str] = []
        self.version = 0  # it rises with every change
        self.commands = Counter[str]()  # how often each action has been ordered
        self._on_the_way: set[str] = set()  # actions that have been ordered, and not begun
        self._mission: Mission | None = None
        self._summary: Summary | None = None
        self._end: trace.End | None = None
        self._instants = [0.0]
        self._versions = [0]  # at which each instant began
        self._makespan = 0.0
        self._log: list[list[object]] = []
        self._needs: dict[str, list[str]] = {}  # of each agent's plan
        self._goals, self._lanes, self._conversations = GoalHistory(), Lanes(), Conversations()
        self.incidents = Incidents()
        self._narrator = Narrator(lambda *line: self._log.append(list(line)))
        self._replay: Replay | None = None
        self._numbers, self._windows = NumberHistory(None), WindowHistory(None)
        try:
            self._mission = mission = load(folder / SCENARIO)
            self._numbers, self._windows = NumberHistory(mission.task), WindowHistory(mission.task)
            self._replay = Replay(mission, self._goals, self._windows)
            self._goals.owners = {
                g: a for a, own in mission.scenario.reserved().items() for g in own
            }
        except InputError as error:
            self._drop_replay(error)
        systems = read_systems(self._mission.as_problem()) if self._mission else None
        self._equipment = ComponentHistory(systems)

    def _drop_replay(self, error: InputError) -> None:
        self._replay, where = None, Path(error.file or SCENARIO).name
        self.notes.append(
            f"There is no map, and goals are known only at the end: {where}: {error.cause}"
        )

    def refresh(self) -> None:
        for event in self._reader.read():
            self._take(event)
        if self._end and not self._summary and (path := self._folder / SUMMARY).exists():
            with contextlib.suppress(InputError):  # it is still being written, or never was
                self._summary = read_record(Summary, read_bytes(path), path)
                self.incidents.set_costs(self._summary.recoveries)
                self.version += 1

    def _take(self, event: trace.Event) -> None:
        self.version += 1
        if event.t > self._instants[-1]:
            self._instants.append(event.t)
            self._versions.append(self.version)
        for part in (
            self._goals,
            self._lanes,
            self._conversations,
            self.incidents,
            self._equipment,
            self._numbers,
            self._windows,
        ):
            part.take(event)
        self._narrator.tell(event)
        try:
            if self._replay:
                self._replay.take(event)
        except InputError as error:
            self._drop_replay(error)
        match event:
            case trace.End():
                self._end = event
            case trace.Plan():
                needs = (need.fact for need in event.monitor if need.value)
                self._needs[event.agent] = [n for n in needs if not bound(n) and not awaited(n)]
            case trace.Failure():
                self._numbers.blame(event, len(self.incidents.entries) - 1)
                self._windows.blame(event, len(self.incidents.entries) - 1)
            case trace.ActionEnd():
                self._makespan = event.t
            case trace.Command(action=action):
                self.commands[action] += 1
                self._on_the_way.add(action)
            case trace.ActionStart(action=action):
                if action not in self._on_the_way:
                    self.commands[action] += 1
                self._on_the_way.discard(action)

    def graph(self, number: int) -> Json:
        return drawing(self.incidents.graphs[number], self._mission.task if self._mission else None)

    def why_futile(self, fault: Fault) -> str | None:
        """Why this fault would do nothing, as things stand."""
        if isinstance(fault, ActionFault):
            return None if self._lanes.is_planned(fault.action) else "no plan has such an action"
        if isinstance(fault, CrashFault):
            return f"{fault.crash} has crashed" if self._lanes.has_crashed(fault.crash) else None
        if not isinstance(fault, WorldFault) or fault.set or fault.add_objects or not self._replay:
            return None
        holds, fate = self._replay.holds, self._goals.fate
        reasons = {f"{fact} does not hold": not holds(fact) for fact in fault.remove}
        reasons |= {f"{fact} holds already": holds(fact) for fact in fault.add}
        reasons |= {f"{term} would not change": not x for term, x in fault.change.items()}
        for goal in fault.add_goals:
            reasons[f"{goal} is a goal already"] = fate(goal) not in (None, *RETIRED)
        for goal in fault.remove_goals:
            reasons[f"{goal} is no goal"] = fate(goal) in (None, *RETIRED)
        return listing(list(reasons)) if reasons and all(reasons.values()) else None

    def dump(self, known: int | None = None, layout: int | None = None) -> Json:
        """For a page that has the `known` version and this layout, long lists are only tails."""
        since = None
        if known is not None:
            since = self._instants[bisect.bisect_right(self._versions, known) - 1]
        needs = (fact for facts in self._needs.values() for fact in facts)
        metric = self._summary.metric if self._summary else None
        figures = self._summary and self._summary.figures
        return {
            "kind": "run",
            "title": self._title,
            "description": self._mission.scenario.description.strip() if self._mission else "",
            "notes": self.notes,
            "now": self._instants[-1],
            "makespan": self._makespan,
            "instants": tail(self._instants, float, since),
            "ended": self._end and (self._end.stopped or "finished"),
            "unexpected": self._summary.unexpected if self._summary else [],
            "metric": None if metric is None else figure(metric),
            "figures": figures and figures.model_dump(),
            "lanes": self._lanes.dump(since),
            "numeric": bool(self._mission and self._mission.task.signature.functions),
            "numbers": self._numbers.dump(),
            "windows": self._windows.dump(),
            "incidents": self.incidents.dump(),
            "talks": self._conversations.dump(),
            "goals": self._goals.dump(),
            "equipment": self._equipment.dump(),
            "map": self._replay and self._replay.map.dump(since, layout),
            "needs": sorted(set(itertools.islice(needs, MAX_SUGGESTIONS))),
            "log": tail(self._log, itemgetter(0), since),
        }
