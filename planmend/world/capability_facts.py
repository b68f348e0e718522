"""Keeping the facts about components, capabilities and sensing true in the world.

An agent reports which of its components work, or begins to *watch*: to sense for a teammate. Both
become facts at the next instant, so that teammates sense them and plans can depend on them. They
are no change to the world, and the trace has no `world` line for them.
"""

from __future__ import annotations

from collections.abc import Collection

from planmend.agents.base import Context
from planmend.formats import trace
from planmend.pddl.task import to_atom
from planmend.protocol.messages import ComponentReport, Dispatch
from planmend.world.components import Components
from planmend.world.perception import Perception
from planmend.world.sensors import Sensors
from planmend.world.true_state import TrueState


class CapabilityFacts:
    """Holds the agents' reports and orders to watch, and makes facts of them once an instant."""

    def __init__(
        self,
        context: Context,
        world: TrueState,
        components: Components,
        sensors: Sensors,
        perception: Perception,
    ) -> None:
        self._context = context
        self._world = world
        self._components = components
        self._sensors = sensors
        self._perception = perception
        self._reports: list[tuple[str, ComponentReport]] = []
        self._watches: list[tuple[str, Dispatch]] = []

    @property
    def pending(self) -> bool:
        return bool(self._reports or self._watches)

    def is_watch(self, order: Dispatch) -> bool:
        return to_atom(order.action)[0] in self._world.model.task.equipment.actions

    def hold_report(self, agent: str, report: ComponentReport) -> None:
        self._reports.append((agent, report))

    def hold_watch(self, agent: str, order: Dispatch) -> None:
        self._watches.append((agent, order))

    def publish(self, alive: Collection[str]) -> None:
        world, perception = self._world, self._perception
        for agent, report in self._reports:
            self._components.obey(agent, report)
            perception.note_change(world.impose(world.model.facts.assignment(report.facts.items())))
        for agent, order in self._watches:
            perception.note_watch(agent, order.step, self._begin_watch(agent, order, alive))
        self._reports, self._watches = [], []
        perception.note_change(world.impose(self._sensors.senses(world.state, alive)))

    def _begin_watch(self, agent: str, order: Dispatch, alive: Collection[str]) -> bool:
        """False if the agent cannot."""
        model = self._world.model
        action = model.own_action(agent, order.action)
        if agent not in alive or not model.applicable(action, self._world.state):
            return False
        name, _, teammate = to_atom(action.text)
        capability = name.partition(":")[2]
        self._sensors.watch(agent, teammate, capability)
        self._context.record(
            trace.Watch(t=self._context.now, agent=agent, teammate=teammate, capability=capability)
        )
        return True
