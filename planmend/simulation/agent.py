"""The simulation agent: it runs the actions it is sent, applies the faults, and is every sensor."""

from __future__ import annotations

from planmend.agents.base import Agent, Post, read_problem
from planmend.agents.beliefs import covers
from planmend.model.facts import NOTHING, Partial, bits
from planmend.protocol import trace
from planmend.protocol.addresses import CONTROL, execution, party
from planmend.protocol.base import later
from planmend.protocol.frames import Message, Phase
from planmend.protocol.messages import (
    Abort,
    Dispatch,
    Ending,
    Fired,
    GoalChange,
    Kill,
    Observation,
    Percept,
    Standing,
    WorldBriefing,
)
from planmend.protocol.scenario import CrashFault, WorldFault
from planmend.simulation.faults import ActionFaults, Agenda, WorldFaults
from planmend.simulation.world import World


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
        self._shown = self._world.state  # as the agents last sensed it
        self._unmet: list[str] | None = None
        self._fired: set[int] = set()  # the faults that the control agent knows to have fired
        self._stirred = False  # a start has changed which goals hold
        self._endings: list[Ending] = []  # of the present instant
        self._seen: list[Observation] = []

    def receive(self, sender: str, message: Message) -> None:
        agent, now, world = party(sender), self.post.now, self._world
        if isinstance(message, Dispatch):
            action = message.action
            fate = self._action_faults.fate(action, self._model.own_action(agent, action).duration)
            moved = world.start(agent, message.step, action, later(now, fate.duration), fate.fails)
            self.post.record(trace.ActionStart(t=now, agent=agent, action=action))
            self._stirred |= bool(moved.mask) and self._unmet != self._standing()
        elif isinstance(message, Abort):
            world.cut_short(agent, message.step, now)

    def wake(self, phase: Phase) -> None:
        """Actions end, faults happen, and then everybody senses."""
        now, world = self.post.now, self._world
        self._endings, self._seen, self._stirred, felt = [], [], False, {}
        for _, agent in sorted((run.end, run.agent) for run in world.running.values()):
            if world.running[agent].end <= now:
                felt[agent] = self._observe(self._finish(agent))
        while (due := self._world_faults.upcoming) is not None and due <= now:
            self._change_world(self._world_faults.pop(world.state))
        while (due := self._agenda.upcoming) is not None and due <= now:
            number, fault = self._agenda.pop()
            if self._crash(fault) if isinstance(fault, CrashFault) else self._change_goals(fault):
                self._agenda.fired.add(number)
        for agent in self._unaware_of:
            self.post.send(execution(agent), self._percept(agent, felt.get(agent, [])))
        self._unmet = self._standing()
        self.post.send(CONTROL, Standing(unmet=self._unmet))

    def _standing(self) -> list[str]:
        return [goal for goal in self._goals if not self._model.met(goal, self._world.state)]

    def _percept(self, agent: str, felt: list[Observation]) -> Percept:
        """Where the agent is blind, it knows only what its own action tells it."""
        world, blind, facts = self._world, self._unaware_of[agent], self._model.facts
        sensed = [o for o in self._seen if not covers(blind, o.fact)]
        sensed += [o for o in felt if covers(blind, o.fact)]
        own = world.running[agent].start_effects if agent in world.running else NOTHING
        passing = Partial(world.state, ~world.state).within(world.state ^ self._shown)
        unseen = sum(b for b in bits(own.mask | passing.mask) if covers(blind, facts.text(b)))
        return Percept(
            observations=sensed,
            ended=self._endings,
            running=sorted(run.step for run in world.running.values()),
            meanwhile=facts.texts(passing.within(~unseen).union(own.within(unseen))),
        )

    def _finish(self, agent: str) -> int:
        """Returns the facts that the agent has felt."""
        run = self._world.running[agent]
        ok, felt = self._world.finish(agent)
        self._sense()
        self._endings.append(Ending(agent=agent, step=run.step, ok=ok, stamp=self._stamp))
        now, text = self.post.now, run.action.text
        self.post.record(
            trace.ActionEnd(t=now, agent=agent, action=text, status="ok" if ok else "failed")
        )
        return felt

    def _change_world(self, change: Partial) -> None:
        if change.mask:
            self._world.change(change)
            self._sense()
            add, remove = (self._model.facts.texts(Partial(mask)) for mask in change)
            self.post.record(trace.World(t=self.post.now, add=add, remove=remove))

    def _crash(self, fault: CrashFault) -> bool:
        agent = fault.crash
        if self._unaware_of.pop(agent, None) is None:
            return False
        self.post.record(trace.Crash(t=self.post.now, agent=agent))
        self.post.send(execution(agent), Kill())
        if run := self._world.running.get(agent):
            self._world.cut_short(agent, run.step, self.post.now)
            self._finish(agent)
        return True

    def _change_goals(self, fault: WorldFault) -> bool:
        remove = [goal for goal in dict.fromkeys(fault.remove_goals) if goal in self._goals]
        add = [g for g in dict.fromkeys(fault.add_goals) if g in remove or g not in self._goals]
        if add or remove:
            change = GoalChange(add=add, remove=remove)
            self._goals = change.applied(self._goals)
            self.post.record(trace.Goal(t=self.post.now, add=add, remove=remove))
            self.post.send(CONTROL, change)
        return bool(add or remove)

    def _sense(self) -> None:
        before, self._shown = self._shown, self._world.settled
        self._stamp += 1
        self._seen += self._observe(before ^ self._shown)

    def _observe(self, mask: int) -> list[Observation]:
        text = self._model.facts.text
        return [
            Observation(fact=text(bit), value=bool(self._shown & bit), stamp=self._stamp)
            for bit in bits(mask)
        ]

    def settle(self) -> None:
        fired = self._action_faults.fired | self._world_faults.fired | self._agenda.fired
        if fired != self._fired:
            self.post.send(CONTROL, Fired(faults=sorted(fired - self._fired)))
            self._fired = fired
        times = [run.end for run in self._world.running.values()]
        times += [t for t in (self._world_faults.upcoming, self._agenda.upcoming) if t is not None]
        times += [self.post.now] * self._stirred
        if times:
            self.post.alarms[Phase.WORLD] = min(times)
