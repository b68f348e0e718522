"""A copy of the world, kept level with what the robots write in their logs.

Each robot has one, and so has the control agent, whose copy writes the trace. A robot knows best
how its own action ended. If this copy holds that the action could not have worked, because news of
a change had not reached that robot, it is recorded as failed, and its effects as a change of the
world. So the trace stays legal, and every copy still ends in the same state.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from planmend.agents.base import Context
from planmend.formats.scenario.constraints import Constraint
from planmend.formats.scenario.schema import CommandTiming
from planmend.model.state import Partial, difference
from planmend.onboard.last_writer_wins import LastWriterWins
from planmend.pddl.expressions import SLACK
from planmend.protocol import messages as m
from planmend.protocol.addresses import robot_of
from planmend.protocol.entries import Changed, Ended, Entry, Opening, Patched, Said, Started
from planmend.robots.bridge import RobotBridge

DISPUTED = "its robot reports success, but by an earlier report it lacked a condition"


def changes_world(entry: Entry) -> bool:
    """Whether the entry tells of the world."""
    news = entry.news
    fitness = isinstance(news, Said) and isinstance(news.message, m.ComponentReport)
    return fitness or isinstance(news, Started | Ended | Changed | Patched)


class Replica(RobotBridge):
    """A world agent in which other robots' changes to the world are mirrored."""

    def __init__(self, context: Context, opening: Opening, constraints: list[Constraint]) -> None:
        briefing = m.WorldBriefing(
            problem=opening.problem,
            faults=[],
            seed=opening.seed,
            wiring=CommandTiming(),
            constraints=constraints,
        )
        super().__init__(context, briefing)
        self.writes = LastWriterWins()
        self._due: list[Callable[[], object]] = []  # in the next instant

    @property
    def stirred(self) -> bool:
        """Whether it wants an instant now."""
        return bool(self._due)

    def later(self, change: Callable[[], object]) -> None:
        """Make this change in the next instant, so that the agent senses it."""
        self._due.append(change)

    def mirror(self, entry: Entry) -> None:
        self.later(lambda: self._mirror(robot_of(entry.writer), entry))

    def happen(self) -> None:
        due, self._due = self._due, []
        for change in due:
            change()
        super().happen()

    def _mirror(self, agent: str, entry: Entry) -> None:
        if not isinstance(entry.news, Ended):
            self.keep_time()
        match entry.news:
            case Started(order=order):
                self._mirror_start(agent, order)
            case Ended():
                self._mirror_end(agent, entry.news, entry.stamp)
            case Changed(stamp=stamp, facts=facts, numbers=numbers):
                readings = self._setting(self.writes.readings(numbers, stamp))
                self.impose(self.accepted(agent, facts, stamp).then(readings))
            case Patched(objects=objects, facts=facts, numbers=numbers):
                self.add_objects(objects)
                readings = self._setting(self.writes.readings(numbers, entry.stamp))
                self.impose(self.accepted(agent, facts, entry.stamp).then(readings))
                self.remove_objects(objects.remove)
            case Said(message=m.ComponentReport() as report):
                components = self._hardware.agent_systems[agent].components
                self._hardware.running[agent] = set(components).difference(report.off)
                without_restarts = report.model_copy(update={"restart": []})
                self._capability_facts.hold_report(agent, without_restarts)

    def accepted(self, agent: str, facts: Mapping[str, bool], stamp: int) -> Partial:
        """Of the facts that a robot wrote, those that count."""
        return self.model.facts.assignment(self.writes.facts(facts, stamp).items())

    def change_goals(self, add: list[str], remove: list[str]) -> None:
        self._goals.change(add, remove)

    def _mirror_start(self, agent: str, order: m.Dispatch) -> None:
        if self._capability_facts.is_watch(order):
            self._capability_facts.hold_watch(agent, order)
            return
        self.abandon(agent)
        self.begin(agent, order, number=0)
        self._deadlines.cancel(agent)  # that is for its own robot to watch

    def abandon(self, agent: str, detail: str | None = None) -> None:
        """End any action of the agent's as failed: no word of its end is to be expected."""
        if run := self.world.running.get(agent):
            self._jobs.pop(agent, None)
            run.fails = True
            self.finish(agent, detail)

    def _mirror_end(self, agent: str, ended: Ended, stamp: int) -> None:
        world, numbers = self.world, self.model.numbers
        gains = Partial(updates=numbers.adding(self.writes.gains(ended.gains, stamp)))
        after = self.accepted(agent, ended.facts, stamp).then(gains).apply(world.settled)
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
