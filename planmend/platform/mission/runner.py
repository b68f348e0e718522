"""Running one mission, from its agents to its folder."""

from __future__ import annotations

import asyncio
import dataclasses
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Literal, get_args

from planmend.agents.execution.help.outside import OutsideAgent
from planmend.concurrency import block_on, race
from planmend.errors import InputError, unknown
from planmend.fleet.fleet import MAX_POSITIONS
from planmend.formats.base import LEVELS, PlannerName
from planmend.formats.summary import Summary
from planmend.formats.trace import Event
from planmend.mission import Mission
from planmend.planning.planners import make_planner
from planmend.platform.mission.controls import LiveControls
from planmend.platform.mission.mission_run import MissionRun, OnBoardRun
from planmend.platform.runtime import memory
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.platform.runtime.loop import HostLoop
from planmend.platform.runtime.on_board import Hosts, run_in_memory
from planmend.platform.xmpp import transport as xmpp
from planmend.platform.xmpp.account import Account
from planmend.robots.api import Robots
from planmend.robots.file import functions_for

Transport = Literal["xmpp", "memory"]
PATIENCE_SECONDS = 60
"""For how long a mission waits for a robot that has fallen silent, if goals are left."""

PLANNERS: tuple[str, ...] = get_args(PlannerName)


def configure(
    mission: Mission,
    recovery: Iterable[str] | None,
    planner: str | None,
    seed: int | None,
    in_memory: bool = False,
) -> Mission:
    """The mission with these options in its scenario, where the run's folder will keep them.

    A fleet may be larger if it is to be simulated `in_memory`, once.
    """
    update: dict[str, object] = {} if seed is None else {"seed": seed}
    if recovery is not None:
        names = recovery.replace(",", " ").split() if isinstance(recovery, str) else recovery
        levels = [one_of("recovery level", n, LEVELS) for n in names if n.lower() != "none"]
        update["recovery"] = [level for level in LEVELS if level in levels]
    if planner is not None:
        update["planner"] = one_of("planner", planner, PLANNERS)
    scenario = mission.scenario.model_copy(update=update)
    make_planner(scenario)  # refuses one that is missing
    if fleet := mission.as_problem().fleet:
        fleet.check_size(len(mission.everybody), mission.problem.name, in_memory)
    return dataclasses.replace(mission, scenario=scenario)


def runs_only_in_memory(mission: Mission) -> bool:
    """Whether its fleet is too large for XMPP, real robots and a service."""
    fleet = mission.as_problem().fleet
    return bool(fleet and len(mission.everybody) * fleet.places > MAX_POSITIONS)


def one_of(kind: str, name: str, choices: tuple[str, ...]) -> str:
    if name.strip().lower() not in choices:
        raise InputError(f"{unknown(kind, name, choices)}; choose from {', '.join(choices)}")
    return name.strip().lower()


def check_transport(name: str) -> Transport:
    return "xmpp" if one_of("transport", name, get_args(Transport)) == "xmpp" else "memory"


def run(
    mission: Mission,
    *,
    out: str | PathLike[str] | None = None,
    transport: Transport = "xmpp",
    recovery: Iterable[str] | None = None,
    planner: str | None = None,
    seed: int | None = None,
    account: Account | None = None,
    robots: Robots | None = None,
    on_event: Callable[[Event], object] | None = None,
) -> Summary:
    """Run the mission. With `out`, the run is written to that folder, even if it is cut short.

    `recovery`, `planner` and `seed` replace the scenario's. With `account`, the agents meet on that
    server instead of the embedded one. With `robots`, the mission runs on the wall clock.
    `on_event` may be called from another thread. Raises `InputError` or `PlatformError`.
    """
    transport = check_transport(transport)
    mission = configure(mission, recovery, planner, seed, transport == "memory" and not robots)
    mission = check_runnable(mission, account, robots)
    return run_mission(
        mission, None if out is None else Path(out), transport, account, robots, on_event
    )


