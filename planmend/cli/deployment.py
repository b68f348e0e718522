"""What the commands for a deployment do: `agent`, `server` and `compose`."""

from __future__ import annotations

import logging
import os
import shlex
import time
from pathlib import Path
from typing import TYPE_CHECKING

from planmend.cli import commands
from planmend.cli.watching import WatchOptions, watched
from planmend.errors import InputError, PlatformError
from planmend.mission import Mission
from planmend.platform.mission import runner
from planmend.platform.mission.folder import new_folder, touch
from planmend.platform.mission.loading import load
from planmend.platform.mission.robots_file import load_robots
from planmend.platform.xmpp.account import split_server
from planmend.platform.xmpp.endpoint import CERTIFICATE, Endpoint, password_file
from planmend.protocol.addresses import CONTROL, WORLD
from planmend.protocol.stanzas import username
from planmend.ros.mapping import is_mapping
from planmend.view.terminal.events import EventPrinter
from planmend.view.wording.words import printable

if TYPE_CHECKING:
    from planmend.platform.deployment.process import HostSettings
    from planmend.platform.deployment.prosody import Prosody

_ROLES = (CONTROL, WORLD, "planning", "execution", "robot", "monitor")
_SERVER_LINGER = 3  # seconds, so that the agents leave before their server does


def endpoint(
    server: str | None, domain: str | None, login: str | None, ca: Path | None, secrets: Path | None
) -> Endpoint:
    if login:
        if domain or secrets:
            raise InputError(
                "--login is one account for all agents: leave out --domain and --secrets"
            )
        return commands.account(login, server, ca, 10).endpoint()
    domain = (domain or "localhost").lower()
    hostname, port = split_server(server or domain)
    given = os.environ.get("PLANMEND_PASSWORD")
    if not given and not secrets:
        raise InputError("give --secrets, or put the agent's password in PLANMEND_PASSWORD")

    def password(account: str) -> str:
        return password_file(secrets, account).read_text().strip() if secrets else given or ""

    certificate = ca or (secrets / CERTIFICATE if secrets else None)
    return Endpoint(
        hostname=hostname, port=port, domain=domain, certificate=certificate, password=password
    )


def agent(
    role: str,
    target: str | None,
    place: Endpoint,
    journals: Path,
    wait: float,
    health: Path | None,
    robots: Path | None,
    out: Path | None,
    patience: float,
    watch: WatchOptions | None,
    ended: Path | None,
    on_board: bool,
) -> int:
    role = runner.one_of("role", role, _ROLES)
    needs = {CONTROL: "a scenario", WORLD: None, "monitor": None}.get(role, "a robot's name")
    if bool(needs) != bool(target):
        raise InputError(f"after '{role}' comes {needs or 'nothing'}")
    for option, given, owner in (
        ("--on-board", on_board, CONTROL),
        ("--out", out, CONTROL),
        ("--watch", watch, CONTROL),
        ("--ended", ended, CONTROL),
    ):
        if given and role != owner:
            raise InputError(f"{option} is for the {owner} agent")
    if robots and role not in (WORLD, "execution"):
        raise InputError(f"--robots is for the {WORLD} agent, or on board for an execution agent")
    logging.getLogger("planmend").setLevel(logging.INFO)
    from planmend.platform.deployment import process

    settings = process.HostSettings(place, journals, wait, health)
    if role != CONTROL:
        name = f"{role}.{target.lower()}" if target else role
        driven = [target.lower()] if target else []
        process.serve_follower(settings, name, load_robots(robots, driven) if robots else None)
        return 0
    try:
        return _control(settings, target or "", out, patience, watch, ended, on_board)
    except Exception:  # but not an interruption: that mission is to be resumed
        if ended:
            touch(ended)
        raise


def _control(
    settings: HostSettings,
    scenario: str,
    out: Path | None,
    patience: float,
    watch: WatchOptions | None,
    ended: Path | None,
    on_board: bool,
) -> int:
    from planmend.platform.deployment import process

    mission = _deployable(load(scenario))
    commands.advise(mission)
    console = commands.Terminal(highlight=False)
    name, on_event = commands.title(mission), EventPrinter(console).show
    with watched(watch, name) as controls:
        summary, folder = process.serve_control(
            settings,
            mission,
            lambda: out or new_folder(Path("runs"), name),
            patience,
            on_event,
            controls,
            on_board,
        )
        if ended:
            touch(ended)
        return commands.conclude(console, mission, summary, folder)


def _deployable(mission: Mission) -> Mission:
    return runner.check_runnable(mission, None, None)


def server(prosody: Prosody, hosts: list[str], health: Path | None, until: Path | None) -> None:
    def last_touched() -> int | None:
        return until.stat().st_mtime_ns if until and until.exists() else None

    before = last_touched()
    with prosody.running(username(name.lower()) for name in hosts) as child:
        place = f"{prosody.domain} on {prosody.listen}:{prosody.port}"
        print(printable(f"Prosody serves {place}, with secrets in {prosody.secrets}"), flush=True)
        while last_touched() == before:
            if child.poll() is not None:
                raise PlatformError(f"Prosody ended with status {child.returncode}")
            if health:
                touch(health)
            time.sleep(0.25)
        time.sleep(_SERVER_LINGER)


def compose(mission: Mission, out: Path, publish: bool, robots: Path | None, serve: bool) -> None:
    from planmend.platform.deployment.compose import COMPOSE_FILE, write_deployment

    if robots and is_mapping(robots):
        raise InputError("the images have no ROS: run `planmend agent execution` on each robot")
    commands.advise(mission)
    runner.check_runnable(mission, None, load_robots(robots, mission.agents) if robots else None)
    if serve:
        from planmend.service.folder import check_servable

        commands.warn(check_servable(mission))
    write_deployment(mission, out, publish, robots, serve)
    there = "" if out == Path() else f"cd {shlex.quote(str(out))} && "
    print(printable(f"Wrote {out / COMPOSE_FILE}"))
    print(printable(f"Run it with: {there}docker compose up --build"))
