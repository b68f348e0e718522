"""The agent that stands for the world, simulated or real: it has the state, and every sensor."""

from __future__ import annotations

from abc import abstractmethod
from collections import deque
from collections.abc import Iterator

from pydantic import JsonValue

from planmend.agents.base import Agent, Context
from planmend.agents.goals import MissionGoals
from planmend.capabilities.systems import Systems
from planmend.formats import trace
from planmend.formats.base import later
from planmend.formats.scenario.schema import CrashFault, Fault, WorldFault
from planmend.model.actions import Action
from planmend.model.state import NOTHING, Partial, State, difference, true_facts
from planmend.protocol.addresses import CONTROL, execution, robot_of
from planmend.protocol.frames import Message, Phase
from planmend.protocol.messages import (
    Abort,
    Breakdown,
    ComponentReport,
    Dispatch,
    Fired,
    GoalChange,
    Injection,
    Kill,
    ObjectChange,
    Revival,
    WorldBriefing,
)
from planmend.world.capability_facts import CapabilityFacts
from planmend.world.changes import Agenda, Due, object_change
from planmend.world.components import Components
from planmend.world.deadlines import Deadlines
from planmend.world.perception import Perception
from planmend.world.replies import Replies, Reply
from planmend.world.sensors import Sensors
from planmend.world.timelines import Timelines
from planmend.world.true_state import TrueState


