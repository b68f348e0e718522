"""The simulation agent: it runs the commands it is sent, and applies the faults."""

from __future__ import annotations

from collections.abc import Iterator

from planmend.agents.base import Context
from planmend.capabilities.systems import read_systems
from planmend.formats import trace
from planmend.formats.base import later
from planmend.formats.scenario.constraints import bounds_of
from planmend.formats.scenario.schema import Fault
from planmend.model.actions import Action
from planmend.model.state import Partial, State, values_in
from planmend.pddl.task import to_atom
from planmend.protocol.frames import Phase
from planmend.protocol.messages import Abort, Dispatch, WorldBriefing
from planmend.simulation.commands import SentCommand
from planmend.simulation.components import SimulatedComponents
from planmend.simulation.faults import ActionFaults, Fate, WorldFaults
from planmend.world.agent import WorldAgent
from planmend.world.replies import Reply


class SimulationAgent(WorldAgent):
    """The world agent of a simulated mission."""

    NOT_COMPARED = (
        *("action_faults", "_world_faults"),  # compared as the faults that are still to come
        "_hardware",  # missions with components are not compared
        "_extras",  # empty when it is calm
        "_started",  # compared as the running actions
    )

    def __init__(self, context: Context, briefing: WorldBriefing) -> None:
        systems = read_systems(briefing.problem)
        self._hardware = SimulatedComponents(context, systems.by_agent)
        super().__init__(context, briefing, systems, self._hardware)
        self._wiring = briefing.wiring
        self.action_faults = ActionFaults(briefing.seed, self._wiring, self.fired.add)
        self._world_faults = WorldFaults(self.model.facts, self.fired.add)
        self.sent: list[SentCommand] = []  # not yet started
        self._extras: list[dict[str, float]] = []  # what `scale` adds, until the next instant
        self._started: dict[str, SentCommand] = {}
        for number, fault in enumerate(briefing.faults):
            self.expect(number, fault)

    def expect(self, number: int, fault: Fault) -> None:
        super().expect(number, fault)
        for holder in (self.action_faults, self._world_faults, self._hardware):
            holder.expect(number, fault)

    def dispatch(self, agent: str, message: Dispatch) -> None:
        now, duration = self.context.now, self._duration(agent, message)
        fate = self.action_faults.fate(message.action)
        open_loop = to_atom(message.action)[0] in self._wiring.open_loop
        presumed = later(now, bounds_of(self._wiring.command_delay)[1] + duration)
        order = message.model_copy(update={"deadline": None}) if open_loop else message
        arrives = later(now, fate.command_delay)
        self.sent.append(
            SentCommand(agent, order, fate, arrives, presumed if open_loop else None, open_loop)
        )
        if fate.command_delay:
            self.context.record(trace.Command(t=now, agent=agent, action=message.action))
        self._start_arrivals()

    def _duration(self, agent: str, order: Dispatch) -> float:
        return self.model.lasts(
            self.world.action(agent, order.action, order.duration), self.world.state
        )

    def _scale(self, fate: Fate, before: State) -> None:
        """Note what a fault adds to the numeric effects that have happened since."""
        if fate.scale != 1:
            gains = self.model.values(self.world.state).gains(self.model.values(before))
            self._extras.append({term: gain * (fate.scale - 1) for term, gain in gains.items()})

    def _startable(self) -> Iterator[SentCommand]:
        """A robot takes its commands in order, and each when it has finished the last."""
        busy = set(self.world.running)
        for command in self.sent:
            if command.agent not in busy:
                busy.add(command.agent)
                yield command

    def _start_arrivals(self) -> None:
        for command in [c for c in self._startable() if c.arrives <= self.context.now]:
            agent, order, fate = command.agent, command.order, command.fate
            self.sent.remove(command)
            self._started[agent] = command
            command.end = later(self.context.now, fate.duration or self._duration(agent, order))
            unable = not self._hardware.allows(agent, order.action)
            before = self.world.state
            self.start(agent, order, command.end, fate.fails or unable)
            self._scale(fate, before)
            command.started = self.world.running[agent].undo

    def abort(self, agent: str, message: Abort) -> None:
        self.world.cut_short(agent, message.step, self.context.now)
        self._recall([c for c in self.sent if c.order.step == message.step])

    def _recall(self, commands: list[SentCommand]) -> None:
        for command in commands:
            self.sent.remove(command)
            if not command.open_loop or command.presumed is not None:
                self.replies.held.append(
                    (self.context.now, Reply(command.agent, command.order.step, False))
                )

    def crash(self, agent: str) -> bool:
        self._recall([command for command in self.sent if command.agent == agent])
        command = self._started.pop(agent, None)
        if command and command.open_loop and command.presumed is None:
            self.world.running[agent].fails = True
            self.tell(self.conclude(agent), silent=True)
        return super().crash(agent)

    def happen(self) -> None:
        now = self.context.now
        for end, agent in sorted((run.end, run.agent) for run in self.world.running.values()):
            if end <= now:
                self._finish(self._started.pop(agent))
        for command in (*self._started.values(), *self.sent):
            if command.presumed is not None and command.presumed <= now:
                command.presumed = None
                self.tell(Reply(command.agent, command.order.step, True, sure=False))
        for reply in self.replies.due(now):
            self.tell(reply)
        self.keep_time()
        self.admit_objects()
        while self._extras:
            self.change(Partial(updates=self.model.numbers.adding(self._extras.pop(0))))
        while (due := self._world_faults.upcoming) is not None and due <= now:
            self.change(self._world_faults.pop(self.world.state))
        self._hardware.happen(self.fired.add)
        for run in self.world.running.values():
            run.fails |= not self._hardware.allows(run.agent, run.action.text)

    def _finish(self, command: SentCommand) -> None:
        agent, fate, now = command.agent, command.fate, self.context.now
        run = self.world.running[agent]
        sound = self.world.can_finish(agent) or (fate.fails and not run.obstacle)
        twisted = fate.returns and sound and run.end == command.end
        instead = self._instead(run.action, fate.returns) if twisted else None
        before = self.world.state
        reply = self.conclude(agent, None, dict(fate.returns) if twisted else None, instead)
        if reply.ok and fate.scale != 1:  # its end effects, and the continuous ones
            self._scale(fate, _without_flows(before, run.undo, command.started))
        if not command.open_loop and fate.reply_delay:
            due = later(now, fate.reply_delay)
            self.replies.held.append((due, reply))
            self.announced[reply.step] = command.order.action
        elif not command.open_loop:
            self.tell(reply)
        elif command.presumed is None:
            self.tell(reply, silent=True)
        else:
            self.replies.held.append(
                (command.presumed, reply._replace(ok=True, felt=0, sure=False))
            )

    def _instead(self, action: Action, returns: dict[str, str]) -> Action:
        name, *arguments = to_atom(action.text)
        names = (parameter.name[1:] for parameter in self.model.task.calls[name])
        return self.model.instance((name, *map(returns.get, names, arguments)))

    def working(self, agent: str) -> list[str]:
        """Its components that are switched on and sound."""
        return (
            sorted(self._hardware.working(agent)) if agent in self._hardware.agent_systems else []
        )

    def under_way(self) -> Iterator[str]:
        for command in (*self._started.values(), *self.sent):
            if not command.open_loop or command.presumed is not None:
                yield command.order.step
        yield from (reply.step for _, reply in self.replies.held)

    def upcoming(self) -> float | None:
        presumed = (command.presumed for command in (*self._started.values(), *self.sent))
        times = [self._world_faults.upcoming, self._hardware.upcoming, *presumed]
        times += [time for time, _ in self.replies.held]
        times += [self.context.now] if self._extras else []
        return min((t for t in times if t is not None), default=None)

    def on_alarm(self, phase: Phase) -> None:
        if phase is Phase.ACT:
            self._start_arrivals()
        else:
            super().on_alarm(phase)

    def settle(self) -> None:
        super().settle()
        self.context.set_earliest_alarm(
            Phase.ACT, [command.arrives for command in self._startable()]
        )

    @property
    def calm(self) -> bool:
        return super().calm and not self.sent and not self._extras


def _without_flows(state: State, undo: Partial, undo_start: Partial) -> State:
    """The numbers without a run's continuous effects, given what undoes it and its start."""
    changes = undo_start.updates.changes if undo_start.updates else {}
    if (values := values_in(state)) is None:
        return state
    redo = values.numbers.adding({term: -change.constant for term, change in changes.items()})
    return Partial(updates=redo).apply(undo.apply(state))
