"""The commands that work with an XMPP server of the user's own, and their options."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import planmend
from planmend.cli.options import (
    AgentTypes,
    Authority,
    Domain,
    Functions,
    Health,
    Linger,
    Login,
    Pace,
    Paused,
    Port,
    Problem,
    RobotsFile,
    Scenario,
    Secrets,
    Server,
    Timeout,
    Watch,
    XmppServer,
    names,
)

app = typer.Typer()


@app.command()
def agent(
    role: Annotated[
        str, typer.Argument(help="control, simulation, planning, execution, robot or monitor.")
    ],
    target: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO|NAME]", help="Control's scenario, or the robot's name."),
    ] = None,
    server: XmppServer = None,
    domain: Domain = None,
    secrets: Secrets = None,
    login: Login = None,
    ca: Authority = None,
    journals: Annotated[
        Path, typer.Option(metavar="DIR", envvar="PLANMEND_JOURNALS", help="To resume from.")
    ] = Path("runs/journals"),
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", min=1, help="For the server and the other agents.")
    ] = 60,
    patience: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", min=2, help="Control gives up an agent silent for this long."
        ),
    ] = 20,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Control's run folder. Default: a new one under runs/."),
    ] = None,
    watch: Watch = False,
    port: Port = 0,
    pace: Pace = 2,
    paused: Paused = False,
    linger: Linger = 30,
    listen: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Of the live page, for use in a container.")
    ] = "127.0.0.1",
    ended: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Control touches it when the mission is over, or fails."),
    ] = None,
    robots: RobotsFile = None,
    on_board: Annotated[
        bool,
        typer.Option("--on-board", help="For control: each execution agent drives its own robot."),
    ] = False,
    health: Health = None,
    functions: Functions = None,
) -> None:
    """Run one agent against an XMPP server. Control exits with the mission's status."""
    from planmend.cli import deployment, watching

    page = watching.checked_options(
        watch, watching.WatchOptions(port, pace, paused, linger, listen)
    )
    place = deployment.endpoint(server, domain, login, ca, secrets)
    raise typer.Exit(
        deployment.agent(
            role,
            target,
            place,
            journals,
            wait,
            health,
            robots,
            out,
            patience,
            page,
            ended,
            on_board,
        )
    )


@app.command()
def server(
    accounts: Annotated[list[str], typer.Argument(help="Such as control, or execution.rover_a.")],
    domain: Annotated[
        str,
        typer.Option("--domain", metavar="DOMAIN", envvar="PLANMEND_DOMAIN", help="Of the JIDs."),
    ] = "localhost",
    listen: Annotated[str, typer.Option(metavar="ADDRESS")] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535)] = 5222,
    secrets: Annotated[
        Path,
        typer.Option(
            metavar="DIR", envvar="PLANMEND_SECRETS", help="For passwords and the certificate."
        ),
    ] = Path("runs/secrets"),
    apart: Annotated[
        bool, typer.Option("--apart", help="Put each account's secrets in DIR/ACCOUNT.")
    ] = False,
    state: Annotated[Path, typer.Option(metavar="DIR", help="For the private key.")] = Path(
        "runs/server"
    ),
    until: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Stop when this changes.")
    ] = None,
    health: Health = None,
) -> None:
    """Run Prosody for a mission, making its accounts and certificate at the first start."""
    from planmend.cli import deployment
    from planmend.platform.deployment.prosody import Prosody

    prosody = Prosody(
        secrets=secrets, state=state, apart=apart, domain=domain.lower(), listen=listen, port=port
    )
    deployment.server(prosody, accounts, health, until)


@app.command()
def compose(
    scenario: Scenario,
    problem: Problem = None,
    agent_types: AgentTypes = "",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write it.")] = Path(),
    publish: Annotated[
        bool, typer.Option("--publish", help="Publish the XMPP server's port, to loopback.")
    ] = False,
    robots: RobotsFile = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="A fleet that stays up, as `planmend serve` runs it.")
    ] = False,
    functions: Functions = None,
) -> None:
    """Write a docker-compose.yml that runs the mission, with one container for each agent."""
    from planmend.cli import deployment

    mission = planmend.load(scenario, problem, agent_types=names(agent_types))
    deployment.compose(mission, out, publish, robots, serve)


@app.command()
def conform(
    jid: Annotated[str, typer.Argument(help="Where the agent under test is.")],
    login: Annotated[
        str, typer.Option(metavar="JID", help="Our account. Its password is PLANMEND_PASSWORD.")
    ],
    scenario: Annotated[
        str, typer.Argument(help="Its first request that gets an offer is used as the test.")
    ] = "mars-rovers",
    role: Annotated[str, typer.Option(metavar="ROLES")] = "helper,requester",
    server: Server = None,
    ca: Authority = None,
    timeout: Timeout = 5,
    functions: Functions = None,
) -> None:
    """Test your own agent against the help protocol. Exits 1 if it breaks it."""
    from planmend.cli import commands

    account = commands.account(login, server, ca, timeout)
    raise typer.Exit(commands.conform(jid, account, planmend.load(scenario), names(role)))
