"""Going on with a mission from the state that its events record, with agents that are new to it."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Sequence
from pathlib import Path

from planmend.errors import InputError
from planmend.formats import trace
from planmend.mission import Mission
from planmend.world.tracker import WorldTracker

_AFTER_FAULTS = ("world", "goal", "objects", "crash", "action_start")


def tracker_of(mission: Mission, events: Sequence[trace.Event]) -> WorldTracker:
    tracker = WorldTracker(mission)
    for event in events:
        tracker.take(event)
        if isinstance(event, trace.World):
            tracker.pass_faults(event.t)
    begun = tracker.t > 0 or any(event.event in _AFTER_FAULTS for event in events)
    tracker.pass_faults(math.nextafter(tracker.t, math.inf) if begun else 0)
    return tracker


def taken_over(
    mission: Mission, events: Sequence[trace.Event]
) -> tuple[Mission, list[trace.Event]]:
    """What is left of the mission, and the lines that end the actions which were running."""
    tracker = tracker_of(mission, events)
    agents = tuple(sorted(tracker.model.agents))
    left = dataclasses.replace(
        mission,
        scenario=mission.scenario.model_copy(update={"faults": tracker.faults}),
        agents=agents,
        newcomers=tuple(name for name in mission.newcomers if name not in agents),
        origin=tracker.world(),
        plan=None,
        fault_lines={},
    )
    return left, tracker.interruptions()


def has_pddl_of(folder: Path, mission: Mission) -> bool:
    """Whether the folder has the same domain and problem, however they are laid out."""
    sources = {"domain.pddl": mission.domain, "problem.pddl": mission.problem}
    return all(is_copy_of(folder / name, source.text) for name, source in sources.items())


def is_copy_of(path: Path, pddl: str) -> bool:
    return _tokens(_text_of(path)) == _tokens(pddl)


def is_spoilt(path: Path) -> bool:
    """Whether a file of PDDL is missing, empty, cut short, or has a hole."""
    tokens = _tokens(text := _text_of(path))
    return not tokens or "\0" in text or tokens.count("(") > tokens.count(")")


def _text_of(path: Path) -> str:
    try:
        return path.read_bytes().decode(errors="replace")
    except FileNotFoundError:
        return ""
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", str(path)) from None


def _tokens(text: str) -> list[str]:
    return re.findall(r"[()]|[^\s()]+", re.sub(r";.*", "", text.lower()))
