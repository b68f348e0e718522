"""A service's folder: its first state, its key and address, and what a stop leaves in it."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from planmend.errors import DiskError, InputError, counted
from planmend.formats import trace
from planmend.formats.summary import Seconds, Summary
from planmend.mission import Mission
from planmend.platform.files import PRIVATE, replace, writing
from planmend.platform.mission.folder import SUMMARY, TRACE, RunFolder, clear_results, keep_copies
from planmend.platform.mission.takeover import has_pddl_of, is_copy_of, is_spoilt, tracker_of
from planmend.service import stored
from planmend.service.client import ADDRESS
from planmend.service.figures import figures_of
from planmend.service.history import Retention
from planmend.service.rebuilding import as_traced, rebuild
from planmend.service.service import Service
from planmend.service.shift import interrupt_actions
from planmend.service.state import ServiceState
from planmend.service.store import Store
from planmend.service.stored import DamageError, StoredState
from planmend.view.scene.reading import TraceReader

MIN_KEY = 16

_log = logging.getLogger("planmend")


def check_servable(mission: Mission) -> list[str]:
    """Returns warnings. Raises `InputError` for a mission that cannot take goals from outside."""
    scenario, file = mission.scenario, mission.files[0]
    for name, own in scenario.agents.items():
        for key in ("strategy", "program", "jid"):
            if getattr(own, key):
                raise InputError(f"a service cannot run {name}, which has a '{key}'", file)
    unused = [key for key in ("time_limit", "plan") if getattr(scenario, key) is not None]
    warnings = [f"{file}: a service does not use '{key}'" for key in unused]
    cause = mission.why_no_reserve if scenario.reserve is None else None
    return [*warnings, cause] if cause else warnings


@contextlib.contextmanager
def opened(
    folder: Path, mission: Mission, may_rebuild: bool = False, retention: Retention | None = None
) -> Iterator[Service]:
    """The folder's service as it was left, or a new one. Damage is refused, or else rebuilt."""
    with contextlib.closing(Store(folder)) as store:
        with writing(folder):
            (folder / ADDRESS).unlink(missing_ok=True)
        with writing(folder), contextlib.suppress(DamageError):  # which is dealt with below
            store.put_part_in_place()
        if is_new := stored.is_new(folder):
            _begin(store, mission)
        found, notes = _checked(store, mission, may_rebuild)
        state = store.open(found)
        with writing(folder):
            clear_results(folder)
        with contextlib.suppress(OSError):  # on a full disk, the service is still to start
            keep_copies(folder, mission)
        service = Service(mission, store, state, retention or Retention())
        if not is_new:  # in the place of any `end` line, so that later lines keep their numbers
            with contextlib.suppress(DiskError), service.changing(sync=False):
                state.add_line(trace.Notice(t=state.t, text="the service has started again"))
        for note in notes:
            _log.warning("%s", note)
        try:
            yield service
        finally:
            (folder / ADDRESS).unlink(missing_ok=True)


def _checked(store: Store, mission: Mission, may_rebuild: bool) -> tuple[StoredState, list[str]]:
    """The folder's state, and what the user should know of it."""
    folder, notes = store.folder, []
    for name, text in (
        ("domain.pddl", mission.domain.text),
        ("problem.pddl", mission.problem.text),
    ):
        if is_copy_of(folder / name, text):
            continue
        if not is_spoilt(folder / name):
            cause = "the service here has another domain or problem: choose another --out"
            raise InputError(cause, str(folder))
        if not may_rebuild:
            raise DamageError("this copy of the PDDL is missing or damaged", folder / name)
        notes.append(f"{folder / name} is written again")
    try:
        stored.check(folder, found := stored.read(folder))
    except DamageError as error:
        if not may_rebuild:
            raise
        notes += [error.damage, *rebuild(store, mission)]
        found = stored.read(folder)
    if found.dropped:
        lost = counted(found.dropped, "line")
        notes.append(f"a power cut took the journal's last {lost}, none of which was acknowledged")
    return found, notes


def _begin(store: Store, mission: Mission) -> None:
    """The problem's goals are the first in the queue."""
    events = _earlier_run(store.folder, mission)
    if not events:
        RunFolder(store.folder, mission, may_amend=False).release()
        events = [trace.Start(t=0, agents=list(mission.agents), goals=list(mission.task.goals))]
    state, given = ServiceState(as_traced(mission, events)), mission.first_goals().given
    for number, goal in enumerate(dict.fromkeys(tracker_of(mission, events).goals), 1):
        state.accept(f"g{number}", [goal], announce=False, asked=given.get(goal))
    store.begin(state.as_snapshot(0, 0), events)


def _earlier_run(folder: Path, mission: Mission) -> list[trace.Event]:
    """The events of a mission that was cut short in this folder. The service goes on from them."""
    events = list(TraceReader(folder / TRACE).read()) if (folder / TRACE).exists() else []
    if len(events) <= 1:
        return []
    last = events[-1]
    if not has_pddl_of(folder, mission) or (isinstance(last, trace.End) and not last.stopped):
        raise InputError("there is another run here: choose another --out", str(folder))
    return events[:-1] if isinstance(last, trace.End) else events


def key_of(store: Store) -> str:
    """PLANMEND_KEY, or else one that is made for the folder and kept."""
    path = store.state / "key"
    if (key := os.environ.get("PLANMEND_KEY")) is not None:
        if not _is_key(key):
            raise InputError(f"PLANMEND_KEY needs {MIN_KEY} or more ASCII characters, and no space")
        return key
    with contextlib.suppress(OSError, UnicodeError):
        if _is_key(key := path.read_text("ascii").strip()):
            return key
    if path.exists() or store.trace_lines > 1:
        _log.warning("%s had no key that could be used, so clients need the new one", path)
    with writing(path):
        replace(path, key := secrets.token_urlsafe(24), PRIVATE)
    return key


def _is_key(text: str) -> bool:
    return len(text) >= MIN_KEY and text.isascii() and text.isprintable() and " " not in text


def announce(folder: Path, url: str, key: str) -> None:
    with writing(folder / ADDRESS):
        replace(folder / ADDRESS, json.dumps({"url": url, "key": key}) + "\n", PRIVATE)


def conclude(service: Service, seconds: float) -> Summary:
    """Write the trace's `end` line, and the summary. `seconds` are this process's."""
    with service.changing() as state:
        interrupt_actions(state)
    with service.reading() as state:
        recorder = service.recorder
        unmet = [goal for goal in state.wanted if not (recorder and recorder.tracker.holds(goal))]
        service.store.compact(state)
        why = {part: t.reason for t in state.open.values() for part in t.parts if t.reason}
        reasons = {goal: why.get(goal, "the service was stopped") for goal in unmet}
        service.store.finish_trace(trace.End(t=state.t, unmet=unmet, reasons=reasons).line())
        totals = state.totals
        planning, precompute = (
            round(totals.seconds.get(k, 0), 6) for k in ("planning", "precompute")
        )
        summary = Summary(
            goals=len(state.wanted),
            done=totals.closed.get("done", 0),
            unmet=unmet,
            reasons=reasons,
            makespan=totals.makespan,
            actions=totals.actions,
            recoveries=list(state.recoveries),
            conversations=[],
            warnings=list(service.written.warnings),
            figures=figures_of(state, state.t, service.written.scenario.time_unit),
            seconds=Seconds(planning=planning, precompute=precompute, total=round(seconds, 6)),
        )
    with writing(path := service.store.folder / SUMMARY):
        replace(path, summary.model_dump_json(indent=2) + "\n")
    service.tell_listeners()
    return summary
