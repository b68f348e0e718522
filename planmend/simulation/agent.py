"""The simulation agent: it runs the actions it is sent, and applies the faults."""

from __future__ import annotations

from planmend.agents.base import Post
from planmend.capabilities.systems import read_systems
from planmend.protocol.base import later
from planmend.protocol.messages import Abort, Dispatch, WorldBriefing
from planmend.simulation.base import WorldAgent
from planmend.simulation.components import SimulatedComponents
from planmend.simulation.faults import ActionFaults, WorldFaults


class SimulationAgent(WorldAgent):
    def __init__(self, post: Post, briefing: WorldBriefing) -> None:
        systems = read_systems(briefing.problem)
        self._hardware = SimulatedComponents(post, systems.outfits, briefing.faults)
        super().__init__(post, briefing, systems, self._hardware)
        self._action_faults = ActionFaults(briefing.faults, briefing.seed, self.fired.add)
        self._world_faults = WorldFaults(briefing.faults, self.model.facts, self.fired.add)

    def dispatch(self, agent: str, message: Dispatch) -> None:
        duration = self.model.own_action(agent, message.action).duration
        fate = self._action_faults.fate(message.action, duration)
        unable = not self._hardware.allows(agent, message.action)
        self.start(agent, message, later(self.post.now, fate.duration), fate.fails or unable)

    def abort(self, agent: str, message: Abort) -> None:
        self.world.cut_short(agent, message.step, self.post.now)

    def happen(self) -> None:
        for end, agent in sorted((run.end, run.agent) for run in self.world.running.values()):
            if end <= self.post.now:
                self.finish(agent)
        while (due := self._world_faults.upcoming) is not None and due <= self.post.now:
            self.change(self._world_faults.pop(self.world.state))
        self._hardware.happen(self.fired.add)
        for run in self.world.running.values():
            run.fails |= not self._hardware.allows(run.agent, run.action.text)

    def upcoming(self) -> float | None:
        times = (self._world_faults.upcoming, self._hardware.upcoming)
        return min((t for t in times if t is not None), default=None)
