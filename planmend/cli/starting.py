"""What `planmend init` does."""

from __future__ import annotations

import math
import shlex
import tempfile
from collections.abc import Mapping
from pathlib import Path

from planmend.cli.commands import warn
from planmend.errors import InputError
from planmend.maps.mission_files import MAPPING, mission_files
from planmend.mission import Mission
from planmend.platform.mission.loading import SCENARIO, load
from planmend.platform.mission.runner import configure, runs_only_in_memory
from planmend.platform.mission.starter import small_mission, write_starter
from planmend.view.wording.words import printable


def init(folder: Path, map_file: Path | None, robots: int | None, cell: float | None) -> None:
    if map_file is None and (robots is not None or cell is not None):
        raise InputError("--robots and --cell go with --map")
    if cell is not None and not 0 < cell < math.inf:
        raise InputError("--cell should be a length in metres, above 0")
    scenario = shlex.quote(str(folder / SCENARIO))
    if map_file is None:
        _write(folder, small_mission())
        print(printable(f"Run it with: planmend run {scenario}"))
        return
    files = mission_files(map_file, robots, cell)
    mission = _checked(files.texts, map_file)
    _write(folder, files.texts)
    print(printable(f"It is on {files.contents}."))
    if files.left_out:
        print(printable("\n  ".join(["Left out:", *files.left_out])))
    warn(files.warnings)
    if runs_only_in_memory(mission):
        print(printable(f"Run it with: planmend run {scenario} --transport memory"))
        print("It is too large for XMPP or a service. With fewer --robots it may not be.")
        return
    print(printable(f"Run it with: planmend run {scenario} --watch"))
    print(printable(f"Or serve it: planmend serve {scenario}"))
    if MAPPING in files.texts:
        print(printable(f"For Nav2, add: --robots {shlex.quote(str(folder / MAPPING))}"))


def _write(folder: Path, texts: Mapping[str, str]) -> None:
    print(printable(f"Wrote {', '.join(write_starter(folder, texts))} in {folder.resolve()}"))


def _checked(texts: Mapping[str, str], map_file: Path) -> Mission:
    """A mission that is past a limit is refused before anything is written."""
    with tempfile.TemporaryDirectory() as name:
        write_starter(Path(name), texts)
        try:
            return configure(load(name), None, None, None, in_memory=True)
        except InputError as error:
            where = f" in {Path(error.file).name}" if error.file else ""
            cause = f"its mission could not be run{where}: {error.cause}"
            raise InputError(cause, str(map_file)) from None
