"""Reconfiguring a plan library in a mission.

The execution agent reports what is faulty, and goes on with the library that it has. Its planning
agent, which has the planner, sends back a verified one.
"""

from __future__ import annotations

from planmend.agents.execution.parts import AgentParts
from planmend.formats import trace
from planmend.model.state import difference
from planmend.pddl.source import Source
from planmend.programs.language.parser import parse
from planmend.programs.semantics.interpreter import Interpreter
from planmend.protocol.addresses import planning
from planmend.protocol.messages import Library, LibraryRequest


class LibraryClient:
    """Reports faults to the planning agent, and takes up the library that comes back."""

    def __init__(self, parts: AgentParts, interpreter: Interpreter) -> None:
        self._parts = parts
        self._interpreter = interpreter
        self._reported: tuple[list[str], list[str]] = [], []
        self._polished = True  # an offline period has nothing to improve
        self._requests = 0

    def _faults(self) -> tuple[list[str], list[str]]:
        """The actions that keep failing, and how the facts that no action changes have changed.

        A capability that a diagnosis has taken away is such a fact, and so is a closed road.
        """
        mind, facts = self._parts.mind, self._parts.mind.model.facts
        changed = difference(mind.model.initial, mind.state)
        return sorted(self._parts.executor.avoid), facts.texts(changed.within(facts.rigid))

    def report(self) -> None:
        if self._faults() != self._reported:
            self._ask(offline=False)

    def go_offline(self) -> bool:
        """False if there is nothing to wait for."""
        return not self._polished and self._ask(offline=True)

    def _ask(self, offline: bool) -> bool:
        rules, agent = self._parts.problem.rules, self._parts.mind.agent
        self._reported, self._polished = self._faults(), offline
        if "replan" not in rules.recovery:
            return False
        self._requests += 1
        request = LibraryRequest(
            conversation=f"library-{agent}-{self._requests}",
            faulty=self._reported[0],
            changes=self._reported[1],
            offline=offline,
        )
        self._parts.context.send(planning(agent), request, rules.planner_delay)
        return True

    def take_up(self, library: Library) -> None:
        context, agent = self._parts.context, self._parts.mind.agent
        if library.text is not None:
            self._interpreter.replace_library(
                parse(Source("", library.text), agent).rules, library.origins
            )
        if library.text is not None or library.stuck:
            context.record(
                trace.Reconfiguration(
                    t=context.now,
                    agent=agent,
                    offline=library.offline,
                    faulty=library.faulty,
                    replaced=library.replaced,
                    stuck=library.stuck,
                )
            )
