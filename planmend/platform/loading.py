"""Finding a mission's files: from a scenario, a bundled name, a folder, or the PDDL itself."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from planmend.errors import InputError, hint, unknown
from planmend.model.factored import merge
from planmend.model.source import Source, read_source
from planmend.platform.assembly import assemble
from planmend.protocol.document import MAX_SCENARIO_BYTES, Document
from planmend.protocol.mission import Mission, Pddl
from planmend.protocol.scenario import Scenario
from planmend.protocol.scenario_file import read_scenario

SCENARIO = "scenario.yaml"

_PACKAGE = Path(__file__).parents[1]


def bundled_folder(name: str) -> Path:
    """In a wheel it is inside the package; in a checkout, beside it."""
    inside = _PACKAGE / "bundled" / name
    return inside if inside.is_dir() else _PACKAGE.parent / name


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled_folder("scenarios").glob("*.yaml"))}


def load(
    scenario: str | PathLike[str],
    problem: str | PathLike[str] | None = None,
    *,
    agent_types: Sequence[str] = (),
) -> Mission:
    """Read and check a mission. With `problem`, the first argument is a PDDL domain.

    A folder holds a `scenario.yaml`, or else factored MA-PDDL. `agent_types` replaces a scenario's
    own. Raises `InputError`.
    """
    kinds = [kind.strip().lower() for kind in agent_types]
    path = _locate(Path(scenario)) if problem is None else Path(scenario)
    if problem is not None or os.path.isdir(path):
        bare = Scenario(domain=str(path), problem=str(problem or path), agent_types=kinds)
        return assemble(bare, _pddl(path, Path(problem or path)))
    if path.suffix.lower() == ".pddl":
        raise InputError("a PDDL domain needs its problem file after it", str(path))
    document = Document(read_source(path, MAX_SCENARIO_BYTES))
    given = read_scenario(document)
    if kinds:
        given = given.model_copy(update={"agent_types": kinds})
    domain = _beside(document, "domain", given.domain)
    if given.problem is None and not domain.is_dir():
        raise document.mistake((), "the key 'problem' is missing")
    pddl = _pddl(domain, _beside(document, "problem", given.problem or given.domain))
    plan = None if given.plan is None else read_source(_beside(document, "plan", given.plan))
    return assemble(given, pddl, plan, document)


def _locate(path: Path) -> Path:
    if os.path.isfile(path / SCENARIO):
        return path / SCENARIO
    if os.path.isfile(path) or path.suffix or len(path.parts) != 1:
        return path
    if found := bundled().get(path.name.lower()):
        return found
    if os.path.isdir(path):
        return path
    names = ", ".join(bundled())
    raise InputError(f"{unknown('scenario', path.name, bundled())}; the bundled ones are {names}")


def _beside(document: Document, key: str, name: str) -> Path:
    path = Path(document.file).parent / name.strip().replace("\\", "/")
    if not name.strip() or not (os.path.isfile(path) or os.path.isdir(path)):
        near = hint(path.name, [other.name for other in _listing(path.parent)])
        raise document.mistake((key,), f"there is no {key} file at {path}{near}")
    return path


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except (OSError, ValueError):
        return []


def _pddl(domain: Path, problem: Path) -> Pddl:
    if not os.path.isdir(domain):
        return Pddl.of(read_source(domain), read_source(problem))
    domains, problems = _by_agent(domain, "domain"), _by_agent(problem, "problem")
    for agent in sorted(domains.keys() ^ problems.keys()):
        lacks, path = (
            ("problem", domains[agent]) if agent in domains else ("domain", problems[agent])
        )
        raise InputError(f"agent '{agent}' has no {lacks} file to go with this one", str(path))
    sources = {a: (read_source(domains[a]), read_source(problems[a])) for a in domains}
    domain_text, problem_text, warnings = merge(sources)
    return Pddl(
        Source(f"{domain} (merged domain)", domain_text),
        Source(f"{problem} (merged problem)", problem_text),
        [str(path) for path in (problem, *domains.values(), *problems.values())],
        [*(w for pair in sources.values() for source in pair for w in source.warnings), *warnings],
    )


def _by_agent(folder: Path, kind: str) -> dict[str, Path]:
    """Files named like `domain-AGENT.pddl`, as in CoDMAP, or `AGENT_domain.pddl`."""
    found: dict[str, Path] = {}
    shape = rf"(?:{kind}[-_.]?([^\s();?]+)|([^\s();?]+?)[-_.]?{kind})\.pddl"
    for path in _listing(folder):
        if not path.name.startswith(".") and (named := re.fullmatch(shape, path.name.lower())):
            agent = named[1] or named[2]
            if found.setdefault(agent, path) != path:
                raise InputError(f"agent '{agent}' has {found[agent].name} already", str(path))
    if not found:
        cause = f"expected a {SCENARIO}, or a {kind}-AGENT.pddl for each agent, in this folder"
        raise InputError(cause, str(folder))
    return found
