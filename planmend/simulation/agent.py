"""The simulation agent: it runs the actions it is sent, applies the faults, and is every sensor."""

from __future__ import annotations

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
    GoalChange,
    Kill,
    Observation,
    Percept,
    Standing,
    WorldBriefing,
)
from planmend.protocol.scenario import CrashFault, WorldFault
from planmend.simulation.faults import ActionFaults, Agenda, WorldFaults
from planmend.simulation.world import Run, World


class SimulationAgent(Agent):
    def __init__(self, post: Post, briefing: WorldBriefing) -> None:
        super().__init__(post)
        self._model = read_problem(briefing.problem)
        self._rules = briefing.problem.rules
        self._unaware_of = dict(briefing.problem.unaware_of)  # of every agent that is alive
        self._world = World(self._model)
        self._action_faults = ActionFaults(briefing.faults, briefing.seed)
        self._world_faults = WorldFaults(briefing.faults, self._model.facts)
        self._goals = list(self._model.task.goals)
        self._agenda = Agenda(briefing.faults)
        self._stamp = 0
        self._endings: list[Ending] = []  # of the present instant
        self._seen: list[Observation] = []

    def receive(self, sender: str, message: Message) -> None:
        if isinstance(message, Dispatch):
            agent, now, action = party(sender), self.post.now, message.action
            fate = self._action_faults.fate(action, self._rules.duration(action))
            self._world.start(agent, message.step, action, later(now, fate.duration), fate.fails)
            self.post.record(trace.ActionStart(t=now, agent=agent, action=action))

    def wake(self, phase: Phase) -> None:
        """Actions end, faults happen, and then everybody senses."""
        now, world = self.post.now, self._world
        self._endings, self._seen, felt = [], [], {}
        for run in sorted(run for run in world.running.values() if run.end <= now):
            result = world.finish(run.agent)
            self._seen += self._observe(result.changes.mask)
            felt[run.agent] = self._observe(result.felt, fresh=False)
            self._end(run, result.ok)
        while (due := self._world_faults.upcoming) is not None and due <= now:
            self._change_world(self._world_faults.pop(world.state))
        while (due := self._agenda.upcoming) is not None and due <= now:
            fault = self._agenda.pop()
            if isinstance(fault, CrashFault):
                self._crash(fault.crash)
            else:
                self._change_goals(fault)
        running = sorted(run.step for run in world.running.values())
        for agent, blind in self._unaware_of.items():
            sensed = [o for o in self._seen if not covers(blind, o.fact)]
            sensed += [o for o in felt.get(agent, []) if covers(blind, o.fact)]
            percept = Percept(observations=sensed, ended=self._endings, running=running)
            self.post.send(execution(agent), percept)
        unmet = [goal for goal in self._goals if not self._model.met(goal, world.state)]
        self.post.send(CONTROL, Standing(unmet=unmet))

    def _end(self, run: Run, ok: bool) -> None:
        self._endings.append(Ending(agent=run.agent, step=run.step, ok=ok, stamp=self._stamp))
        now, text = self.post.now, run.action.text
        self.post.record(
            trace.ActionEnd(t=now, agent=run.agent, action=text, status="ok" if ok else "failed")
        )

    def _change_world(self, change: Partial) -> None:
        if change.mask:
            self._world.state = change.apply(self._world.state)
            self._seen += self._observe(change.mask)
            add, remove = (self._model.facts.texts(Partial(mask)) for mask in change)
            self.post.record(trace.World(t=self.post.now, add=add, remove=remove))

    def _crash(self, agent: str) -> None:
        if self._unaware_of.pop(agent, None) is not None:
            self.post.record(trace.Crash(t=self.post.now, agent=agent))
            self.post.send(execution(agent), Kill())
            if run := self._world.running.pop(agent, None):
                self._end(run, ok=False)

    def _change_goals(self, fault: WorldFault) -> None:
        remove = [goal for goal in dict.fromkeys(fault.remove_goals) if goal in self._goals]
        add = [g for g in dict.fromkeys(fault.add_goals) if g in remove or g not in self._goals]
        if add or remove:
            change = GoalChange(add=add, remove=remove)
            self._goals = change.applied(self._goals)
            self.post.record(trace.Goal(t=self.post.now, add=add, remove=remove))
            self.post.send(CONTROL, change)

    def _observe(self, mask: int, fresh: bool = True) -> list[Observation]:
        self._stamp += fresh
        state, text = self._world.state, self._model.facts.text
        return [
            Observation(fact=text(bit), value=bool(state & bit), stamp=self._stamp)
            for bit in bits(mask)
        ]

    def settle(self) -> None:
        times = [run.end for run in self._world.running.values()]
        times += [t for t in (self._world_faults.upcoming, self._agenda.upcoming) if t is not None]
        if times:
            self.post.alarms[Phase.WORLD] = min(times)
