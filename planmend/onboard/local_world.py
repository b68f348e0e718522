"""A copy of the world, kept level with what the robots write in their logs.

A robot's copy also carries out the robot's orders, and tells the team. The control agent's copy
writes the trace. A robot knows best how its own action ended. If a copy holds that the action could
not have worked, because news of a change had not reached that robot, it is recorded as failed, and
its effects as a change of the world. So the trace stays legal, and every copy ends in one state.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from pydantic import JsonValue

from planmend.agents.base import Context
from planmend.fleet.fleet import Fleet
from planmend.formats.scenario.constraints import Constraint
from planmend.formats.scenario.schema import CommandTiming
from planmend.model.conditions import ALWAYS, all_of
from planmend.model.state import Partial, difference, is_true, literals_in
from planmend.onboard.last_writer_wins import LastWriterWins
from planmend.onboard.logs import writer_of
from planmend.pddl.expressions import SLACK
from planmend.pddl.task import to_atom
from planmend.protocol import entries as e
from planmend.protocol import messages as m
from planmend.protocol import signals
from planmend.protocol.addresses import robot_of
from planmend.protocol.frames import Message
from planmend.robots.bridge import RobotBridge

MAX_TEAM = 100_000

DISPUTED = "its robot reports success, but by an earlier report it lacked a condition"


def changes_world(entry: e.Entry) -> bool:
    """Whether the entry tells of the world."""
    news = entry.news
    fitness = isinstance(news, e.AgentMessage) and isinstance(news.message, m.ComponentReport)
    return fitness or isinstance(news, e.Started | e.Ended | e.Changed | e.WorldPatch)


class LocalWorld(RobotBridge):
    """The world agent that one peer has."""

    def __init__(
        self,
        context: Context,
        briefing: e.TeamBriefing,
        robot: str = "",
        publish: Callable[[e.News], int] = lambda news: 0,
        stamp: Callable[[], int] = lambda: 0,
        constraints: Sequence[Constraint] = (),
    ) -> None:
        """`publish` writes in the robot's log, and returns the entry's stamp."""
        own = m.WorldBriefing(
            problem=briefing.problem,
            faults=[],
            seed=briefing.seed,
            wiring=CommandTiming(),
            constraints=list(constraints),
        )
        super().__init__(context, own)
        self.writes = LastWriterWins()
        self._due: list[Callable[[], object]] = []  # in the next instant
        self._numbers = self._order_numbers()
        self._robot = robot
        self._publish = publish
        self._stamp = stamp
        self._fences: dict[str, dict[str, bool]] = {}  # by robot: what the facts really are
        self.sensed_at = 0  # the stamp of its sensors' latest report
        self._aborted = ""  # the id of the running step, if it was
        self._first_hand = 0  # the facts that its own sensors have changed since that step began
        self.broken = False  # the robot ignored an order to stop
        self._heard_of: dict[str, m.Dispatch] = {}  # by teammate: running, and not in the world

    def _order_numbers(self) -> Iterator[int]:
        """Unlike any teammate's, since they may share a driver."""
        yield from itertools.count(self.problem.agents.index(self._robot) + 1, MAX_TEAM)

    @property
    def has_changes(self) -> bool:
        """Whether it wants an instant now."""
        return bool(self._due)

    def later(self, change: Callable[[], object]) -> None:
        """Make this change in the next instant, so that the agent senses it."""
        self._due.append(change)

    def happen(self) -> None:
        self._perception.keep_up(self._stamp())
        due, self._due = self._due, []
        for change in due:
            change()
        super().happen()

    def change_goals(self, add: list[str], remove: list[str]) -> None:
        self._goals.change(add, remove)

    def under_way(self) -> Iterator[str]:
        yield from super().under_way()
        yield from (order.step for order in self._heard_of.values())

    def is_watch(self, order: m.Dispatch) -> bool:
        return self._capability_facts.is_watch(order)

    # What the robot itself does and senses.

    def is_news(self, message: Message) -> bool:
        if isinstance(message, signals.Sensed) and self._heard_of:
            self._begin_those_concerned(message)
        return super().is_news(message)

    def _begin_those_concerned(self, report: signals.Sensed) -> None:
        """The teammates' running actions that could explain it."""
        task = self.model.task
        for name, *objects in map(to_atom, (*report.add, *report.remove, *report.set)):
            for agent, order in list(self._heard_of.items()):
                named = not objects or not set(objects).isdisjoint(to_atom(order.action))
                if named and (name in task.fluent or name in task.updated):
                    self._begin_heard_of(agent)

    def receive(self, sender: str, message: Message) -> None:
        if isinstance(message, m.Dispatch):
            self._aborted, self._first_hand = "", 0
            self._publish(e.Started(order=message))
        elif isinstance(message, m.ComponentReport):
            self._publish(e.AgentMessage(message=message))
        super().receive(sender, message)

    def returns(self, agent: str) -> bool:
        """The robot has done the action, unless its own sensors say that a condition is lost.

        Word from others may come late, or be out of date, and it has no say in that.
        """
        run, logic = self.world.running[agent], self.model.logic
        needed = all_of([run.phases.over_all, run.phases.at_end])
        lost = run.obstacle if self._aborted == run.step else 0
        if not logic.holds(needed, self.world.state):
            lost |= logic.obstacle(needed, self.world.state).mask
        if not lost & self._first_hand:
            run.fails, run.phases = False, run.phases._replace(over_all=ALWAYS, at_end=ALWAYS)
        return super().returns(agent)

    def abort(self, agent: str, message: m.Abort) -> None:
        self._aborted = message.step
        super().abort(agent, message)

    def finish(self, agent: str, detail: str | None = None, result: JsonValue = None) -> bool:
        step, before = self.world.running[agent].step, self.world.settled
        ok = super().finish(agent, detail, result)
        if agent == self._robot:
            after, values = self.world.settled, self.model.values
            facts, gains = (
                self._texts(difference(before, after)),
                values(after).gains(values(before)),
            )
            ended = e.Ended(
                step=step, ok=ok, facts=facts, gains=gains, detail=detail, result=result
            )
            stamp = self._publish(ended)
            self.writes.touch(facts, stamp)
            self.writes.gains(gains, stamp)
        return ok

    def change(self, literals: Partial) -> None:
        """A report of the robot's own sensors.

        Robots that share a driver all get its reports on facts that no action changes. Those have
        the stamp of the report, so that an echo from a teammate cannot undo a later one.
        """
        state, facts = self.world.state, self.model.facts
        change = difference(state, literals.apply(state))
        self._first_hand |= change.mask | (self.model.numbers.mask if change.updates else 0)
        values = self.model.values(change.apply(state))
        numbers = (
            {term: values.of(term) for term in change.updates.values} if change.updates else {}
        )
        for stamp, mask, readings in (
            (self.sensed_at, facts.rigid, {}),
            (self._stamp(), ~facts.rigid, numbers),
        ):
            news = self._accepted(self._robot, self._texts(change.within(mask)), stamp)
            if not news.empty or readings:
                self._publish(e.Changed(stamp=stamp, facts=self._texts(news), numbers=readings))
                self.impose(news.then(self._setting(self.writes.readings(readings, stamp))))

    def _texts(self, literals: Partial) -> dict[str, bool]:
        return {self.model.facts.text(bit): value for bit, value in literals.literals()}

    def crash(self, agent: str) -> bool:
        if agent == self._robot:
            self.broken = True
            return True
        self._begin_heard_of(agent)
        return super().crash(agent)

    # What the logs tell.

    def mirror(self, entry: e.Entry) -> None:
        self.later(lambda: self._mirror(robot_of(entry.writer), entry))

    def _mirror(self, agent: str, entry: e.Entry) -> None:
        if not isinstance(entry.news, e.Ended):
            self.keep_time()
        match entry.news:
            case e.Started(order=order):
                self._mirror_start(agent, order)
            case e.Ended():
                self._mirror_end(agent, entry.news, entry.stamp)
            case e.Changed(stamp=stamp, facts=facts, numbers=numbers):
                readings = self._setting(self.writes.readings(numbers, stamp))
                self.impose(self._accepted(agent, facts, stamp).then(readings))
            case e.WorldPatch(objects=objects, facts=facts, numbers=numbers):
                self.add_objects(objects)
                readings = self._setting(self.writes.readings(numbers, entry.stamp))
                self.impose(self._accepted(agent, facts, entry.stamp).then(readings))
                self.remove_objects(objects.remove)
            case e.AgentMessage(message=m.ComponentReport() as report):
                components = self._hardware.agent_systems[agent].components
                self._hardware.running[agent] = set(components).difference(report.off)
                without_restarts = report.model_copy(update={"restart": []})
                self._capability_facts.hold_report(agent, without_restarts)

    def _mirror_start(self, agent: str, order: m.Dispatch) -> None:
        if self.is_watch(order):
            self._capability_facts.hold_watch(agent, order)
            return
        self.abandon(agent)
        self.begin(agent, order, number=0)
        self._deadlines.cancel(agent)  # that is for its own robot to watch

    def abandon(self, agent: str, detail: str | None = None) -> None:
        """End any action of the agent's as failed: no word of its end is to be expected."""
        self._begin_heard_of(agent)
        if run := self.world.running.get(agent):
            self._jobs.pop(agent, None)
            run.fails = True
            self.finish(agent, detail)

    def _mirror_end(self, agent: str, ended: e.Ended, stamp: int) -> None:
        self._begin_heard_of(agent)
        world, numbers = self.world, self.model.numbers
        gains = Partial(updates=numbers.adding(self.writes.gains(ended.gains, stamp)))
        after = self._accepted(agent, ended.facts, stamp).then(gains).apply(world.settled)
        reply = None
        if (run := world.running.get(agent)) and run.step == ended.step:
            run.fails |= not ended.ok
            disputed = ended.ok and not world.can_finish(agent)
            reply = self.conclude(agent, DISPUTED if disputed else ended.detail, ended.result)
            self._sensed = self._sensed.then(self._released_by(self._jobs.pop(agent), ended.ok))
        short = self.model.values(after).gains(self.model.values(world.settled))
        amounts = numbers.adding({t: gain for t, gain in short.items() if abs(gain) > SLACK})
        self.impose(difference(world.settled, after)._replace(updates=amounts))
        if reply:
            self.tell(reply._replace(ok=ended.ok))

    # A digest has what actions did, so a fleet's robot seldom needs to ground a teammate's.

    def mirror_digest(self, digest: e.Digest, members: Collection[str]) -> None:
        self.later(lambda: self._mirror_digest(digest, members))

    def _mirror_digest(self, digest: e.Digest, members: Collection[str]) -> None:
        agents = {log: robot_of(writer_of(log)) for log in digest.stretches}
        facts: dict[str, bool] = {}
        gains: dict[str, float] = defaultdict(float)
        ended = []
        for log, _, stamp, step, changed, gained in digest.endings:
            agent = agents[log]
            self._heard_of.pop(agent, None)
            if agent in self.world.running:
                self._mirror_end(agent, e.Ended(step=step, ok=True), stamp)
            elif step:
                ended.append((agent, step))
            facts |= self._accepted_texts(agent, changed, stamp)
            for term, gain in self.writes.gains(gained, stamp).items() if gained else ():
                gains[term] += gain
        self._impose_deeds(facts, gains)
        self._perception.note_successes(ended)
        self.keep_time()
        for log, stretch in digest.stretches.items():
            if stretch.running and agents[log] in members:
                self._hear_of(agents[log], stretch.running)
        for agent in () if self._fleet else list(self._heard_of):
            self._begin_heard_of(agent)

    def _impose_deeds(self, facts: Mapping[str, bool], gains: Mapping[str, float]) -> None:
        """The agent is not told of what concerns only a teammate."""
        fleet, assignment = self._fleet, self.model.facts.assignment
        own = {fact for fact in facts if not fleet or fleet.owner(fact) in ("", self._robot)}
        overlooked = assignment(item for item in facts.items() if item[0] not in own)
        change = assignment((fact, facts[fact]) for fact in own).union(overlooked)
        self.world.change(change._replace(updates=self.model.numbers.adding(gains)))
        self._perception.overlook(overlooked)

    @property
    def _fleet(self) -> Fleet | None:
        """None for a robot whose strategy or program may ask about anything."""
        fleet = self.problem.fleet
        return fleet if fleet and self._robot not in fleet.independent else None

    def _hear_of(self, agent: str, order: m.Dispatch) -> None:
        if (run := self.world.running.get(agent)) and run.step == order.step:
            return
        if self._heard_of.get(agent, order).step != order.step or run:
            self.abandon(agent)
        self._heard_of[agent] = order

    def _begin_heard_of(self, agent: str) -> None:
        if order := self._heard_of.pop(agent, None):
            self._mirror_start(agent, order)

    # A robot that was given up may have gone a little further than anybody has heard.

    def fence(self, agent: str, taken: Partial, stamp: int) -> None:
        """Take these literals to hold until the robot is back, or a sensor says otherwise."""
        self._fences[agent] = self._texts(literals_in(self.world.state, taken.mask))
        self.writes.touch(self._fences[agent], stamp)
        self.impose(taken)

    def unfence(self, agent: str, stamp: int) -> None:
        facts = self._fences.pop(agent, {})
        self.writes.touch(facts, stamp)
        self.impose(self.model.facts.assignment(facts.items()))

    def _accepted(self, agent: str, facts: Mapping[str, bool], stamp: int) -> Partial:
        return self.model.facts.assignment(self._accepted_texts(agent, facts, stamp).items())

    def _accepted_texts(self, agent: str, facts: Mapping[str, bool], stamp: int) -> dict[str, bool]:
        """Of the facts that a robot wrote, those that count."""
        if not self._fences:
            return self.writes.facts(facts, stamp)
        own = self._fences.get(agent, {})
        own |= {fact: value for fact, value in facts.items() if fact in own}
        news = self.writes.facts({f: v for f, v in facts.items() if f not in own}, stamp)
        for fence, fact in itertools.product(self._fences.values(), news):
            fence.pop(fact, None)
        return news

    def percept_so_far(self) -> m.Percept:
        return self._perception.all_so_far(self._robot, self.under_way())

    def restamped(self, seen: m.Observation) -> m.Observation:
        """With the stamp of the change itself, so that two robots' observations can be compared.

        One that this copy knows to be out of date counts as a little older.
        """
        state = self.world.settled
        if isinstance(seen.value, bool):
            true = (
                is_true(state, self.model.facts.assignment([(seen.fact, True)]).pos) == seen.value
            )
        else:
            true = self.model.values(state).of(seen.fact) == seen.value
        return seen.model_copy(update={"stamp": self.writes.stamp(seen.fact) - (not true)})
