"""A robot's own copy of the world: it carries out the robot's orders, and tells the team."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping

from pydantic import JsonValue

from planmend.agents.base import Context
from planmend.model.conditions import ALWAYS, all_of
from planmend.model.state import Partial, difference, is_true, literals_in
from planmend.onboard.replica import Replica
from planmend.protocol import messages as m
from planmend.protocol.entries import Changed, Ended, News, Opening, Said, Started
from planmend.protocol.frames import Message

MAX_TEAM = 100_000


class LocalWorld(Replica):
    """The world agent that one robot has on board."""

    def __init__(
        self,
        context: Context,
        opening: Opening,
        robot: str,
        publish: Callable[[News], int],
        stamp: Callable[[], int],
    ) -> None:
        """`publish` writes in the robot's log, and returns the entry's stamp."""
        super().__init__(context, opening, [])
        self._numbers = self._order_numbers()
        self._robot = robot
        self._publish = publish
        self._stamp = stamp
        self._fences: dict[str, dict[str, bool]] = {}  # by robot: what the facts really are
        self.sensed_at = 0  # the stamp of its sensors' latest report
        self._aborted = ""  # the id of the running step, if it was
        self._first_hand = 0  # the facts that its own sensors have changed since that step began
        self.broken = False  # the robot ignored an order to stop

    def _order_numbers(self) -> Iterator[int]:
        """Unlike any teammate's, since they may share a driver."""
        yield from itertools.count(self.problem.agents.index(self._robot) + 1, MAX_TEAM)

    def receive(self, sender: str, message: Message) -> None:
        if isinstance(message, m.Dispatch):
            self._aborted, self._first_hand = "", 0
            self._publish(Started(order=message))
        elif isinstance(message, m.ComponentReport):
            self._publish(Said(message=message))
        super().receive(sender, message)

    def happen(self) -> None:
        self._perception.keep_up(self._stamp())
        super().happen()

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
            ended = Ended(step=step, ok=ok, facts=facts, gains=gains, detail=detail, result=result)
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
            news = self.accepted(self._robot, self._texts(change.within(mask)), stamp)
            if not news.empty or readings:
                self._publish(Changed(stamp=stamp, facts=self._texts(news), numbers=readings))
                self.impose(news.then(self._setting(self.writes.readings(readings, stamp))))

    def _texts(self, literals: Partial) -> dict[str, bool]:
        return {self.model.facts.text(bit): value for bit, value in literals.literals()}

    def crash(self, agent: str) -> bool:
        if agent == self._robot:
            self.broken = True
            return True
        return super().crash(agent)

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

    def accepted(self, agent: str, facts: Mapping[str, bool], stamp: int) -> Partial:
        own = self._fences.get(agent, {})
        own |= {fact: value for fact, value in facts.items() if fact in own}
        news = super().accepted(agent, {f: v for f, v in facts.items() if f not in own}, stamp)
        for fence, fact in itertools.product(self._fences.values(), self._texts(news)):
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
