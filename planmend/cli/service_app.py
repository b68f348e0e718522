"""The commands for a fleet that stays up, and their options."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated

import typer

import planmend
from planmend.cli.options import (
    AgentTypes,
    Authority,
    Domain,
    Health,
    Login,
    Planner,
    Problem,
    Recovery,
    RobotsFile,
    Scenario,
    Secrets,
    Seed,
    XmppServer,
    levels,
    names,
)

FOLDER = Path("runs/service")
PORT = 8470

Folder = Annotated[
    Path,
    typer.Option("--out", metavar="DIR", envvar="PLANMEND_SERVICE", help="The service's folder."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the service's reply as it is.")]

app = typer.Typer()
goal = typer.Typer(
    help="Add, list and cancel the goals of a running service.", no_args_is_help=True
)
app.add_typer(goal, name="goal")


@app.command()
def serve(
    scenario: Scenario,
    problem: Problem = None,
    agent_types: AgentTypes = "",
    out: Folder = FOLDER,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes a free one.")
    ] = PORT,
    listen: Annotated[str, typer.Option(metavar="ADDRESS")] = "127.0.0.1",
    public_url: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="PLANMEND_PUBLIC_URL", help="That of a proxy in front."),
    ] = None,
    rebuild: Annotated[
        bool, typer.Option("--rebuild", help="If the folder is damaged, save what can be saved.")
    ] = False,
    pace: Annotated[
        float, typer.Option(metavar="N", help="Simulated time in a second. At 0 nothing waits.")
    ] = 2,
    part_size: Annotated[
        float,
        typer.Option(metavar="MB", min=0.001, max=1e6, help="A longer trace is set aside."),
    ] = 64,
    keep: Annotated[
        float | None,
        typer.Option(metavar="DAYS", min=0, help="Delete older parts. Default: keep them all."),
    ] = None,
    recovery: Recovery = None,
    planner: Planner = None,
    seed: Seed = None,
    robots: RobotsFile = None,
    on_board: Annotated[
        bool, typer.Option("--on-board", help="Each robot runs `planmend agent` for itself.")
    ] = False,
    server: XmppServer = None,
    domain: Domain = None,
    secrets: Secrets = None,
    login: Login = None,
    ca: Authority = None,
    health: Health = None,
    ended: Annotated[
        Path | None, typer.Option(metavar="FILE", help="It is touched after POST /v1/stop.")
    ] = None,
    stay_stopped: Annotated[
        bool, typer.Option("--stay-stopped", help="After that, only wait in the same container.")
    ] = False,
) -> None:
    """Keep a fleet at work on goals that come over HTTP. In the same folder, it resumes."""
    from planmend.cli import serving
    from planmend.platform.mission.runner import configure
    from planmend.service.history import Retention
    from planmend.service.http.server import Address, public_origin

    if stay_stopped and ended:
        serving.wait_if_stopped(ended)
    mission = planmend.load(scenario, problem, agent_types=names(agent_types))
    mission = configure(mission, levels(recovery), planner, seed)
    if not 0 <= pace <= 1e9:
        raise planmend.InputError("--pace should be from 0 to 1e9")
    if on_board and robots:
        raise planmend.InputError("with --on-board, give --robots to each robot's own agent")
    place = None
    if on_board:
        from planmend.cli import deployment

        place = deployment.endpoint(server, domain, login, ca, secrets)
    address = Address(listen, port, public_origin(public_url) if public_url else None)
    if math.isnan(part_size):
        raise planmend.InputError("--part-size should be a number")
    retention = Retention(round(part_size * 2**20), keep)
    serving.serve(mission, out, address, pace, robots, place, health, ended, rebuild, retention)


@goal.command()
def add(
    condition: Annotated[str, typer.Argument(metavar="GOAL", help='Such as "(on t1 c2_3)".')],
    id: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="Default: a new one.")
    ] = None,
    priority: Annotated[int, typer.Option(metavar="N", help="Higher goes first.")] = 0,
    deadline: Annotated[float | None, typer.Option(metavar="T", help="Give it up then.")] = None,
    due: Annotated[float | None, typer.Option(metavar="T", help="Plan to be done by then.")] = None,
    not_before: Annotated[float | None, typer.Option(metavar="T", help="Begin then.")] = None,
    every: Annotated[
        float | None, typer.Option(metavar="T", help="Do it again this often.")
    ] = None,
    reset: Annotated[
        list[str] | None, typer.Option(metavar="FACT", help="Remove this each time it begins.")
    ] = None,
    agent: Annotated[str | None, typer.Option(metavar="NAME", help="The robot to do it.")] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Until it is done. Exits 1 if blocked or cancelled.")
    ] = False,
    out: Folder = FOLDER,
    json: AsJson = False,
) -> None:
    """Add a goal. Times are mission times."""
    from planmend.cli import remote

    new = {"goal": condition, "id": id, "priority": priority, "deadline": deadline, "agent": agent}
    more = {"due": due, "not_before": not_before, "every": every, "reset": reset}
    given = {key: value for key, value in more.items() if value is not None}
    raise typer.Exit(remote.add_goal(out, new | given, wait, json))


@goal.command("list")
def list_goals(
    state: Annotated[
        str | None, typer.Option(metavar="waiting|active|done|blocked|cancelled")
    ] = None,
    closed: Annotated[int, typer.Option(metavar="N", help="How many closed goals to show.")] = 50,
    out: Folder = FOLDER,
    json: AsJson = False,
) -> None:
    """List the open goals, and the latest closed ones."""
    from planmend.cli import remote

    remote.list_goals(out, state, closed, json)


@goal.command()
def cancel(id: str, out: Folder = FOLDER, json: AsJson = False) -> None:
    """Cancel a goal."""
    from planmend.cli import remote

    remote.cancel_goal(out, id, json)


@app.command()
def status(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Or give --out.")] = None,
    out: Folder = FOLDER,
    json: AsJson = False,
) -> None:
    """Show a running service's goals and robots, and its console's address."""
    from planmend.cli import remote

    remote.status(folder or out, json)