class WorldAgent(Agent):
    """Starts and ends actions in the true state, and moves the world on once an instant.

    A subclass says how commands are carried out, and what else happens.
    """

    NOT_COMPARED: tuple[str, ...] = (
        *("problem", "_blind_spots"),  # they follow from the faults so far
        *("model", "_perception"),  # fixed, or only for the present instant
        *("_read_by_goals", "_judged"),  # they follow from the rest
        *("_capability_facts", "timelines"),  # missions that use these are not compared
        *("fired", "_told", "announced"),  # they only go into the trace and the summary
        *("_alive", "_goals", "_agenda"),  # compared as the living agents, goals and faults
        *("_to_come", "_traced"),  # compared as the time, and as the true state
        *("_breakdowns", "_revived", "_unmet", "_must_report"),  # settled within an instant
    )

    def __init__(
        self, context: Context, briefing: WorldBriefing, systems: Systems, components: Components
    ) -> None:
        super().__init__(context)
        self.problem = briefing.problem
        self.model = systems.model()
        self.world = TrueState(self.model)
        self.replies = Replies()
        self.timelines = Timelines(self.model, briefing.constraints)
        self.fired: set[int] = set()  # the faults that have had an effect
        self.announced: dict[str, str] = {}  # the actions whose replies the trace shows, by step
        self._components = components
        sensors = Sensors(systems, self.model.facts, components)
        blind_spots = self._blind_spots = dict(briefing.problem.unaware_of)
        self._perception = Perception(self.world, self.replies, sensors, blind_spots)
        self._capability_facts = CapabilityFacts(
            context, self.world, components, sensors, self._perception
        )
        self._deadlines = Deadlines()
        self._agenda = Agenda()
        self._alive = list(blind_spots)
        self._goals = MissionGoals(self.model.task.goals)
        self._told: set[int] = set()  # the fired faults that the control agent knows of
        self._breakdowns: list[str] = []  # agents whose hosts have gone, to crash next instant
        self._revived: list[str] = []  # in this instant
        self._read_by_goals: tuple[object, int] = None, 0  # with what they were worked out from
        self._judged: tuple[State, object, list[str]] = self.world.state, None, []  # the last time
        self._unmet: list[str] | None = None  # as the control agent was last told
        self._must_report = False  # a start has changed something that the agents must hear of
        self._to_come = deque(self.model.timeline.changes)
        self._traced = self.model.numbers.start  # the numbers as the trace last gave them

    @abstractmethod
    def dispatch(self, agent: str, message: Dispatch) -> None: ...

    @abstractmethod
    def abort(self, agent: str, message: Abort) -> None: ...

    @abstractmethod
    def happen(self) -> None:
        """End the actions that are due, `keep_time`, `admit_objects`, and change the world."""

    @abstractmethod
    def upcoming(self) -> float | None:
        """When something is next to happen, apart from the planned end of an action."""

    def under_way(self) -> Iterator[str]:
        """The steps that the agents are to take as running."""
        return (run.step for run in self.world.running.values())

    def expect(self, number: int, fault: Fault) -> None:
        """Take in a fault that is still to come. `number` is its place in the scenario."""
        self._agenda.expect(number, fault)

    def receive(self, sender: str, message: Message) -> None:
        agent = robot_of(sender)
        self._advance()
        match message:
            case Injection():
                self.expect(message.number, message.fault)
            case ComponentReport():
                self._capability_facts.hold_report(agent, message)
            case Dispatch() if self._capability_facts.is_watch(message):
                self._capability_facts.hold_watch(agent, message)
            case Dispatch():
                self.dispatch(agent, message)
            case Abort():
                self._deadlines.cancel(agent)
                self.abort(agent, message)
            case Breakdown():
                self._breakdowns.append(message.agent)

    def on_alarm(self, phase: Phase) -> None:
        self._advance()
        if phase is Phase.OVERDUE:
            self._abort_overdue()
        elif phase is Phase.AUDIT:
            for violation in self.timelines.audit(self.context.now):
                self.context.record(violation)
        else:
            self._move_on()

    def _advance(self) -> None:
        self.world.advance(self.context.now)
        self._trace_numbers(gradual=True)

    def _trace_numbers(self, gradual: bool = False) -> None:
        if (values := self.model.values(self.world.state)) is not self._traced:
            if changed := values.differing(self._traced):
                self.context.record(
                    trace.Numbers(t=self.context.now, values=changed, gradual=gradual)
                )
            self._traced = values

    @property
    def next_timed(self) -> float | None:
        return self._to_come[0].time if self._to_come else None

    def keep_time(self) -> None:
        """Let the timed initial literals that are due take effect."""
        while self._to_come and (time := self._to_come[0].time) <= self.context.now:
            effect = NOTHING
            while self._to_come and self._to_come[0].time == time:
                effect = effect.then(self._to_come.popleft().effect)
            self._record_change(self.world.impose(effect), trace.Foreseen)
            self._perception.note_timed(time)

    def admit_objects(self) -> None:
        """Add the objects of the faults that are due, before anything names them."""
        for due in self._agenda.until(self.context.now):
            if isinstance(due.fault, WorldFault):
                change = object_change(self.problem, due.fault)
                if self.add_objects(change):
                    self.fired.add(due.number)
                for robot in change.robots:
                    self.revive(robot)

    def add_objects(self, change: ObjectChange) -> bool:
        """False if it has none to add."""
        self._blind_spots |= {robot: [] for robot in change.robots}
        return self._change_objects(ObjectChange(add=change.add, robots=change.robots))

    def remove_objects(self, names: list[str]) -> bool:
        if names:
            about = self.model.facts.about(names) & true_facts(self.world.state)
            self.impose(Partial(neg=about))
        return self._change_objects(ObjectChange(remove=names))

    def _change_objects(self, change: ObjectChange) -> bool:
        add, remove, robots = change.add, change.remove, change.robots
        if add or remove:
            self.problem = self.problem.after(change)
            self.model.change_objects(add, remove, robots)
            self._perception.note_surprise()
            now = self.context.now
            self.context.record(trace.Objects(t=now, add=add, remove=remove, agents=robots))
            self.context.send(CONTROL, change)
        return bool(add or remove)

    def _abort_overdue(self) -> None:
        now = self.context.now
        for agent in self._deadlines.expire(now):
            run = self.world.running[agent]
            self.context.record(
                trace.Abort(t=now, agent=agent, action=run.action.text, cause="deadline", facts=[])
            )
            self.abort(agent, Abort(step=run.step))

    def _move_on(self) -> None:
        """One instant: actions end, faults happen, and then everybody senses."""
        self._perception.begin_instant()
        self._must_report = False
        self.happen()
        while self._breakdowns:
            self.crash(self._breakdowns.pop(0))
        while (due := self._agenda.upcoming) is not None and due <= self.context.now:
            if self._apply(entry := self._agenda.pop()):
                self.fired.add(entry.number)
        self._capability_facts.publish(self._alive)
        self._unmet = self._unmet_goals()
        symptoms = self._components.symptoms()
        sensing = self._perception.end_instant(self._alive, self.under_way(), symptoms, self._unmet)
        self.context.send(CONTROL, sensing)
        for agent in (agent for agent in self._alive if agent in self._revived):
            percept = self._perception.all_so_far(agent, self.under_way())
            self.context.send(CONTROL, Revival(agent=agent, percept=percept))
        self._revived = []

    def _apply(self, due: Due) -> bool:
        """False if the fault changes nothing."""
        if isinstance(fault := due.fault, CrashFault):
            return self.revive(fault.crash) if due.back else self.crash(fault.crash)
        removed = self.remove_objects(object_change(self.problem, fault).remove)
        return self._change_goals(fault) or removed

    def _unmet_goals(self) -> list[str]:
        state, (before, basis, unmet) = self.world.state, self._judged
        if basis != self._goals_basis() or self._goals_may_change(difference(before, state)):
            unmet = [goal for goal in self._goals if not self.model.met(goal, state)]
        self._judged = state, self._goals_basis(), unmet
        return unmet

    def _goals_basis(self) -> object:
        """All that decides which facts the goals depend on."""
        return list(self._goals), self.model.task, len(self.model.numbers.released)

    def _goals_may_change(self, change: Partial) -> bool:
        if change.empty:
            return False
        goals, model = list(self._goals), self.model
        if self._read_by_goals[0] != (key := self._goals_basis()):
            read = 0
            for goal in goals:  # one by one, since a conjunction that cannot hold reads nothing
                read |= model.logic.reads(model.goal([goal])).mask
            self._read_by_goals = key, read | model.numbers.either_way(model.numbers.terms(read))
        moved = change.updates.directions if change.updates else 0
        return bool((change.mask | moved) & self._read_by_goals[1])

    def start(self, agent: str, message: Dispatch, end: float, fails: bool) -> None:
        now = self.context.now
        action = self.world.action(agent, message.action, message.duration)
        changed = self.world.start(agent, message.step, action, end, fails)
        self.context.record(
            trace.ActionStart(t=now, agent=agent, action=message.action, duration=message.duration)
        )
        self._must_report |= message.joint or bool(self._to_come)
        self.timelines.begin(now, agent, message.action, message.deadline)
        if message.deadline:
            self._deadlines.add(agent, later(now, message.deadline))
        if self._goals_may_change(changed) and self._unmet != self._unmet_goals():
            self._must_report = True

    def finish(self, agent: str, detail: str | None = None, result: JsonValue = None) -> bool:
        """End the agent's action, and tell the team at once. True if it succeeded."""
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
        world, now = self.world, self.context.now
        run, before = world.running[agent], world.state
        ok, felt = world.finish(agent)
        overdue = self._deadlines.close(agent)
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
            twist = world.impose(back.then(self.model.effects(instead, first)))
            self._record_change(twist)
            felt |= twist.mask
        unfinished = difference(world.state, before)
        return Reply(agent, run.step, ok, felt, not instead, overdue, unfinished, run.undo)

    def tell(self, reply: Reply, silent: bool = False) -> None:
        """Let the team see a command's end. If `silent`, its own agent has stopped waiting."""
        if action := self.announced.pop(reply.step, None):
            self.context.record(trace.Reply(t=self.context.now, agent=reply.agent, action=action))
        self._perception.note_reply(reply, silent)

    def change(self, literals: Partial) -> None:
        """Make these hold, as a fault or a robot's report does."""
        self.impose(literals)

    def impose(self, literals: Partial) -> None:
        """The same, for a change that no robot of this agent's has to pass on."""
        change = self.world.impose(literals)
        self._perception.note_change(change)
        self._record_change(change)

    def _record_change(
        self, change: Partial, event: type[trace.World | trace.Foreseen] = trace.World
    ) -> None:
        if not change.empty:
            add, remove = (self.model.facts.texts(Partial(mask)) for mask in change[:2])
            values = self.model.values(self.world.state)
            numbers = {t: values.of(t) for t in change.updates.values} if change.updates else {}
            self.context.record(event(t=self.context.now, add=add, remove=remove, set=numbers))

    def crash(self, agent: str) -> bool:
        """False if it had crashed already."""
        if agent not in self._alive:
            return False
        self._alive.remove(agent)
        self._perception.note_surprise()
        self.context.record(trace.Crash(t=self.context.now, agent=agent))
        self.context.send(execution(agent), Kill())
        if run := self.world.running.get(agent):
            run.fails = True
            self.finish(agent)
        return True

    def revive(self, agent: str) -> bool:
        """False if it is alive already."""
        if agent in self._alive:
            return False
        self._alive.append(agent)
        self._revived.append(agent)
        self.context.record(trace.Return(t=self.context.now, agent=agent))
        return True

    def _change_goals(self, fault: WorldFault) -> bool:
        if self.problem.served and fault.changes_goals:  # the service keeps the goals
            now = self.context.now
            self.context.record(trace.Goal(t=now, add=fault.add_goals, remove=fault.remove_goals))
            return True
        add, remove = self._goals.effect(fault.add_goals, fault.remove_goals)
        if add or remove:
            self._goals.change(add, remove)
            self.context.record(trace.Goal(t=self.context.now, add=add, remove=remove))
            self.context.send(CONTROL, GoalChange(add=add, remove=remove))
        return bool(add or remove)

    def settle(self) -> None:
        now = self.context.now
        self.model.forget_actions()
        if self.fired != self._told:
            self.context.send(CONTROL, Fired(faults=sorted(self.fired - self._told)))
            self._told = set(self.fired)
        times = [run.end for run in self.world.running.values()]
        times += [t for t in (self.upcoming(), self._agenda.upcoming) if t is not None]
        if self._must_report or self._breakdowns or self._capability_facts.pending:
            times.append(now)
        timed = [self._to_come[0].time] if self._to_come else []
        if timed and (times or self.problem.served or self.awaits_a_change()):
            times, timed = times + timed, []
        self.context.set_earliest_alarm(Phase.WORLD, times)
        self.context.set_earliest_alarm(Phase.TIMED, timed)
        self._trace_numbers()
        self.context.set_earliest_alarm(Phase.OVERDUE, self._deadlines.times)
        self.timelines.note(now, self.world.state)
        self.context.set_earliest_alarm(Phase.AUDIT, [now] if self.timelines.unaudited else [])

    def awaits_a_change(self) -> bool:
        """Whether a goal is false that a timed change to come will make true."""
        hopeful = self.model.timeline.awaiting(self.context.now).apply(self.world.state)
        return any(self.model.met(goal, hopeful) for goal in self._unmet_goals())

    # For exploration: see `validation.exploration.equality`.

    @property
    def calm(self) -> bool:
        return not self.replies.held

    def snapshot(self, now: float) -> list[object]:
        return [
            *self.world.snapshot(now),
            self._deadlines.snapshot(now),
            bool(self._to_come) and now,
        ]
