"""Finding a mission's files: from a scenario, a bundled name, a folder, or the PDDL itself."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from planmend.errors import InputError, brief, hint, unknown
from planmend.formats.document import MAX_SCENARIO_BYTES, Document, Key
from planmend.formats.scenario.file import read_scenario
from planmend.formats.scenario.roster import LONE_AGENT
from planmend.formats.scenario.schema import SCENARIO_VERSION, AgentSettings, Scenario
from planmend.mission import Mission, Pddl, UserProgram
from planmend.pddl.factored import merge
from planmend.pddl.source import Source, read_source
from planmend.platform.mission.assembly import assemble
from planmend.programs.language.parser import MAX_PROGRAM_BYTES

SCENARIO = "scenario.yaml"
PROGRAM_SUFFIX = ".3apl"

_PACKAGE = Path(__file__).parents[2]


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

    A folder holds a `scenario.yaml`, or else factored MA-PDDL. A `.3apl` file is a program for
    one robot. `agent_types` replaces a scenario's own. Raises `InputError`.
    """
    kinds = [kind.strip().lower() for kind in agent_types]
    path = _locate(Path(scenario)) if problem is None else Path(scenario)
    if problem is not None or os.path.isdir(path):
        bare = Scenario(
            version=SCENARIO_VERSION,
            domain=str(path),
            problem=str(problem or path),
            agent_types=kinds,
        )
        return assemble(bare, _pddl(path, Path(problem or path)))
    if path.suffix.lower() == ".pddl":
        raise InputError("a PDDL domain needs its problem file after it", str(path))
    if path.suffix.lower() == PROGRAM_SUFFIX:
        return load_program(path)
    document = Document(read_source(path, MAX_SCENARIO_BYTES))
    given = read_scenario(document)
    if kinds:
        given = given.model_copy(update={"agent_types": kinds})
    programs = _programs(document, given)
    if given.domain is None:
        if given.problem or not programs or len(programs) < len(given.agents):
            raise document.mistake((), "the key 'domain' is missing")
        given, pddl = _bare_world(given, document.file)
        return assemble(given, pddl, None, document, programs)
    domain = _beside(document, ("domain",), given.domain)
    if given.problem is None and not domain.is_dir():
        raise document.mistake((), "the key 'problem' is missing")
    pddl = _pddl(domain, _beside(document, ("problem",), given.problem or given.domain))
    plan = None if given.plan is None else read_source(_beside(document, ("plan",), given.plan))
    return assemble(given, pddl, plan, document, programs)


def load_program(path: Path) -> Mission:
    """A program with basic actions of its own, as the mission of one robot."""
    program = UserProgram(read_source(path, MAX_PROGRAM_BYTES))
    given = Scenario(agents={LONE_AGENT: AgentSettings(program=str(path))})
    return assemble(*_bare_world(given, str(path)), programs={LONE_AGENT: program})


def _programs(document: Document, scenario: Scenario) -> dict[str, UserProgram]:
    return {
        agent: UserProgram(
            *(
                read_source(_beside(document, ("agents", agent, key), name), MAX_PROGRAM_BYTES)
                for key, name in (("program", own.program), ("cycle", own.cycle))
                if name is not None
            )
        )
        for agent, own in scenario.agents.items()
        if own.program is not None
    }


def _bare_world(scenario: Scenario, file: str) -> tuple[Scenario, Pddl]:
    """Nothing but the agents. Their programs add the rest, and their goals are the mission's."""
    for name in scenario.agents:
        if not re.fullmatch(r"\w[\w.'-]*", name):
            raise InputError(f"'{brief(name)}' cannot be the name of an agent", file)
    domain = "(define (domain programs) (:requirements :adl) (:types agent))"
    objects = f"(:objects {' '.join(scenario.agents)} - agent)"
    problem = f"(define (problem programs) (:domain programs) {objects} (:init) (:goal (and)))"
    pddl = Pddl(Source(file, domain), Source(file, problem), [file], [], bare=True)
    return scenario.model_copy(update={"agent_types": ["agent"]}), pddl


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


def _beside(document: Document, key: Key, name: str) -> Path:
    path = Path(document.file).parent / name.strip().replace("\\", "/")
    if not name.strip() or not (os.path.isfile(path) or os.path.isdir(path)):
        near = hint(path.name, [other.name for other in _listing(path.parent)])
        raise document.mistake(key, f"there is no {key[-1]} file at {path}{near}")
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
