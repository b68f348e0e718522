"""Writing a mission's deployment: a compose file, and whatever its images are built from."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

import planmend
from planmend.errors import InputError
from planmend.mission import Mission
from planmend.platform.deployment.robot_files import files_beside
from planmend.platform.mission.folder import copies
from planmend.platform.mission.loading import SCENARIO, bundled, bundled_folder
from planmend.protocol import addresses
from planmend.protocol.stanzas import username

COMPOSE_FILE = "docker-compose.yml"
RUN_FOLDER = "runs/compose"

_MARK = "# Written by `planmend compose`"
_HEADER = f"""{_MARK}, which replaces this file when it is run again.
#
#   docker compose up --build
#
# Watch it at http://127.0.0.1:8080. `--exit-code-from control` gives the mission's status.
# The run is left in {RUN_FOLDER}, and belongs to the owner of this file.
"""
_SERVICE_HEADER = f"""{_MARK}, which replaces this file when it is run again.
#
#   docker compose up --build --detach
#   planmend status {RUN_FOLDER}
#
# It takes goals at http://127.0.0.1:8080. Its key and state are in {RUN_FOLDER}, which belongs to
# the owner of this file.
"""
_SOURCE, _MISSION, _ROBOTS = ".planmend/source", ".planmend/mission", ".planmend/robots"
_HEALTH, _ENDED = "/scratch/healthy", "/ended/mission"
_ATTRIBUTES = b"# Git must not change the line ends of what the images run.\n* -text\n"
_PORT, _PAGE_PORT = "${PLANMEND_PORT:-5222}", "${PLANMEND_PAGE_PORT:-8080}"
_LISTEN = "${PLANMEND_LISTEN:-0.0.0.0}"  # within a container, whose ports go to loopback alone


def write_deployment(
    mission: Mission, folder: Path, publish: bool, robots: Path | None = None, serve: bool = False
) -> None:
    """In planmend's own checkout the images are built from that. Elsewhere it is copied.

    `publish` makes the XMPP server's port reachable from the machine that runs Docker. With a file
    of `robots`, they run on board: each execution agent's container gets a copy of it, and of the
    files that it needs. To `serve` is to put the service in the control agent's place. If that
    simulates, it is all there is.
    """
    target, files = folder / COMPOSE_FILE, dict[str, bytes]()
    in_checkout = folder.resolve() == bundled_folder("deploy").parent.resolve()
    if not in_checkout:
        files |= {f"{_SOURCE}/{name}": path.read_bytes() for name, path in _source_files()}
    name = next((n for n, path in bundled().items() if str(path) == mission.files[0]), None)
    if name is None or mission.scenario != planmend.load(name).scenario:
        name = f"/mission/{SCENARIO}"
        files |= {f"{_MISSION}/{file}": text.encode() for file, text in copies(mission).items()}
    if robots:
        for path in files_beside(robots):
            inner = path.relative_to(robots.absolute().parent).as_posix()
            files[f"{_ROBOTS}/{inner}"] = path.read_bytes()
        files[f"{_ROBOTS}/robots.py"] = robots.read_bytes()
    if files:
        files[".planmend/.gitattributes"] = _ATTRIBUTES
    context = "." if in_checkout else f"./{_SOURCE}"
    document = _document(mission, name, context, publish, bool(robots))
    if serve:
        document = _as_service(document, name, bool(robots))
    document = {"name": "planmend" if in_checkout else _project_name(target), **document}
    text = yaml.dump(document, Dumper=_Dumper, sort_keys=False, width=100)
    files[COMPOSE_FILE] = ((_SERVICE_HEADER if serve else _HEADER) + text).encode()
    try:
        if os.path.lexists(target) and not target.read_bytes().startswith(_MARK.encode()):
            raise InputError("this is not ours to replace: choose another --out", str(target))
        (folder / RUN_FOLDER).mkdir(parents=True, exist_ok=True)  # Docker would make it as root
        for file, content in files.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror}", str(folder)) from None


def _project_name(target: Path) -> str:
    """Compose names the volumes by it, so a file that is written again keeps the one that it had.

    With no name, Compose takes the folder's, which other missions' folders may have too.
    """
    folder = target.absolute().parent.resolve()
    plain = re.sub(r"[^a-z0-9_-]", "", folder.name.lower()).lstrip("_-")
    try:
        given = re.search(r"^name: '?([\w-]+)", target.read_text("utf-8", "replace"), re.M)
        return given[1] if given else plain or "planmend"
    except OSError:
        return f"{plain or 'planmend'}-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:8]}"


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


def _document(
    mission: Mission, scenario: str, context: str, publish: bool, on_board: bool
) -> dict[str, Any]:
    hosts = addresses.hosts(mission.everybody, mission.scenario.composition, on_board)
    names = _service_names(dict.fromkeys(hosts.values()))
    # If control cannot begin, `up` ends with its message, and nobody is left waiting for it.
    agent = _common(context, "agent") | {"depends_on": _after(addresses.CONTROL)}
    agent["environment"] |= {
        "PLANMEND_SERVER": "${PLANMEND_HOST:-prosody}:" + _PORT,
        "PLANMEND_JOURNALS": "/journals",
    }
    services: dict[str, Any] = {"prosody": _server(context, names, publish)}
    volumes: dict[str, Any] = {"server-key": {}, "ended": {}}
    for host, name in names.items():
        own = (
            _control(scenario, on_board) if host == addresses.CONTROL else _follower(host, on_board)
        )
        mounts = [f"{name}-secrets:/secrets:ro", f"{name}-journal:/journals"]
        own["volumes"] = [*mounts, *own.get("volumes", [])]
        services[name] = _Merged(agent, **own)
        volumes |= {f"{name}-secrets": {}, f"{name}-journal": {}}
    return {"x-agent": agent, "services": services, "volumes": volumes}


def _as_service(document: dict[str, Any], scenario: str, on_board: bool) -> dict[str, Any]:
    """It all comes back after a failure or a reboot, but takes no goal after `POST /v1/stop`.

    Compose stops a container before those that it depends on. So the service depends on the
    robots' agents, which then stay up until their running actions have ended.
    """
    services, control = document["services"], document["services"][addresses.CONTROL].own
    control["command"] = [
        *("planmend", "serve", scenario, "--out", "/out", "--ended", _ENDED, "--stay-stopped"),
        *("--listen", _LISTEN, "--port", _PAGE_PORT),
        *(["--on-board"] if on_board else ["--pace", "${PLANMEND_PACE:-1}"]),
    ]
    control["stop_grace_period"] = "2m"  # for the running actions to end
    for service in services.values():
        (service.own if isinstance(service, _Merged) else service)["restart"] = "unless-stopped"
    if on_board:
        services[addresses.CONTROL] = services.pop(
            addresses.CONTROL
        )  # in the order of their starts
        document["x-agent"]["depends_on"] = _after("prosody")
        agents = (name for name in services if name not in ("prosody", addresses.CONTROL))
        control["depends_on"] |= {name: {"condition": "service_started"} for name in agents}
        return document
    del control["depends_on"], document["x-agent"]["depends_on"]
    volumes: dict[str, Any] = {name: {} for name in ("ended", "control-secrets", "control-journal")}
    return document | {"services": {"control": services["control"]}, "volumes": volumes}


def _service_names(hosts: Iterable[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    for host in hosts:
        name = "-".join(re.findall(r"[a-z0-9]+", host))[:50].rstrip("-")
        if name in names.values():
            name += f"-{len(names) + 1}"
        while name in names.values():
            name += "x"
        names[host] = name
    return names


def _after(service: str) -> dict[str, Any]:
    return {service: {"condition": "service_healthy"}}


def _server(context: str, names: Mapping[str, str], publish: bool) -> dict[str, Any]:
    server = _common(context, "server")
    server["build"]["args"] = {"ACCOUNTS": " ".join(map(username, names))}
    server["command"] = [
        *("planmend", "server", "--listen", _LISTEN, "--port", _PORT, "--apart"),
        *("--state", "/state", "--until", _ENDED, *map(_literal, names)),
    ]
    if publish:
        server["ports"] = [f"127.0.0.1:{_PORT}:{_PORT}"]
    secrets = [f"{name}-secrets:/secrets/{username(host)}" for host, name in names.items()]
    server["volumes"] = ["server-key:/state", "ended:/ended:ro", *secrets]
    server["restart"] = "on-failure:5"
    return server


def _control(scenario: str, on_board: bool) -> dict[str, Any]:
    """It starts as root, to become whoever owns the compose file: see deploy/as-owner.sh."""
    volumes = ["ended:/ended", f"./{COMPOSE_FILE}:/owned:ro", f"./{RUN_FOLDER}:/out"]
    if scenario.startswith("/"):
        volumes.append(f"./{_MISSION}:/mission:ro")
    return {
        "user": "0:1000",
        "cap_add": ["CHOWN", "SETGID", "SETPCAP", "SETUID"],
        "init": False,  # Docker's would stay root, and could pass no signal to another user
        "entrypoint": ["sh", "/opt/as-owner.sh", "/owned", "/out /journals /ended"],
        "command": [
            *("planmend", "agent", "control", scenario, "--out", "/out", "--ended", _ENDED),
            *(["--on-board"] if on_board else []),
            *("--watch", "--listen", _LISTEN, "--port", _PAGE_PORT),
            *("--pace", "${PLANMEND_PACE:-1}", "--linger", "${PLANMEND_LINGER:-30}"),
        ],
        "depends_on": _after("prosody"),
        "ports": [f"127.0.0.1:{_PAGE_PORT}:{_PAGE_PORT}"],
        "volumes": volumes,
    }


def _follower(host: str, on_board: bool) -> dict[str, Any]:
    command, more = ["planmend", "agent", addresses.role(host)], {}
    if on_board and addresses.role(host) == "execution":
        command += ["--robots", "/robots/robots.py"]
        more["volumes"] = [f"./{_ROBOTS}:/robots:ro"]
    if robot := addresses.robot_of(host):
        command += ["--", _literal(robot)] if robot.startswith("-") else [_literal(robot)]
    return {"command": command, "restart": "on-failure:5", **more}


def _common(context: str, target: str) -> dict[str, Any]:
    return {
        "build": {"context": context, "dockerfile": "deploy/Dockerfile", "target": target},
        "user": "1000:1000",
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
    """Writes YAML with each list on one line, and the agents' common keys under one anchor."""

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