def run_mission(
    mission: Mission,
    out: Path | None,
    transport: Transport,
    account: Account | None,
    robots: Robots | None,
    on_event: Callable[[Event], object] | None,
    controls: LiveControls | None = None,
) -> Summary:
    """What `run` does, once its options have been checked."""
    with ExitStack() as stack:
        outside_agents = _connect_outside_agents(mission, account, stack)
        stack.enter_context(mission_run := _new_run(mission, out, on_event, robots, controls))
        if controls:
            controls.attach(mission_run)
        if isinstance(mission_run, MissionRun) and transport == "memory" and not controls:
            memory.run_mission(mission_run.control, outside_agents)
        else:
            block_on(
                _run_in_loop(mission_run, transport, account, outside_agents, robots, inline=True)
            )
    return mission_run.summary


def _new_run(
    mission: Mission,
    out: Path | None,
    on_event: Callable[[Event], object] | None,
    robots: Robots | None,
    controls: LiveControls | None,
) -> MissionRun | OnBoardRun:
    if robots:
        operator = controls.orders if controls else None
        return OnBoardRun(mission, out, on_event, PATIENCE_SECONDS, operator)
    return MissionRun(mission, out, on_event, controls)


async def run_async(
    mission: Mission,
    *,
    out: str | PathLike[str] | None = None,
    transport: Transport = "xmpp",
    recovery: Iterable[str] | None = None,
    planner: str | None = None,
    seed: int | None = None,
    account: Account | None = None,
    robots: Robots | None = None,
    on_event: Callable[[Event], object] | None = None,
) -> Summary:
    """`run` for a running event loop, which stays free. Cancelling it stops the mission.

    `on_event` and the robots' functions are called in that loop.
    """
    transport = check_transport(transport)
    mission = configure(mission, recovery, planner, seed, transport == "memory" and not robots)
    mission = check_runnable(mission, account, robots)
    loop, events = asyncio.get_running_loop(), asyncio.Queue[Event]()

    def note(event: Event) -> None:
        loop.call_soon_threadsafe(events.put_nowait, event)

    async def tell() -> None:
        while True:
            event = await events.get()
            if on_event:
                on_event(event)
            if event.event == "end":
                return

    async def run_to_end() -> None:
        await _run_in_loop(mission_run, transport, account, outside_agents, robots, inline=False)
        await telling

    async def fail_with_callback() -> None:
        await asyncio.shield(telling)
        await asyncio.Event().wait()

    with ExitStack() as stack:
        outside_agents = await asyncio.to_thread(_connect_outside_agents, mission, account, stack)
        mission_run = _new_run(mission, None if out is None else Path(out), note, robots, None)
        stack.enter_context(mission_run)
        telling = asyncio.create_task(tell())
        stack.callback(telling.cancel)
        await race(run_to_end(), fail_with_callback())
    return mission_run.summary


async def _run_in_loop(
    mission_run: MissionRun | OnBoardRun,
    transport: Transport,
    account: Account | None,
    outside_agents: Mapping[str, OutsideAgent],
    robots: Robots | None,
    inline: bool,
) -> None:
    if isinstance(mission_run, OnBoardRun):
        team = mission_run.mission.everybody
        others = Hosts.of_team(team, robots, outside_agents, mission_run.host)
        if transport == "xmpp":
            await xmpp.run_on_board(mission_run.host, others, account)
        else:
            await run_in_memory(mission_run.host, others)
    elif transport == "xmpp":
        await xmpp.run_mission(mission_run.control, account, outside_agents, inline)
    else:
        agents = HostedAgents(mission_run.control.members, mission_run.control, outside_agents)
        await HostLoop(Host(agents), None).run()


def _outside_jids(mission: Mission) -> dict[str, str]:
    """The JID of each outside agent, by its robot."""
    return {name: own.jid for name, own in mission.scenario.agents.items() if own.jid}


def check_runnable(mission: Mission, account: Account | None, robots: Robots | None) -> Mission:
    """Raises `InputError` if an outside agent has no account, or an action has no function."""
    if (jids := _outside_jids(mission)) and account is None:
        raise InputError(f"{min(jids)} is an outside agent: it needs `planmend run` with --login")
    if robots:
        functions_for(robots, mission.task, mission.everybody)
    return mission


def _connect_outside_agents(
    mission: Mission, account: Account | None, stack: ExitStack
) -> dict[str, OutsideAgent]:
    if not (jids := _outside_jids(mission)) or account is None:
        return {}
    from planmend.platform.xmpp.client import Client, XmppOutsideAgent

    clients = {name: stack.enter_context(Client(account, jid)) for name, jid in jids.items()}
    return {name: XmppOutsideAgent(client, account.timeout) for name, client in clients.items()}
