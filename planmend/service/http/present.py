"""A service as the page draws a run: its map as it is now, and its latest failures."""

from __future__ import annotations

import contextlib
import re

from pydantic import ValidationError

from planmend.formats import trace
from planmend.mission import Mission
from planmend.model.ground import Model
from planmend.pddl.task import to_atom, to_text
from planmend.service.service import Service
from planmend.service.shift import ShiftRecorder
from planmend.service.state import ServiceState
from planmend.view.scene.conversations import Conversations
from planmend.view.scene.graphs import drawing
from planmend.view.scene.incidents import Incidents
from planmend.view.scene.map import MapHistory
from planmend.view.scene.reading import Json
from planmend.view.scene.tails import SAME

RECENT_EVENTS = 5000
"""Failures are looked for in this many of the trace's last lines, or up to twice that."""

MOST_INCIDENTS = 20

_ROUTINE = re.compile(rb'"event": ?"(action_start|action_end|numbers|wait|progress)"')


class PresentMap:
    """It catches up with the service's state whenever it is looked at."""

    def __init__(self, mission: Mission) -> None:
        self._history = MapHistory(mission, Model(mission.task, mission.agents))
        self._facts = set(map(to_text, mission.task.init))

    def follow(self, state: ServiceState, recorder: ShiftRecorder | None, t: float) -> None:
        """The caller must hold the service's lock."""
        history = self._history
        for robot in history.robots:
            history.stop(robot, t)
        history.robots = set(state.robots)
        added, removed = state.facts - self._facts, self._facts - state.facts
        self._facts = set(state.facts)
        history.catch_up(t, [*map(to_atom, sorted(added))], [*map(to_atom, sorted(removed))])
        history.note_numbers(t, state.numbers)
        for robot, action in state.running.items() if recorder else ():
            assert recorder
            model, start = recorder.tracker.model, state.robots[robot].since
            progress = recorder.progress[robot]
            if progress.started is not None:
                start, lasts = progress.started, progress.times[0][1] - progress.times[0][0]
            else:
                lasts = model.action(action).duration
            added_by_it = model.facts.atoms(model.action(action).effects.pos)
            history.set_out(robot, start, start + lasts, added_by_it)
        history.forget_the_past()

    def dump(self, layout: int | None) -> Json | None:
        return self._history.dump(layout=layout)


class RecentIncidents:
    """They are read from the end of the trace."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._first = self._last = 0  # the ids of the events before and at the end of those read
        self._incidents, self._conversations = Incidents(), Conversations()
        self._version = 0
        self._shown: Json = {}

    def dump(self, known: int | None) -> Json:
        """`known` is the version that the page has."""
        if not self._shown or self._last != self._service.store.events:
            self._read(self._service.store.events)
            incidents = self._incidents.dump()[-MOST_INCIDENTS:]
            wanted = {id for incident in incidents for id in incident["talks"]}
            talks = [talk for talk in self._conversations.dump() if talk["id"] in wanted]
            shown = {"incidents": [x | {"talks": [*x["talks"]]} for x in incidents], "talks": talks}
            self._version += shown != self._shown
            self._shown = shown
        if known == self._version:
            return SAME
        task, graphs = self._service.written.task, self._incidents.graphs
        numbers = (number for x in self._shown["incidents"] for number in x["graphs"])
        drawn = {number: drawing(graphs[number], task) for number in numbers}
        return self._shown | {"version": self._version, "graphs": drawn}

    def _read(self, last: int) -> None:
        if last > self._first + 2 * RECENT_EVENTS:
            self._first = self._last = last - RECENT_EVENTS
            self._incidents, self._conversations = Incidents(), Conversations()
        while self._last < last:
            before, (file, start, earlier) = self._last, self._service.open_events(self._last)
            with file:
                lines = file.read().splitlines()[: last - start]
            for line in lines[max(before, earlier) - start :]:
                self._take(line)
            self._last = start + len(lines) if start + len(lines) > before else last

    def _take(self, line: bytes) -> None:
        if not _ROUTINE.search(line, 0, 80):
            with contextlib.suppress(ValidationError):  # an earlier release's, with fewer keys
                event = trace.event_adapter().validate_json(line)
                self._incidents.take(event)
                self._conversations.take(event)
