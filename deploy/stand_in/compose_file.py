"""Reading the services of a compose file."""

from __future__ import annotations

import graphlib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from stand_in import NotModelledError

_KEYS = {
    *("build", "cap_add", "cap_drop", "command", "depends_on", "entrypoint", "environment"),
    *("healthcheck", "init", "ports", "read_only", "restart", "security_opt", "tmpfs", "user"),
    *("stop_grace_period", "volumes"),
}
_INNER_KEYS = {
    "build": {"context", "dockerfile", "target", "args"},
    "healthcheck": {"test", "interval", "start_period"},
}


@dataclass(frozen=True)
class Mount:
    """A named volume, or a path that begins with a dot, at a place in the container."""

    source: str
    point: str
    read_only: bool

    @property
    def named(self) -> bool:
        return not self.source.startswith(".")


@dataclass(frozen=True)
class Service:
    """What a compose file says of one container. It has no capability but `capabilities`."""

    name: str
    context: Path
    dockerfile: str
    target: str
    build_arguments: Mapping[str, str]
    entrypoint: list[str]
    command: list[str]
    environment: Mapping[str, str]
    health_check: str
    uid: int
    gid: int
    capabilities: list[str]
    read_only: bool
    tmpfs: list[str]
    mounts: list[Mount]
    after: list[str]  # the services that must be healthy first
    needs: list[str]  # all that start before it, and stop after it
    stays_up: bool  # it is started again after a success too
    restarts: float


def read_services(file: Path, variables: Mapping[str, str]) -> list[Service]:
    """In the order of their starts."""
    document = _interpolated(yaml.safe_load(file.read_text("utf-8")), variables)
    keys = [key for key in document if not key.startswith("x-")]
    _refuse_others(keys, {"name", "services", "volumes"}, file.name)
    volumes = document.get("volumes", {})
    for name, options in volumes.items():
        _refuse_others(options or (), (), f"{file.name}: volume {name}")
    found = {
        name: _service(name, spec, file, volumes) for name, spec in document["services"].items()
    }
    order = graphlib.TopologicalSorter({name: service.needs for name, service in found.items()})
    return [found[name] for name in order.static_order()]


def _interpolated(value: Any, variables: Mapping[str, str]) -> Any:
    def replace(found: re.Match[str]) -> str:
        if found[0] == "$":
            raise NotModelledError(f"in '{value}', only ${{NAME:-DEFAULT}} and $$ are modelled")
        return variables.get(found[1], found[2]) if found[1] else "$"

    if isinstance(value, dict):
        return {key: _interpolated(item, variables) for key, item in value.items()}
    if isinstance(value, list):
        return [_interpolated(item, variables) for item in value]
    if isinstance(value, str):
        return re.sub(r"\$\$|\$\{(\w+):-([^}]*)\}|\$", replace, value)
    return value


def _refuse_others(given: Collection[str], known: Collection[str], where: str) -> None:
    for key in given:
        if key not in known:
            raise NotModelledError(f"{where}: '{key}' is not modelled")


def _service(name: str, spec: dict[str, Any], file: Path, volumes: Collection[str]) -> Service:
    where = f"{file.name}: service {name}"

    def match(key: str, pattern: str, value: object) -> re.Match[str]:
        if found := re.fullmatch(pattern, str(value)):
            return found
        raise NotModelledError(f"{where}: '{key}: {value}' is not modelled")

    def mount(text: str) -> Mount:
        source, point, flag = match("volumes", r"([^/:][^:]*):(/[^:]+)(:ro)?", text).groups()
        if not source.startswith(".") and source not in volumes:
            raise NotModelledError(f"{where}: the volume {source} is not declared")
        return Mount(source, point, bool(flag))

    _refuse_others(spec, _KEYS, where)
    for key, known in _INNER_KEYS.items():
        _refuse_others(spec[key], known, f"{where}: {key}")
    match("cap_drop", r"\['ALL'\]", spec.get("cap_drop"))
    match("security_opt", r"\['no-new-privileges:true'\]", spec.get("security_opt"))
    match("healthcheck", "CMD-SHELL", spec["healthcheck"]["test"][0])
    for port in spec.get("ports", []):  # the services share this machine's loopback
        match("ports", r"127\.0\.0\.1:(\d+):\1", port)
    for condition in spec.get("depends_on", {}).values():
        match("depends_on", r"\{'condition': 'service_(healthy|started)'\}", condition)
    restart = match(
        "restart", r"no|unless-stopped|on-failure(?::(\d+))?", spec.get("restart", "no")
    )
    user = match("user", r"(\d+):(\d+)", spec.get("user"))
    return Service(
        name=name,
        context=file.parent / spec["build"]["context"],
        dockerfile=spec["build"]["dockerfile"],
        target=spec["build"]["target"],
        build_arguments=spec["build"].get("args", {}),
        entrypoint=spec.get("entrypoint", []),
        command=spec["command"],
        environment=spec["environment"],
        health_check=spec["healthcheck"]["test"][1],
        uid=int(user[1]),
        gid=int(user[2]),
        capabilities=spec.get("cap_add", []),
        read_only=spec.get("read_only", False),
        tmpfs=[match("tmpfs", "/[^:]+", point)[0] for point in spec.get("tmpfs", [])],
        mounts=[mount(text) for text in spec.get("volumes", [])],
        after=[n for n, c in spec.get("depends_on", {}).items() if "healthy" in c["condition"]],
        needs=list(spec.get("depends_on", {})),
        stays_up=restart[0] == "unless-stopped",
        restarts=0 if restart[0] == "no" else float(restart[1] or "inf"),
    )
