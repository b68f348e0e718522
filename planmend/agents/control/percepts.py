"""Passing on what is sensed, and sparing the agents that have nothing to do.

An idle agent names the facts that its goals rest on. As long as all goes to plan and none of those
changes, its percepts are held. It gets them all, in order, before anything else that it is sent.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from planmend.fleet.fleet import Fleet
from planmend.protocol.addresses import execution
from planmend.protocol.frames import Message, Turn
from planmend.protocol.messages import Observation, Percept, Sensing
from planmend.protocol.messages.acting import CommonObservations


class PerceptRouter:
    """Decides which agents get a percept now, and holds it for the others."""

    def __init__(self) -> None:
        self._watched: dict[str, list[str] | None] = {}  # by address; none if it is not idle
        self._held: dict[str, list[Message]] = defaultdict(list)

    def watch(self, address: str, facts: list[str] | None) -> None:
        self._watched[address] = facts

    def forget(self, address: str) -> None:
        self._watched.pop(address, None)
        self._held.pop(address, None)

    def share(
        self, sensing: Sensing, agents: Sequence[str], fleet: Fleet | None
    ) -> Iterator[tuple[str, Percept]]:
        """The agents to be told now, each with its percept."""
        own = own_percepts(sensing.percept, agents, fleet) if fleet else {}
        changed = {seen.fact for seen in sensing.percept.observations}
        for name in agents:
            percept = sensing.blind.get(name) or own.get(name, sensing.percept)
            if fleet and name in sensing.blind:
                percept = own_percepts(percept, [name], fleet)[name].whole
            watched = self._watched.get(execution(name))
            quiet = sensing.routine and watched is not None
            facts = {o.fact for o in percept.observations} if name in sensing.blind else changed
            if quiet and facts.isdisjoint(watched or ()):
                self._held[execution(name)].append(percept)
            else:
                yield name, percept

    def caught_up(self, address: str, turn: Turn) -> Turn:
        held = self._held.pop(address, None)
        return turn.model_copy(update={"mail": [*held, *turn.mail]}) if held else turn


def own_percepts(percept: Percept, agents: Sequence[str], fleet: Fleet) -> dict[str, Percept]:
    """For each of a fleet's robots, the percept without the facts that concern only another."""
    seen: dict[str, list[Observation]] = defaultdict(list)  # by owner
    latest = {observation.fact: observation for observation in percept.observations}
    for observation in latest.values():
        seen[fleet.owner(observation.fact)].append(observation)
    common = CommonObservations(seen=seen[""])
    meanwhile: dict[str, list[str]] = defaultdict(list)
    for literal in percept.meanwhile:
        meanwhile[fleet.owner(literal)].append(literal)
    return {
        name: percept.model_copy(
            update={
                "observations": seen[name],
                "common": common,
                "meanwhile": meanwhile[""] + meanwhile[name],
            }
        )
        for name in agents
        if name not in fleet.independent
    } | {name: percept for name in agents if name in fleet.independent}
