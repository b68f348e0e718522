"""Making a sound state out of what is left of a damaged one.

Most things are stored twice. The trace has the world, and each goal's id and text. The snapshot and
the journal have the world too, and with the archive they have the goals in full.
"""

from __future__ import annotations

import contextlib
import re
import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from pydantic import ValidationError

from planmend.errors import InputError, counted, listing
from planmend.formats import trace
from planmend.formats.service import Change, GoalRecord, RobotRecord, Snapshot, Totals
from planmend.mission import Mission
from planmend.platform.files import writing
from planmend.platform.mission.folder import TRACE, new_folder
from planmend.platform.mission.takeover import tracker_of
from planmend.service import archive, stored
from planmend.service.history import History
from planmend.service.preamble import first_lines, numbered
from planmend.service.state import announcement, conjunction
from planmend.service.store import Store
from planmend.service.stored import DamageError

_PAUSE = re.compile(r"(\S+) (is paused|goes on)")


def rebuild(store: Store, mission: Mission) -> list[str]:
    """Returns what the user should know. The files as they were are kept in a new folder."""
    folder, snapshot = store.folder, None
    with contextlib.suppress(DamageError):
        snapshot = stored.read_snapshot(folder)
    changes = [
        c for c in stored.readable_changes(folder) if not snapshot or c.number > snapshot.number
    ]
    known_state = stored.StoredState(snapshot, changes, 0, 0).state() if snapshot else None
    events, whole = _events(folder, snapshot, changes)
    if whole:
        state = as_traced(mission, events)
    elif known_state:
        for name in known_state.running:
            known_state.set_robot(name, action=None)
        state = known_state.as_snapshot(0, 0)
    else:
        raise InputError("both the snapshot and the trace are damaged: use a copy", str(folder))
    known = archive.readable(store.state / stored.ARCHIVE)
    known += [*(snapshot.tickets if snapshot else ()), *(t for c in changes for t in c.tickets)]
    records, guessed = _goal_records(mission, known, events)
    stored_totals = known_state.totals if known_state else Totals()
    figures = {
        "tickets": len(records),
        "closed": dict(Counter(t.state for t in records if t.closed is not None)),
        "actions": max(stored_totals.actions, state.totals.actions),
        "makespan": max(stored_totals.makespan, state.totals.makespan),
    }
    totals = stored_totals.model_copy(update=figures)
    lost = stored_totals.tickets - len(records)
    update = {"tickets": [t for t in records if t.closed is None], "totals": totals}
    state = state.model_copy(update={**update, "shift": None, "written": {}})

    kept = _keep_aside(store)
    earlier = History(folder).last_event
    lines = events if whole else numbered(list(first_lines(mission, state)), earlier)
    lines += list(_goals_put_right(lines, state))
    store.begin(state, lines, closed=[t for t in records if t.closed is not None])
    notes = [f"the state is rebuilt with {counted(len(records), 'goal')}, and the old is in {kept}"]
    if guessed:
        notes.append(f"any priority, times or agent are lost of {listing(guessed, 20)}")
    if lost > 0:
        notes.append(f"nothing is left of {counted(lost, 'goal')}")
    if not whole:
        notes.append("the trace begins anew, from the world as it was last stored: check that")
    return notes


def _events(
    folder: Path, snapshot: Snapshot | None, changes: list[Change]
) -> tuple[list[trace.Event], bool]:
    """Those that can be read, and whether no line is missing among them."""
    path = folder / TRACE
    *lines, _ = (path.read_bytes() if path.exists() else b"").split(b"\n")
    whole = bool(lines) and len(lines) >= (snapshot.trace_lines if snapshot else 0)
    with contextlib.suppress(DamageError):  # a sound journal has the latest lines for certain
        sound = stored.read(folder)
        latest = [line.encode() for change in sound.changes for line in change.lines]
        lines[sound.snapshot.trace_lines : sound.snapshot.trace_lines + len(latest)] = latest
    events = []
    for line in lines:
        try:
            events.append(trace.event_adapter().validate_json(line))
        except ValidationError:
            whole = False
    events = [event for event in events if not isinstance(event, trace.End)]
    last = next((change.lines[-1] for change in reversed(changes) if change.lines), None)
    return events, whole and (last is None or last.encode().strip() in map(bytes.strip, lines))


