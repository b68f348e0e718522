"""The agents' addresses. The role comes first in each, so a robot may be called `control`."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.formats.base import Composition

CONTROL = "control"
WORLD = "simulation"
ROBOTS = "robots"  # real ones, behind the simulation agent's address


def execution(name: str) -> str:
    return f"execution.{name}"


def planning(name: str) -> str:
    return f"planning.{name}"


def role(address: str) -> str:
    return address.partition(".")[0]


def robot_of(address: str) -> str:
    """The name of the robot that an execution or planning agent works for."""
    return address.partition(".")[2]


def members(agents: Sequence[str]) -> list[str]:
    """Everyone who registers with the control agent."""
    return [WORLD, *map(planning, agents), *map(execution, agents)]


def hosts(
    agents: Sequence[str], composition: Composition, on_board: bool = False
) -> dict[str, str]:
    """The host of each address: one XMPP account and, when deployed, one process.

    On board there is no world agent, and each other agent has a host of its own.
    """
    found = {address: address for address in [CONTROL, *members(agents)]}
    if on_board:
        del found[WORLD]
        return found
    for name in agents:
        if composition == "combined":
            found[planning(name)] = found[execution(name)] = f"robot.{name}"
        elif composition == "shared_monitor":
            found[execution(name)] = "monitor"
    return found


def traced_name(address: str) -> str | None:
    """The name in a trace's `message` lines; None for the agents that these leave out."""
    return {"execution": robot_of(address), "planning": f"planner:{robot_of(address)}"}.get(
        role(address)
    )


def coordinator(agents: Sequence[str]) -> str:
    """The planning agent that runs the auctions."""
    return planning(agents[0])


def describe(address: str) -> str:
    return f"the {role(address)} agent" + (f" of {robot_of(address)}" if robot_of(address) else "")
