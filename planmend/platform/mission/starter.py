"""Writing the small mission that a new user starts from."""

from __future__ import annotations

import os
from pathlib import Path

from planmend.errors import InputError
from planmend.formats.scenario.file import json_schema
from planmend.platform.mission.loading import SCENARIO, bundled_folder


def write_starter(folder: Path) -> list[str]:
    """Returns the files' names. If any of them is there already, nothing is written."""
    template = bundled_folder("domains") / "starter"
    files = {
        name: (template / name).read_bytes() for name in (SCENARIO, "domain.pddl", "problem.pddl")
    }
    files["scenario.schema.json"] = json_schema().encode()
    for name in files:
        if os.path.lexists(folder / name):
            raise InputError("this exists already: name another folder", str(folder / name))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror}", str(folder)) from None
    return list(files)