def as_traced(mission: Mission, events: list[trace.Event]) -> Snapshot:
    """The state after these events, but for the goals."""
    tracker = tracker_of(mission, events)
    paused, absent = dict[str, bool](), dict[str, bool]()
    for event in events:
        if isinstance(event, trace.Notice) and (said := _PAUSE.fullmatch(event.text)):
            paused[said[1]] = said[2] == "is paused"
        elif isinstance(event, trace.Crash | trace.Return):
            absent[event.agent] = isinstance(event, trace.Crash)
    robots = {
        name: RobotRecord(
            action=tracker.running.get(name),
            paused=paused.get(name, False),
            absent=absent.get(name, False),
        )
        for name in sorted(filter(tracker.model.task.signature.has, tracker.model.agents))
    }
    world = tracker.world().model_copy(update={"goals": []})
    ends = [event for event in events if isinstance(event, trace.ActionEnd)]
    totals = Totals(actions=sum(x.status == "ok" for x in ends), makespan=ends[-1].t if ends else 0)
    return Snapshot(world=world, robots=robots, faults=tracker.faults, totals=totals)


def _goal_records(
    mission: Mission, known: list[GoalRecord], events: list[trace.Event]
) -> tuple[list[GoalRecord], list[str]]:
    """All in order of arrival, and the ids of the open ones that only the trace has."""
    by_id = {record.id: record for record in sorted(known, key=lambda t: t.closed is not None)}
    is_first_part = not any(isinstance(x, trace.Start) and x.preamble for x in events[:1])
    own = dict.fromkeys(mission.task.goals if is_first_part else ())
    lines = [trace.Goal(t=0, add=[goal], remove=[], id=f"g{n}") for n, goal in enumerate(own, 1)]
    lines += [event for event in events if isinstance(event, trace.Goal)]
    found: dict[str, GoalRecord] = {}
    for line in lines:
        id, parts = line.id, line.parts or line.add or line.remove
        if id is None or not (parts or id in found):
            continue
        comes_again = id in found and found[id].closed is not None and bool(line.add or line.parts)
        if comes_again and id not in by_id:
            del found[id]
        ends = id in found or bool(line.remove)
        new = GoalRecord(id=id, number=0, goal=conjunction(parts), parts=parts, opened=line.t)
        record = found.setdefault(id, by_id.get(id, new))
        if ends and record.closed is None and record.every is None:
            ending = {"state": "done" if line.done else "cancelled", "closed": line.t}
            found[id] = record.model_copy(update=ending)
    places = {id: place for place, id in enumerate(found)}
    records = sorted((by_id | found).values(), key=lambda t: (t.opened, places.get(t.id, t.number)))
    posted = (t for t in records if t.closed is None and places.get(t.id, 0) >= len(own))
    guessed = [record.id for record in posted if record.id not in by_id]
    return [t.model_copy(update={"number": n}) for n, t in enumerate(records, 1)], guessed


def _goals_put_right(events: list[trace.Event], state: Snapshot) -> Iterator[trace.Event]:
    """The lines that give the trace the state's goals."""
    goals, ids = set[str](), set[str | None]()
    for event in events:
        if isinstance(event, trace.Start):
            goals.update(event.goals)
            ids.update(f"g{n}" for n, _ in enumerate(event.goals, 1))
        elif isinstance(event, trace.Goal):
            goals = goals.difference(event.remove).union(event.add)
            ids.add(event.id)
    t, wanted = state.world.t, {part for record in state.tickets for part in record.parts}
    if goals - wanted:
        yield trace.Goal(t=t, add=[], remove=sorted(goals - wanted))
    for record in (record for record in state.tickets if record.id not in ids):
        yield announcement(t, record, goals)
        goals.update(record.parts)


def _keep_aside(store: Store) -> Path:
    kept = new_folder(store.folder / "damaged", "state")
    with writing(kept):
        shutil.copytree(
            store.state, kept, dirs_exist_ok=True, ignore=shutil.ignore_patterns("lock")
        )
        if (store.folder / TRACE).exists():
            shutil.copy(store.folder / TRACE, kept)
    return kept
