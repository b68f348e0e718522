"""A span of time from a run's trace, as a run of its own. It may lie in a service's history."""

from __future__ import annotations

import contextlib
import io
import itertools
import json
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from planmend.errors import InputError
from planmend.formats import trace
from planmend.mission import Mission
from planmend.platform.mission.folder import TRACE, copies
from planmend.platform.mission.takeover import tracker_of
from planmend.service.history import History, marks
from planmend.service.preamble import first_lines
from planmend.service.rebuilding import as_traced


@contextlib.contextmanager
def excerpt(folder: Path, mission: Mission, start: float, end: float) -> Iterator[Path]:
    """Yields a temporary folder. `mission` is the one whose copy is in the run's."""
    with tempfile.TemporaryDirectory() as name:
        for file in copies(mission):
            shutil.copy(folder / file, name)
        try:
            with (Path(name) / TRACE).open("wb") as out:
                out.writelines(_span(folder, mission, start, end))
        except (OSError, EOFError, zlib.error, ValueError, KeyError) as error:
            cause = getattr(error, "strerror", None) or "a part of it is damaged"
            raise InputError(f"cannot read the trace: {cause}", str(folder)) from None
        yield Path(name)


def _span(folder: Path, mission: Mission, start: float, end: float) -> Iterator[bytes]:
    before, begun = list[trace.Event](), False
    for line, in_preamble in _lines(folder, start):
        t = json.loads(line)["t"]
        if in_preamble or t < start:
            before.append(trace.event_adapter().validate_json(line))
            continue
        if t > end:
            break
        if before and not begun:
            yield from (event.line().encode() for event in _leading_to(mission, before))
        begun = True
        yield line
    if not begun:
        raise InputError(f"no event is kept from t={start:g} to t={end:g}", str(folder))


def _lines(folder: Path, start: float) -> Iterator[tuple[bytes, bool]]:
    """From the part that has this time on, each with whether it is in that part's preamble."""
    for number, file in enumerate(_files(folder, start)):
        with file:
            _, preamble = marks(first := file.readline())
            for place, line in enumerate(itertools.chain([first], file)):
                if line.endswith(b"\n") and (place >= preamble or not number):
                    yield line, place < preamble


def _files(folder: Path, start: float) -> Iterator[io.BufferedIOBase]:
    history = History(folder)
    yield from (history.open(part) for part in history.parts() if part.until >= start)
    yield (folder / TRACE).open("rb")


def _leading_to(mission: Mission, events: list[trace.Event]) -> Iterator[trace.Event]:
    """A few lines that leave the world, the goals and the running actions as these events do."""
    tracker = tracker_of(mission, events)
    yield from first_lines(mission, as_traced(mission, events))
    yield trace.Goal(t=tracker.t, add=[], remove=list(mission.task.goals))
    yield trace.Goal(t=tracker.t, add=list(tracker.goals), remove=[])
    starts = {event.agent: event for event in events if isinstance(event, trace.ActionStart)}
    yield from (starts[agent].model_copy(update={"t": tracker.t}) for agent in tracker.running)
