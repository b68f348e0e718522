"""The agent that stands for the world, simulated or real: it has the state, and every sensor."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence

from pydantic import JsonValue

from planmend.agents.base import Agent, Context
from planmend.capabilities.systems import Systems
from planmend.formats import trace
from planmend.formats.base import later
from planmend.formats.scenario.schema import CrashFault, Fault, WorldFault
from planmend.model.ground import Action
from planmend.model.state import NOTHING, Partial, bits, difference, is_true
from planmend.pddl.task import covers, to_atom
from planmend.protocol.addresses import CONTROL, execution, party
from planmend.protocol.frames import Message, Phase
from planmend.protocol.messages import (
    Abort,
    Breakdown,
    ComponentReport,
    Dispatch,
    Ending,
    Fired,
    GoalChange,
    Injection,
    Kill,
    Observation,
    Percept,
    Sensing,
    Symptoms,
    WorldBriefing,
)
from planmend.world.changes import Agenda
from planmend.world.components import Components
from planmend.world.replies import Replies, Reply
from planmend.world.sensors import Sensors
from planmend.world.timelines import Timelines
from planmend.world.true_state import TrueState


class WorldAgent(Agent):
    def __init__(
        self, context: Context, briefing: WorldBriefing, systems: Systems, components: Components
    ) -> None:
        super().__init__(context)
        self.model = systems.model()
        self._components = components
        self._sensors = Sensors(systems, self.model.facts, components)
        self._reports: list[tuple[str, ComponentReport]] = []
        self._watches: list[tuple[str, Dispatch]] = []
        self.world = TrueState(self.model)
        self.fired: set[int] = set()  # the faults that have had an effect
        self._told: set[int] = set()  # those that the control agent knows of
        self._unaware_of = dict(briefing.problem.unaware_of)  # of every agent that is alive
        self._goals = list(self.model.task.goals)
        self._agenda = Agenda()
        self.timelines = Timelines(self.model, briefing.constraints)
        self.replies = Replies()
        self.announced: dict[str, str] = {}  # the actions whose replies the trace shows, by step
        self.deadlines: dict[str, float] = {}  # by agent
        self._overdue: set[str] = set()  # agents
        self._breakdowns: list[str] = []
        self._stamp = 0
        self._shown = self.world.state  # as the agents last sensed it
        self._unmet: list[str] | None = None
        self._stirred = False  # a start has changed which goals hold
        self._endings: list[Ending] = []  # of the present instant
        self._routine = True
        self._seen: list[Observation] = []
        self._felt: dict[str, list[Observation]] = {}

    @abstractmethod
    def dispatch(self, agent: str, message: Dispatch) -> None: ...

    @abstractmethod
    def abort(self, agent: str, message: Abort) -> None: ...

    @abstractmethod
    def happen(self) -> None:
        """End the actions that are due, and then change the world."""

    @abstractmethod
    def upcoming(self) -> float | None:
        """When something is next to happen, apart from the planned end of an action."""

    def under_way(self) -> Iterator[str]:
        """The steps that the agents are to take as running."""
        return (run.step for run in self.world.running.values())

    def expect(self, number: int, fault: Fault) -> None:
        """`number` is its place in the scenario."""
        self._agenda.expect(number, fault)

    def receive(self, sender: str, message: Message) -> None:
        if isinstance(message, Injection):
            self.expect(message.number, message.fault)
        elif isinstance(message, ComponentReport):
            self._reports.append((party(sender), message))
        elif isinstance(message, Dispatch) and self._is_watch(message):
            self._watches.append((party(sender), message))
        elif isinstance(message, Dispatch):
            self.dispatch(party(sender), message)
        elif isinstance(message, Abort):
            self.deadlines.pop(party(sender), None)
            self.abort(party(sender), message)
        elif isinstance(message, Breakdown):
            self._breakdowns.append(message.agent)

    def _is_watch(self, message: Dispatch) -> bool:
        return to_atom(message.action)[0] in self.model.task.equipment.actions

    def start(self, agent: str, message: Dispatch, end: float, fails: bool) -> None:
        moved = self.world.start(agent, message.step, message.action, end, fails)
        self.context.record(
            trace.ActionStart(t=self.context.now, agent=agent, action=message.action)
        )
        self.timelines.begin(self.context.now, agent, message.action, message.deadline)
        if message.deadline:
            self.deadlines[agent] = later(self.context.now, message.deadline)
        self._stirred |= not moved.empty and self._unmet != self._standing()

    def on_alarm(self, phase: Phase) -> None:
        if phase is Phase.OVERDUE:
            self._abort_overdue()
        elif phase is Phase.AUDIT:
            for violation in self.timelines.audit(self.context.now):
                self.context.record(violation)
        else:
            self._move_on()

    def _abort_overdue(self) -> None:
        """A deadline travels with its command, so no delay on the way counts against it."""
        now = self.context.now
        for agent in sorted(agent for agent, time in self.deadlines.items() if time <= now):
            del self.deadlines[agent]
            self._overdue.add(agent)
            run = self.world.running[agent]
            self.context.record(
                trace.Abort(t=now, agent=agent, action=run.action.text, cause="deadline", facts=[])
            )
            self.abort(agent, Abort(step=run.step))

    def _move_on(self) -> None:
        """Actions end, faults happen, and then everybody senses."""
        self._endings, self._seen, self._felt, self._stirred = [], [], {}, False
        self._routine = True
        self.happen()
        while self._breakdowns:
            self.crash(self._breakdowns.pop(0))
        while (due := self._agenda.upcoming) is not None and due <= self.context.now:
            number, fault = self._agenda.pop()
            if (
                self.crash(fault.crash)
                if isinstance(fault, CrashFault)
                else self._change_goals(fault)
            ):
                self.fired.add(number)
        self._publish_reports()
        self._unmet = self._standing()
        symptoms, impaired = self._components.symptoms(), self._sensors.update(self.world.state)
        if again := self._sensors.to_read_again():
            self._sense(again)
        self._routine &= not symptoms and not again
        sensing = Sensing(
            percept=self._percept("", [], symptoms),
            blind={
                name: self._percept(name, blind, symptoms)
                for name, blind in self._unaware_of.items()
                if blind or name in impaired
            },
            routine=self._routine,
            unmet=self._unmet,
        )
        self.context.send(CONTROL, sensing)

    def _publish_reports(self) -> None:
        """What agents say of their components becomes fact. It is no change to the world."""
        facts, report, watches = self.model.facts, self._reports, self._watches
        self._reports, self._watches = [], []
        for agent, said in report:
            self._components.obey(agent, said)
            self._show(facts.assignment(said.facts.items()))
        for agent, order in watches:
            action = self.model.own_action(agent, order.action)
            name, _, teammate = to_atom(action.text)
            capability = name.partition(":")[2]
            if ok := agent in self._unaware_of and self.model.applicable(action, self.world.state):
                self._sensors.watch(agent, teammate, capability)
                self.context.record(
                    trace.Watch(
                        t=self.context.now, agent=agent, teammate=teammate, capability=capability
                    )
                )
            self._routine = False
            self._endings.append(Ending(agent=agent, step=order.step, ok=ok, stamp=self._stamp))
        self._show(self._sensors.standing(self.world.state, self._unaware_of))

    def _standing(self) -> list[str]:
        return [goal for goal in self._goals if not self.model.met(goal, self.world.state)]

    def _percept(self, agent: str, blind: list[str], symptoms: dict[str, Symptoms]) -> Percept:
        """Where the agent is blind, it knows only what its own action tells it."""
        world, facts, felt = self.world, self.model.facts, self._felt.get(agent, [])
        sensed = [o for o in self._seen if not covers(blind, o.fact)]
        sensed += [o for o in felt if covers(blind, o.fact)]
        own = world.running[agent].start_effects if agent in world.running else NOTHING
        apparent = self.replies.hide(world.state, starts_too=False)
        passing = difference(self._shown, apparent)
        unseen = sum(b for b in bits(own.mask | passing.mask) if covers(blind, facts.text(b)))
        return Percept(
            observations=self._sensors.readings(agent, sensed),
            ended=self._endings,
            running=sorted(self.under_way()),
            meanwhile=facts.texts(passing.within(~unseen).union(own.within(unseen))),
            symptoms=symptoms,
        )

    def finish(self, agent: str, detail: str | None = None, result: JsonValue = None) -> bool:
        self.tell(reply := self.conclude(agent, detail, result))
        return reply.ok

    def conclude(
        self,
        agent: str,
        detail: str | None = None,
        result: JsonValue = None,
        instead: Action | None = None,
    ) -> Reply:
        """End the agent's action in the world. It may leave the effects of another `instead`."""
        world, now, overdue = self.world, self.context.now, agent in self._overdue
        run, before = world.running[agent], world.state
        ok, felt = world.finish(agent)
        self.deadlines.pop(agent, None)
        self._overdue.discard(agent)
        self.timelines.end(now, agent, ok)
        self.context.record(
            trace.ActionEnd(
                t=now,
                agent=agent,
                action=run.action.text,
                status="ok" if ok else "failed",
                detail=detail,
                result=result,
            )
        )
        if instead:
            first = run.undo.apply(before)
            back = difference(world.state, first)
            world.change(twist := back.then(self.model.effects(instead, first)).broken(world.state))
            self._record_change(twist)
            felt |= twist.mask
        unfinished = difference(world.state, before)
        return Reply(agent, run.step, ok, felt, not instead, overdue, unfinished, run.undo)

    def tell(self, reply: Reply, silent: bool = False) -> None:
        """`silent`: its agent has stopped waiting, and the team only senses what it did."""
        agent, step, ok, felt, sure, overdue, *_ = reply
        self._sense()
        self._routine &= ok and sure and not silent
        if action := self.announced.pop(step, None):
            self.context.record(trace.Reply(t=self.context.now, agent=agent, action=action))
        if not silent:
            self._felt[agent] = self._observe(felt)
            ending = Ending(
                agent=agent, step=step, ok=ok, stamp=self._stamp, sure=sure, overdue=overdue
            )
            self._endings.append(ending)

    def _show(self, literals: Partial) -> Partial:
        """Make them hold. Returns those that did not."""
        if not (change := literals.broken(self.world.state)).empty:
            self.world.change(change)
            self._routine = False
            self._sense()
        return change

    def change(self, literals: Partial) -> None:
        self._record_change(self._show(literals))

    def _record_change(self, change: Partial) -> None:
        if not change.empty:
            add, remove = (self.model.facts.texts(Partial(mask)) for mask in change)
            self.context.record(trace.World(t=self.context.now, add=add, remove=remove))

    def crash(self, agent: str) -> bool:
        """False if it had crashed already."""
        if self._unaware_of.pop(agent, None) is None:
            return False
        self._routine = False
        self.context.record(trace.Crash(t=self.context.now, agent=agent))
        self.context.send(execution(agent), Kill())
        if run := self.world.running.get(agent):
            run.fails = True
            self.finish(agent)
        return True

    def _change_goals(self, fault: WorldFault) -> bool:
        remove = [goal for goal in dict.fromkeys(fault.remove_goals) if goal in self._goals]
        add = [g for g in dict.fromkeys(fault.add_goals) if g in remove or g not in self._goals]
        if add or remove:
            change = GoalChange(add=add, remove=remove)
            self._goals = change.applied(self._goals)
            self.context.record(trace.Goal(t=self.context.now, add=add, remove=remove))
            self.context.send(CONTROL, change)
        return bool(add or remove)

    def _sense(self, also: int = 0) -> None:
        before, self._shown = self._shown, self.replies.hide(self.world.settled, starts_too=True)
        self._stamp += 2  # the odd ones are for dead sensors
        self._seen += self._observe(difference(before, self._shown).mask | also)

    def _observe(self, mask: int) -> list[Observation]:
        text = self.model.facts.text
        return [
            Observation(fact=text(bit), value=is_true(self._shown, bit), stamp=self._stamp)
            for bit in bits(mask)
        ]

    def settle(self) -> None:
        if self.fired != self._told:
            self.context.send(CONTROL, Fired(faults=sorted(self.fired - self._told)))
            self._told = set(self.fired)
        times = [run.end for run in self.world.running.values()]
        times += [t for t in (self.upcoming(), self._agenda.upcoming) if t is not None]
        times += [self.context.now] * any(
            [self._stirred, self._breakdowns, self._reports, self._watches]
        )
        self.alarm_at_earliest(Phase.WORLD, times)
        self.alarm_at_earliest(Phase.OVERDUE, list(self.deadlines.values()))
        self.timelines.note(self.context.now, self.world.state)
        self.alarm_at_earliest(Phase.AUDIT, [self.context.now] * self.timelines.unaudited)

    def alarm_at_earliest(self, phase: Phase, times: Sequence[float]) -> None:
        if times:
            self.context.alarms[phase] = min(times)
        else:
            self.context.cancel_alarm(phase)
