"""Finding a mission's files: a scenario, a bundled scenario's name, or a domain and a problem."""

from __future__ import annotations

import os
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from planmend.errors import InputError, unknown
from planmend.model.source import Source, read_source
from planmend.protocol.document import Document
from planmend.protocol.mission import Mission, assemble
from planmend.protocol.scenario import Scenario
from planmend.protocol.scenario_file import read_scenario

_PACKAGE = Path(__file__).parents[1]


def bundled() -> dict[str, Path]:
    """In a wheel they are inside the package; in a checkout, beside it."""
    inside = _PACKAGE / "bundled" / "scenarios"
    folder = inside if inside.is_dir() else _PACKAGE.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def load(
    scenario: str | PathLike[str],
    problem: str | PathLike[str] | None = None,
    *,
    agent_types: Sequence[str] = (),
) -> Mission:
    """Read and check a mission. With `problem`, the first argument is a PDDL domain.

    `agent_types` replaces a scenario's own. Raises `InputError`.
    """
    kinds = [kind.strip().lower() for kind in agent_types]
    if problem is not None:
        bare = Scenario(domain=str(scenario), problem=str(problem), agent_types=kinds)
        return assemble(bare, read_source(Path(scenario)), read_source(Path(problem)))
    path = _locate(Path(scenario))
    if path.suffix.lower() == ".pddl":
        raise InputError("a PDDL domain needs its problem file after it", str(path))
    document = Document(read_source(path))
    given = read_scenario(document)
    if kinds:
        given = given.model_copy(update={"agent_types": kinds})
    domain = _beside(path, given.domain, "domain", document)
    return assemble(given, domain, _beside(path, given.problem, "problem", document), document)


def _locate(path: Path) -> Path:
    if os.path.isfile(path) or path.suffix or len(path.parts) != 1:
        return path
    if found := bundled().get(path.name.lower()):
        return found
    names = ", ".join(bundled())
    raise InputError(f"{unknown('scenario', path.name, bundled())}; the bundled ones are {names}")


def _beside(scenario: Path, name: str, key: str, document: Document) -> Source:
    path = scenario.parent / name.strip().replace("\\", "/")
    if not os.path.isfile(path):
        raise document.mistake((key,), f"there is no {key} file at {path}")
    return read_source(path)
