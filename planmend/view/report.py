"""`planmend report`: the page for the folder of a run, an exploration or a comparison."""

from __future__ import annotations

import os
from pathlib import Path

from planmend.errors import InputError
from planmend.formats.summary import LadderComparison
from planmend.platform.mission.folder import COMPARISON, REPORT, TRACE, is_our_report, write
from planmend.validation.exploration.logbook import LOGBOOK
from planmend.view.page import page
from planmend.view.scene.exploration import exploration_scene
from planmend.view.scene.reading import Json, read_bytes, read_record
from planmend.view.scene.run import RunScene

GRAPHS = "graphs"


def scene_of(folder: Path, title: str) -> Json:
    compared = folder / COMPARISON
    comparison = (
        read_record(LadderComparison, read_bytes(compared), compared)
        if os.path.isfile(compared)
        else None
    )
    rows = {"comparison": comparison and comparison.model_dump(mode="json")["rows"]}
    if os.path.isfile(folder / TRACE):
        (run := RunScene(folder, title)).refresh()
        graphs = [run.graph(number) for number in range(len(run.incidents.graphs))]
        return run.dump() | rows | {"graphs": graphs}
    if os.path.isfile(folder / LOGBOOK):
        return exploration_scene(folder, title) | rows
    if comparison:
        return rows | {"kind": "comparison", "title": title}
    raise InputError(f"expected a folder with a {TRACE}, {LOGBOOK} or {COMPARISON}", str(folder))


def write_report(
    folder: Path, title: str, graphs: bool = False, source: Path | None = None
) -> Path:
    """With `graphs`, each transition system is also written as DOT and as GraphML.

    The run is read from the `source`, if that is another folder.
    """
    scene, path = scene_of(source or folder, title), folder / REPORT
    if os.path.lexists(path) and not is_our_report(path):
        raise InputError("this is not ours to replace: move it away", str(path))
    write(path, page(title, scene))
    for number, incident in enumerate(scene.get("incidents", ()) if graphs else (), 1):
        for step, graph in enumerate(incident["graphs"], 1):
            for kind in ("dot", "graphml"):
                write(
                    folder / GRAPHS / f"failure-{number}-{step}.{kind}",
                    scene["graphs"][graph][kind],
                )
    return path
