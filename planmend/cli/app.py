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
        help="A scenario file, a bundled scenario's name (try mars-rovers), or a PDDL domain.",
    ),
]
Problem = Annotated[str | None, typer.Argument(help="The PDDL problem, after a domain.")]
AgentTypes = Annotated[
    str, typer.Option(metavar="TYPES", help="The types whose objects are agents: rover,lander.")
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
    planner: Annotated[
        str | None, typer.Option(metavar="auto|fast-downward|pyperplan", help="Default: auto.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="For faults left to chance.")
    ] = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print summary.json and nothing else.")
    ] = False,
) -> None:
    """Fly a mission. Exits 0 if it ends as the scenario expects, and 1 if not."""
    from planmend.cli import commands

    levels = None if recovery is None else [n for n in _names(recovery) if n.lower() != "none"]
    mission = planmend.load(scenario, problem, agent_types=_names(agent_types))
    raise typer.Exit(commands.run(mission, out, transport, levels, planner, seed, json))


@app.command()
def check(scenario: Scenario, problem: Problem = None, agent_types: AgentTypes = "") -> None:
    """Validate a mission without running it."""
    from planmend.cli import commands

    commands.check(planmend.load(scenario, problem, agent_types=_names(agent_types)))
