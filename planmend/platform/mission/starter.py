"""Writing the mission that a new user starts from."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from planmend.errors import InputError
from planmend.formats.scenario.file import json_schema
from planmend.platform.mission.loading import SCENARIO, bundled_folder


def small_mission() -> dict[str, str]:
    """The texts of the bundled one, by file name."""
    template, names = (
        bundled_folder("domains") / "starter",
        (SCENARIO, "domain.pddl", "problem.pddl"),
    )
    return {name: (template / name).read_text("utf-8") for name in names}


def write_starter(folder: Path, texts: Mapping[str, str]) -> list[str]:
    """Returns the files' names. If any of them is there already, nothing is written."""
    files = {**texts, "scenario.schema.json": json_schema()}
    for name in files:
        if os.path.lexists(folder / name):
            raise InputError("this exists already: name another folder", str(folder / name))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror}", str(folder)) from None
    return list(files)
