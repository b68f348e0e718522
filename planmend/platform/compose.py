"""Writing a mission's deployment: a compose file, and whatever its images are built from."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

import planmend
from planmend.errors import InputError
from planmend.platform.folder import copies
from planmend.platform.journal import finished_path
from planmend.platform.loading import SCENARIO, bundled, bundled_folder
from planmend.protocol import addresses
from planmend.protocol.mission import Mission

COMPOSE_FILE = "docker-compose.yml"
RUN_FOLDER = "runs/compose"

_MARK = "# Written by `planmend compose`"
_HEADER = f"""{_MARK}, which replaces this file when it is run again.
#
#   docker compose up --build
#
# Watch it at http://127.0.0.1:8080. `--exit-code-from control` gives the mission's status.
# The run is left in {RUN_FOLDER}. On Linux, if your user id is not 1000, export PLANMEND_UID first.
"""
_SOURCE, _MISSION = ".planmend/source", ".planmend/mission"
_HEALTH = "/scratch/healthy"
_PORT, _PAGE_PORT = "${PLANMEND_PORT:-5222}", "${PLANMEND_PAGE_PORT:-8080}"
_LISTEN = "${PLANMEND_LISTEN:-0.0.0.0}"  # within a container, whose ports go to loopback alone


def write_deployment(mission: Mission, folder: Path) -> None:
    """In planmend's own checkout the images are built from that. Elsewhere it is copied."""
    target, files = folder / COMPOSE_FILE, dict[str, bytes]()
    in_checkout = folder.resolve() == bundled_folder("deploy").parent.resolve()
    if not in_checkout:
        files |= {f"{_SOURCE}/{name}": path.read_bytes() for name, path in _source_files()}
    name = next((n for n, path in bundled().items() if str(path) == mission.files[0]), None)
    if name is None or mission.scenario != planmend.load(name).scenario:
        name = f"/mission/{SCENARIO}"
        files |= {f"{_MISSION}/{file}": text.encode() for file, text in copies(mission).items()}
    document = _document(mission, name, "." if in_checkout else f"./{_SOURCE}")
    files[COMPOSE_FILE] = (
        _HEADER + yaml.dump(document, Dumper=_Dumper, sort_keys=False, width=100)
    ).encode()
    try:
        if os.path.lexists(target) and not target.read_bytes().startswith(_MARK.encode()):
            raise InputError("this is not ours to replace: choose another --out", str(target))
        (folder / RUN_FOLDER).mkdir(parents=True, exist_ok=True)  # Docker would make it as root
        for file, content in files.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror}", str(folder)) from None


def _source_files() -> Iterator[tuple[str, Path]]:
    """The checkout, or as much of it as a wheel holds, by the names that it has in a checkout."""
    root, package = bundled_folder("deploy").parent, Path(planmend.__file__).parent
    for name in ("pyproject.toml", "requirements.lock", "README.md", "LICENSE"):
        yield name, root / name
    for folder in (package, *(root / name for name in ("deploy", "domains", "scenarios"))):
        for path in sorted(folder.rglob("*")):
            inner = path.relative_to(folder)
            if path.is_file() and {"__pycache__", "bundled"}.isdisjoint(inner.parts):
                yield f"{folder.name}/{inner.as_posix()}", path


def _document(mission: Mission, scenario: str, context: str) -> dict[str, Any]:
    stations = list(
        dict.fromkeys(addresses.hosts(mission.agents, mission.scenario.composition).values())
    )
    agent: dict[str, Any] = _common(context, "agent") | {
        "depends_on": {"prosody": {"condition": "service_healthy"}},
        "volumes": ["secrets:/secrets:ro", "journals:/journals"],
    }
    agent["environment"] |= {
        "PLANMEND_SERVER": "${PLANMEND_HOST:-prosody}:" + _PORT,
        "PLANMEND_JOURNALS": "/journals",
    }
    done = finished_path(Path("/journals"), addresses.CONTROL).as_posix()
    server = _common(context, "server") | {
        "command": [
            *("planmend", "server", "--listen", _LISTEN, "--port", _PORT),
            *("--state", "/state", "--until", done, *map(_literal, stations)),
        ],
        "ports": [f"127.0.0.1:{_PORT}:{_PORT}"],
        "volumes": ["secrets:/secrets", "state:/state", "journals:/journals:ro"],
        "restart": "on-failure:5",
    }
    mounts = [f"./{RUN_FOLDER}:/out", *[f"./{_MISSION}:/mission:ro"] * scenario.startswith("/")]
    control = _Merged(
        agent,
        command=[
            *("planmend", "agent", "control", scenario, "--out", "/out", "--watch"),
            *("--listen", _LISTEN, "--port", _PAGE_PORT, "--pace", "${PLANMEND_PACE:-1}"),
            *("--linger", "${PLANMEND_LINGER:-30}"),
        ],
        ports=[f"127.0.0.1:{_PAGE_PORT}:{_PAGE_PORT}"],
        volumes=[*agent["volumes"], *mounts],
    )
    services: dict[str, Any] = {"prosody": server, "control": control}
    for station in stations[1:]:
        role, party = addresses.role(station), addresses.party(station)
        name = stem = "-".join(re.findall(r"[a-z0-9]+", station))[:50].rstrip("-")
        while name in services:
            name = f"{stem}-{len(services)}" if name == stem else f"{name}x"
        robot = [*["--"] * party.startswith("-"), _literal(party)] if party else []
        services[name] = _Merged(
            agent, command=["planmend", "agent", role, *robot], restart="on-failure:5"
        )
    volumes: dict[str, Any] = {name: {} for name in ("secrets", "state", "journals")}
    return {"x-agent": agent, "services": services, "volumes": volumes}


def _common(context: str, target: str) -> dict[str, Any]:
    return {
        "build": {"context": context, "dockerfile": "deploy/Dockerfile", "target": target},
        "user": "${PLANMEND_UID:-1000}:${PLANMEND_GID:-1000}",
        "init": True,
        "read_only": True,
        "tmpfs": ["/scratch"],
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
        "environment": {
            "PLANMEND_DOMAIN": "mission.internal",
            "PLANMEND_SECRETS": "/secrets",
            "PLANMEND_HEALTH": _HEALTH,
            "TMPDIR": "/scratch",
        },
        "healthcheck": {
            "test": ["CMD-SHELL", f"find {_HEALTH} -mmin -0.25 | grep -q ."],
            "interval": "2s",
            "start_period": "60s",
        },
    }


def _literal(text: str) -> str:
    """Compose would read a dollar sign as a variable."""
    return text.replace("$", "$$")


class _Merged:
    """A mapping that YAML writes as `<<: *base` and its own keys."""

    def __init__(self, base: dict[str, Any], **own: Any) -> None:
        self.base, self.own = base, own


class _Dumper(yaml.SafeDumper):
    def generate_anchor(self, node: yaml.Node) -> str:
        return "agent"

    def represent_merged(self, merged: _Merged) -> yaml.Node:
        node = self.represent_dict(merged.own)
        key = yaml.ScalarNode("tag:yaml.org,2002:merge", "<<")
        node.value.insert(0, (key, self.represent_data(merged.base)))
        return node

    def represent_row(self, items: list[Any]) -> yaml.Node:
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=True)


_Dumper.add_representer(_Merged, _Dumper.represent_merged)
_Dumper.add_representer(list, _Dumper.represent_row)
