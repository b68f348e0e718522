"""The commands and their options. The engine is imported only once a command needs it."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import planmend
from planmend.cli import network_app, service_app
from planmend.cli.options import (
    AgentTypes,
    Authority,
    Functions,
    Jobs,
    Json,
    Linger,
    Login,
    Out,
    Pace,
    Paused,
    Planner,
    Port,
    Problem,
    Recovery,
    RobotsFile,
    Scenario,
    Seed,
    Server,
    Timeout,
    Watch,
    levels,
    names,
)

app = typer.Typer(
    help="Plan, run and mend multi-robot missions written in PDDL.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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
    out: Out = None,
    transport: Annotated[
        str, typer.Option(metavar="xmpp|memory", help="xmpp starts the embedded server.")
    ] = "xmpp",
    recovery: Recovery = None,
    planner: Planner = None,
    seed: Seed = None,
    json: Json = False,
    watch: Watch = False,
    port: Port = 0,
    pace: Pace = 2,
    paused: Paused = False,
    linger: Linger = 30,
    robots: RobotsFile = None,
    login: Login = None,
    server: Server = None,
    ca: Authority = None,
    timeout: Timeout = 10,
    functions: Functions = None,
) -> None:
    """Run a mission. Exits 0 if it ends as the scenario expects, and 1 if not."""
    from planmend.cli import commands, watching

    page = watching.checked_options(watch, watching.WatchOptions(port, pace, paused, linger))
    allowed = levels(recovery)
    mission = planmend.load(scenario, problem, agent_types=names(agent_types))
    if (server or ca) and not login:
        raise planmend.InputError("--server and --ca are for your own server, which needs --login")
    account = commands.account(login, server, ca, timeout) if login else None
    raise typer.Exit(
        commands.run(mission, out, transport, allowed, planner, seed, json, account, robots, page)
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

    commands.check(planmend.load(scenario, problem, agent_types=names(agent_types)), robots)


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

    mission = planmend.load(scenario, problem, agent_types=names(agent_types))
    raise typer.Exit(commands.plan(mission, planner))


@app.command()
def compare(
    scenario: Scenario,
    planner: Planner = None,
    seed: Seed = None,
    json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep them, for a report.")
    ] = None,
    functions: Functions = None,
) -> None:
    """Run the same faults with replanning alone, then with each cheaper level added."""
    from planmend.cli import commands

    commands.compare(planmend.load(scenario), planner, seed, json, out)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(help="Of a run, an exploration or a comparison.")],
    graphs: Annotated[
        bool, typer.Option("--graphs", help="Also write transition systems as DOT and GraphML.")
    ] = False,
    start: Annotated[
        float | None, typer.Option("--from", metavar="T", help="Leave out what came before.")
    ] = None,
    end: Annotated[
        float | None, typer.Option("--to", metavar="T", help="Leave out what came after.")
    ] = None,
    functions: Functions = None,
) -> None:
    """Write FOLDER/report.html, one file that needs no network."""
    from planmend.cli import commands

    commands.report(folder, graphs, start, end)


@app.command()
def explore(
    scenario: Scenario,
    problem: Problem = None,
    agent_types: AgentTypes = "",
    out: Out = None,
    faults: Annotated[
        int, typer.Option(metavar="K", min=0, max=20, help="The most faults in one mission.")
    ] = 2,
    exhaustive: Annotated[
        int, typer.Option(metavar="N", min=0, help="A depth of more missions than this is sampled.")
    ] = 20_000,
    samples: Annotated[
        int, typer.Option(metavar="N", min=0, help="Missions for each depth that is sampled.")
    ] = 500,
    only: Annotated[
        str,
        typer.Option(
            metavar="KINDS", help="Of fail,late,delay,fact,value,number,component,crash,link."
        ),
    ] = "",
    agents: Annotated[str, typer.Option(metavar="NAMES", help="Only their faults.")] = "",
    match: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Only such facts and actions. May be repeated."),
    ] = None,
    since: Annotated[
        float, typer.Option("--from", metavar="T", min=0, help="No fault before.")
    ] = 0,
    until: Annotated[float | None, typer.Option(metavar="T", min=0, help="No fault after.")] = None,
    keep_faults: Annotated[
        bool, typer.Option("--keep-faults", help="Explore on top of the scenario's own faults.")
    ] = False,
    recovery: Recovery = None,
    planner: Planner = None,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster, to run the missions.")
    ] = None,
    json: Json = False,
    functions: Functions = None,
) -> None:
    """Find the faults that would lose a mission, and write them as scenarios."""
    from planmend.cli import validation
    from planmend.platform.mission.runner import configure
    from planmend.validation.exploration.explorer import Effort

    mission = planmend.load(scenario, problem, agent_types=names(agent_types))
    mission = configure(mission, levels(recovery), planner, seed)
    window = since, float("inf") if until is None else until
    scope = validation.scope_of(mission, names(only), names(agents), match or [], window)
    effort = Effort(faults, exhaustive, samples)
    raise typer.Exit(
        validation.explore(mission, out, scope, effort, keep_faults, jobs, scheduler, json)
    )


@app.command("test")
def suite(
    folder: Annotated[Path, typer.Argument(help="Of scenarios, at any depth.")],
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    transport: Annotated[str, typer.Option(metavar="memory|xmpp")] = "memory",
    planner: Planner = None,
    jobs: Jobs = None,
    functions: Functions = None,
) -> None:
    """Run scenarios as a regression suite. Exits 1 if one does not end as it expects."""
    from planmend.cli import validation

    raise typer.Exit(validation.run_suite(folder, junit, transport, planner, jobs))


@app.command()
def timelines(
    scenario: Scenario,
    problem: Problem = None,
    agent_types: AgentTypes = "",
    functions: Functions = None,
) -> None:
    """Run a mission in memory, and print the tokens of each agent, component and variable."""
    from planmend.cli import validation

    validation.timelines(planmend.load(scenario, problem, agent_types=names(agent_types)))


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
def init(
    folder: Annotated[Path, typer.Argument(help="Made if need be.")] = Path(),
    map_file: Annotated[
        Path | None,
        typer.Option("--map", metavar="FILE", help="Of Open-RMF, Nav2, ROS or MovingAI."),
    ] = None,
    robots: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="On the map. Default: its own, or a few.")
    ] = None,
    cell: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="The side of an occupancy map's cells. Default: 0.5."),
    ] = None,
) -> None:
    """Write a mission to start from: a small commented one, or one on your own map."""
    from planmend.cli import starting

    starting.init(folder, map_file, robots, cell)


@app.command()
def schema() -> None:
    """Print the JSON Schema of scenario files."""
    from planmend.cli import commands

    commands.schema()


app.add_typer(network_app.app)
app.add_typer(service_app.app)
