"""Flying one mission, from its agents to its folder."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Literal, get_args

from planmend.agents.outside import Line
from planmend.errors import InputError, unknown
from planmend.planning.planners import make_planner
from planmend.platform import memory
from planmend.platform.account import Account
from planmend.platform.folder import RunFolder
from planmend.platform.team import Team
from planmend.protocol.base import LEVELS, PlannerName
from planmend.protocol.mission import Mission
from planmend.protocol.summary import Summary
from planmend.protocol.trace import Event

Transport = Literal["xmpp", "memory"]


def configure(
    mission: Mission, recovery: Iterable[str] | None, planner: str | None, seed: int | None
) -> Mission:
    """The mission with these options in its scenario, where the run's folder will keep them."""
    update: dict[str, object] = {} if seed is None else {"seed": seed}
    if recovery is not None:
        levels = [one_of("recovery level", level, LEVELS) for level in recovery]
        update["recovery"] = [level for level in LEVELS if level in levels]
    if planner is not None:
        update["planner"] = one_of("planner", planner, get_args(PlannerName))
    scenario = mission.scenario.model_copy(update=update)
    make_planner(scenario.planner, scenario.planner_time_limit)  # refuses one that is missing
    return dataclasses.replace(mission, scenario=scenario)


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
    on_event: Callable[[Event], None] | None = None,
) -> Summary:
    """Fly the mission. With `out`, the run is written to that folder, even if it is cut short.

    `recovery`, `planner` and `seed` replace the scenario's. `account` is for reaching the
    agents that have a `jid`. Raises `InputError` or `PlatformError`.
    """
    began = time.perf_counter()
    over_xmpp = check_transport(transport) == "xmpp"
    mission = configure(mission, recovery, planner, seed)
    with ExitStack() as connections:
        lines = _open_lines(mission, account, connections)
        folder = RunFolder(Path(out), mission) if out is not None else None
        return _fly(mission, lines, folder, over_xmpp, on_event, began)


def check_account(mission: Mission, account: Account | None) -> dict[str, str]:
    """The JID of each outside agent, by its robot."""
    jids = {name: own.jid for name, own in mission.scenario.agents.items() if own.jid}
    if jids and account is None:
        raise InputError(f"{min(jids)} is an outside agent: give --login to reach its server")
    return jids


def _open_lines(mission: Mission, account: Account | None, stack: ExitStack) -> dict[str, Line]:
    jids = check_account(mission, account)
    if not jids or account is None:
        return {}
    from planmend.platform.client import Client, OutsideLine

    clients = {name: stack.enter_context(Client(account, jid)) for name, jid in jids.items()}
    return {name: OutsideLine(client, account.timeout) for name, client in clients.items()}


def _fly(
    mission: Mission,
    lines: dict[str, Line],
    folder: RunFolder | None,
    over_xmpp: bool,
    on_event: Callable[[Event], None] | None,
    began: float,
) -> Summary:
    def sink(event: Event) -> None:
        if folder:
            folder.record(event)
        if on_event:
            on_event(event)

    team = Team(mission, sink, lines)
    try:
        if over_xmpp:
            from planmend.platform import xmpp

            xmpp.fly(team)
        else:
            memory.fly(team)
    except BaseException as error:
        team.control.stop("error" if isinstance(error, Exception) else "interrupted")
        raise
    finally:
        team.dismiss()
        summary = team.control.ledger.summary(time.perf_counter() - began)
        if folder:
            folder.close(summary)
    return summary
