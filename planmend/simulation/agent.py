"""The simulation agent: it runs the actions it is sent, applies the faults, and is every sensor."""

from __future__ import annotations

from typing import Literal

from planmend.agents.base import Agent, Post, read_problem
from planmend.agents.beliefs import covers
from planmend.model.facts import Partial, bits
from planmend.protocol import trace
from planmend.protocol.addresses import CONTROL, execution, party
from planmend.protocol.base import later
from planmend.protocol.frames import Message, Phase
from planmend.protocol.messages import (
    Dispatch,
    Ending,
    Observation,
    Percept,
    Standing,
    WorldBriefing,
)
from planmend.simulation.faults import ActionFaults, WorldFaults
from planmend.simulation.world import World


class SimulationAgent(Agent):
    def __init__(self, post: Post, briefing: WorldBriefing) -> None:
        super().__init__(post)
        self._model = read_problem(briefing.problem)
        self._rules = briefing.problem.rules
        self._unaware_of = briefing.unaware_of
        self._world = World(self._model)
        self._action_faults = ActionFaults(briefing.faults, briefing.seed)
        self._world_faults = WorldFaults(briefing.faults, self._model.facts)
        self._goals = list(self._model.task.goals)
        self._stamp = 0

    def receive(self, sender: str, message: Message) -> None:
        if isinstance(message, Dispatch):
            agent, now, action = party(sender), self.post.now, message.action
            fate = self._action_faults.fate(action, self._rules.duration(action))
            self._world.start(agent, message.step, action, later(now, fate.duration), fate.fails)
            self.post.record(trace.ActionStart(t=now, agent=agent, action=action))

    def wake(self, phase: Phase) -> None:
        """Actions end, faults happen, and then everybody senses."""
        now, world, facts = self.post.now, self._world, self._model.facts
        endings, felt, seen = [], {}, list[Observation]()
        for run in sorted(run for run in world.running.values() if run.end <= now):
            result = world.finish(run.agent)
            seen += self._observe(result.changes.mask)
            felt[run.agent] = self._observe(result.felt, fresh=False)
            endings.append(Ending(agent=run.agent, step=run.step, ok=result.ok, stamp=self._stamp))
            status: Literal["ok", "failed"] = "ok" if result.ok else "failed"
            self.post.record(
                trace.ActionEnd(t=now, agent=run.agent, action=run.action.text, status=status)
            )
        while (due := self._world_faults.upcoming) is not None and due <= now:
            change = self._world_faults.pop(world.state)
            if change.mask:
                world.state = change.apply(world.state)
                seen += self._observe(change.mask)
                add, remove = facts.texts(Partial(change.pos)), facts.texts(Partial(change.neg))
                self.post.record(trace.World(t=now, add=add, remove=remove))
        running = sorted(run.step for run in world.running.values())
        for agent, blind in self._unaware_of.items():
            sensed = [o for o in seen if not covers(blind, o.fact)]
            sensed += [o for o in felt.get(agent, []) if covers(blind, o.fact)]
            percept = Percept(observations=sensed, ended=endings, running=running)
            self.post.send(execution(agent), percept)
        unmet = [goal for goal in self._goals if not self._model.met(goal, world.state)]
        self.post.send(CONTROL, Standing(unmet=unmet))

    def _observe(self, mask: int, fresh: bool = True) -> list[Observation]:
        self._stamp += fresh
        state, text = self._world.state, self._model.facts.text
        return [
            Observation(fact=text(bit), value=bool(state & bit), stamp=self._stamp)
            for bit in bits(mask)
        ]

    def settle(self) -> None:
        times = [run.end for run in self._world.running.values()]
        if (fault := self._world_faults.upcoming) is not None:
            times.append(fault)
        if times:
            self.post.alarms[Phase.WORLD] = min(times)
