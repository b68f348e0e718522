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
from planmend.world.chronicle import Chronicle

_AFTER_FAULTS = ("world", "goal", "objects", "crash", "action_start")


def chronicle_of(mission: Mission, events: Sequence[trace.Event]) -> Chronicle:
    chronicle = Chronicle(mission)
    for event in events:
        chronicle.take(event)
        if isinstance(event, trace.World):
            chronicle.pass_faults(event.t)
    begun = chronicle.t > 0 or any(event.event in _AFTER_FAULTS for event in events)
    chronicle.pass_faults(math.nextafter(chronicle.t, math.inf) if begun else 0)
    return chronicle


def taken_over(
    mission: Mission, events: Sequence[trace.Event]
) -> tuple[Mission, list[trace.Event]]:
    """What is left of the mission, and the lines that end the actions which were running."""
    chronicle = chronicle_of(mission, events)
    agents = tuple(sorted(chronicle.model.agents))
    left = dataclasses.replace(
        mission,
        scenario=mission.scenario.model_copy(update={"faults": chronicle.faults}),
        agents=agents,
        newcomers=tuple(name for name in mission.newcomers if name not in agents),
        origin=chronicle.world(),
        plan=None,
        fault_lines={},
    )
    return left, chronicle.interruptions()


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
