"""The commands and their options. The engine is imported only once a command needs it."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import planmend

app = typer.Typer(
    help="Plan, run and mend multi-robot missions written in PDDL.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Scenario = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO|DOMAIN",
        help="A scenario file, a bundled scenario's name (try mars-rovers), a PDDL domain,"
        " a folder of factored MA-PDDL, or a .3apl program.",
    ),
]
Problem = Annotated[str | None, typer.Argument(help="The PDDL problem, after a domain.")]
AgentTypes = Annotated[
    str, typer.Option(metavar="TYPES", help="The types whose objects are agents: rover,lander.")
]
Planner = Annotated[
    str | None, typer.Option(metavar="auto|fast-downward|pyperplan", help="Default: auto.")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="For faults left to chance.")]
Login = Annotated[
    str | None,
    typer.Option(
        metavar="JID",
        help="An account on your own server, for all agents. Its password is PLANMEND_PASSWORD.",
    ),
]
Server = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Its server. Default: the JID's domain.")
]
Authority = Annotated[
    Path | None,
    typer.Option("--ca", metavar="FILE", help="A certificate to trust for that server."),
]
RobotsFile = Annotated[
    Path | None,
    typer.Option(
        "--robots", metavar="FILE", help="Python for real robots, in the simulator's place."
    ),
]
Health = Annotated[
    Path | None,
    typer.Option(metavar="FILE", envvar="PLANMEND_HEALTH", help="Touched while all is well."),
]
Timeout = Annotated[
    float, typer.Option(metavar="SECONDS", help="How long an outside agent has for each reply.")
]


def _load_functions(path: Path | None) -> None:
    if path:
        from planmend.platform.robots_file import run_file

        run_file(path, "planmend_functions")


Functions = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        envvar="PLANMEND_FUNCTIONS",
        callback=_load_functions,
        help="Python that registers selection functions for deliberation cycles.",
    ),
]


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"planmend {planmend.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Options that come before a command."""


@app.command()
def run(
    scenario: Scenario,
    problem: Problem = None,
    agent_types: AgentTypes = "",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a new folder under runs/.")
    ] = None,
    transport: Annotated[
        str, typer.Option(metavar="xmpp|memory", help="xmpp starts the embedded server.")
    ] = "xmpp",
    recovery: Annotated[
        str | None,
        typer.Option(metavar="LEVELS", help="Any of reactive,help,replan, or none. Default: all."),
    ] = None,
    planner: Planner = None,
    seed: Seed = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print summary.json and nothing else.")
    ] = False,
    robots: RobotsFile = None,
    login: Login = None,
    server: Server = None,
    ca: Authority = None,
    timeout: Timeout = 10,
    functions: Functions = None,
) -> None:
    """Fly a mission. Exits 0 if it ends as the scenario expects, and 1 if not."""
    from planmend.cli import commands

    levels = None if recovery is None else [n for n in _names(recovery) if n.lower() != "none"]
    mission = planmend.load(scenario, problem, agent_types=_names(agent_types))
    if (server or ca) and not login:
        raise planmend.InputError("--server and --ca are for your own server, which needs --login")
    account = commands.account(login, server, ca, timeout) if login else None
    raise typer.Exit(
        commands.run(mission, out, transport, levels, planner, seed, json, account, robots)
    )


@app.command()
def check(
    scenario: Scenario,
    problem: Problem = None,
    agent_types: AgentTypes = "",
    robots: RobotsFile = None,
    functions: Functions = None,
) -> None:
    """Validate a mission without running it."""
    from planmend.cli import commands

    commands.check(planmend.load(scenario, problem, agent_types=_names(agent_types)), robots)


@app.command()
def plan(
    scenario: Scenario,
    problem: Problem = None,
    agent_types: AgentTypes = "",
    planner: Planner = None,
    functions: Functions = None,
) -> None:
    """Print the team's plan in IPC format. Exits 1 if it leaves a goal out."""
    from planmend.cli import commands

    mission = planmend.load(scenario, problem, agent_types=_names(agent_types))
    raise typer.Exit(commands.plan(mission, planner))


@app.command()
def compare(
    scenario: Scenario,
    planner: Planner = None,
    seed: Seed = None,
    json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
    functions: Functions = None,
) -> None:
    """Fly the same faults with replanning alone, then with each cheaper level added."""
    from planmend.cli import commands

    commands.compare(planmend.load(scenario), planner, seed, json)


@app.command()
def reconfigure(
    program: Annotated[
        str,
        typer.Argument(help="A program with basic actions, or a scenario that names a program."),
    ],
    faulty: Annotated[
        list[str],
        typer.Option(metavar="CAPABILITY", help="An action's name, or one call. May be repeated."),
    ],
    offline: Annotated[
        bool, typer.Option("--offline", help="Plan optimally, and remove backtracking.")
    ] = False,
    diff: Annotated[bool, typer.Option("--diff", help="Print only what changes.")] = False,
    agent: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose program, if a scenario has several.")
    ] = None,
    planner: Planner = None,
    functions: Functions = None,
) -> None:
    """Print a program without a faulty capability. Exits 1 if a plan has no replacement."""
    from planmend.cli import programs

    raise typer.Exit(programs.reconfigure(program, faulty, offline, diff, agent, planner))


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="Made if need be.")] = Path()) -> None:
    """Write a small commented mission to start from."""
    from planmend.cli import commands

    commands.init(folder)


@app.command()
def schema() -> None:
    """Print the JSON Schema of scenario files."""
    from planmend.cli import commands

    commands.schema()


@app.command()
def agent(
    role: Annotated[
        str, typer.Argument(help="control, simulation, planning, execution, robot or monitor.")
    ],
    target: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO|NAME]", help="Control's scenario, or the robot's name."),
    ] = None,
    server: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", envvar="PLANMEND_SERVER", help="Default: the domain."),
    ] = None,
    domain: Annotated[
        str | None,
        typer.Option(
            "--domain",
            metavar="DOMAIN",
            envvar="PLANMEND_DOMAIN",
            help="Of the JIDs. Default: localhost.",
        ),
    ] = None,
    secrets: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", envvar="PLANMEND_SECRETS", help="As `planmend server` writes it."
        ),
    ] = None,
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
    robots: RobotsFile = None,
    health: Health = None,
    functions: Functions = None,
) -> None:
    """Run one agent against an XMPP server. Control exits with the mission's status."""
    from planmend.cli import deployment

    place = deployment.endpoint(server, domain, login, ca, secrets)
    raise typer.Exit(
        deployment.agent(role, target, place, journals, wait, health, robots, out, patience)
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

    deployment.server(accounts, domain, listen, port, secrets, state, health, until)


@app.command()
def compose(
    scenario: Scenario,
    problem: Problem = None,
    agent_types: AgentTypes = "",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write it.")] = Path(),
    functions: Functions = None,
) -> None:
    """Write a docker-compose.yml that flies the mission, with one container for each agent."""
    from planmend.cli import deployment

    deployment.compose(planmend.load(scenario, problem, agent_types=_names(agent_types)), out)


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
    raise typer.Exit(commands.conform(jid, account, planmend.load(scenario), _names(role)))
