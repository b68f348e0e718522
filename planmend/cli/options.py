"""The arguments and options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

Scenario = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO|DOMAIN",
        help="A scenario file, a bundled scenario's name (try mars-rovers), a PDDL domain,"
        " a folder of factored MA-PDDL, or a .3apl program.",
    ),
]
Problem = Annotated[str | None, typer.Argument(help="The PDDL problem, or a PlanSys2 script.")]
AgentTypes = Annotated[
    str,
    typer.Option(
        metavar="TYPES",
        help="The types whose objects are agents: rover,lander. Default: worked out.",
    ),
]
Planner = Annotated[
    str | None,
    typer.Option(
        metavar="auto|fast-downward|pyperplan|kairos", help="Default: the scenario's, or auto."
    ),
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
XmppServer = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", envvar="PLANMEND_SERVER", help="Default: the domain."),
]
Domain = Annotated[
    str | None,
    typer.Option(
        "--domain",
        metavar="DOMAIN",
        envvar="PLANMEND_DOMAIN",
        help="Of the JIDs. Default: localhost.",
    ),
]
Secrets = Annotated[
    Path | None,
    typer.Option(metavar="DIR", envvar="PLANMEND_SECRETS", help="As `planmend server` writes it."),
]
Authority = Annotated[
    Path | None,
    typer.Option("--ca", metavar="FILE", help="A certificate to trust for that server."),
]
RobotsFile = Annotated[
    Path | None,
    typer.Option(
        "--robots",
        metavar="FILE",
        help="Real robots: your Python, a mapping to ROS 2, or the word plansys2.",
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
        from planmend.robots.file import run_file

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


Recovery = Annotated[
    str | None,
    typer.Option(
        metavar="LEVELS",
        help="Any of reactive,help,handover,replan, or none. Default: the scenario's, or all.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print summary.json and nothing else.")]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=1024, help="Default: one for each core.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Default: a new folder under runs/.")]
Watch = Annotated[bool, typer.Option("--watch", help="Show it on a live page, on loopback.")]
Port = Annotated[
    int, typer.Option(metavar="N", min=0, max=65535, help="Of the live page. Default: a free one.")
]
Pace = Annotated[
    float,
    typer.Option(metavar="N", min=0, help="With --watch: mission time in a second. 0 is no limit."),
]
Paused = Annotated[bool, typer.Option("--paused", help="With --watch: wait to be started.")]
Linger = Annotated[
    float,
    typer.Option(metavar="SECONDS", min=0, help="After the end, how long the page waits unseen."),
]


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def levels(text: str | None) -> list[str] | None:
    return None if text is None else names(text)
