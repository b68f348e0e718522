"""Turning what happens in one instant into a percept for each agent.

Every observation has a stamp, so that an agent that hears of a fact twice keeps the later word.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from planmend.formats.base import later
from planmend.model.bits import bits
from planmend.model.numbers import Updates
from planmend.model.state import NOTHING, Partial, difference, is_true
from planmend.pddl.task import covers
from planmend.protocol.messages import Observation, Percept, Sensing, StepEnd, Symptoms
from planmend.world.replies import Replies, Reply
from planmend.world.sensors import Sensors
from planmend.world.true_state import TrueState


class Perception:
    """Collects the observations and the ends of steps of the present instant."""

    def __init__(
        self, world: TrueState, replies: Replies, sensors: Sensors, blind: Mapping[str, list[str]]
    ) -> None:
        """`blind` has each agent's patterns of the facts that it cannot sense."""
        self._world = world
        self._facts = world.model.facts
        self._replies = replies
        self._sensors = sensors
        self._blind = blind
        self._stamp = 0
        self._shown = world.state  # the state as the agents last sensed it
        self._endings: list[StepEnd] = []
        self._seen: list[Observation] = []  # by every agent that is not blind to them
        self._felt: dict[str, list[Observation]] = {}  # by one agent, through its own action
        self._routine = True  # all has gone to plan, so idle agents need not be woken
        self._timed: float | None = None
        self._last_timed: float | None = None  # in any instant

    def begin_instant(self) -> None:
        self._endings, self._seen, self._felt = [], [], {}
        self._routine, self._timed = True, None

    def keep_up(self, stamp: int) -> None:
        """On board, stamps follow the team's clock, so that two robots' can be compared."""
        self._stamp = max(self._stamp, stamp)

    def note_surprise(self) -> None:
        """Something has happened that no plan foresaw."""
        self._routine = False

    def note_reply(self, reply: Reply, silent: bool) -> None:
        """A command has ended. If `silent`, its agent has stopped waiting and is not told."""
        self._sense()
        if silent or not (reply.ok and reply.sure):
            self.note_surprise()
        if not silent:
            self._felt[reply.agent] = self._observe(reply.felt)
            self._endings.append(
                StepEnd(
                    agent=reply.agent,
                    step=reply.step,
                    ok=reply.ok,
                    stamp=self._stamp,
                    sure=reply.sure,
                    overdue=reply.overdue,
                )
            )

    def note_successes(self, steps: Iterable[tuple[str, str]]) -> None:
        """These steps, each given after its agent, have ended well. The world shows that."""
        self._sense()
        self._endings += (StepEnd(agent=a, step=id, ok=True, stamp=self._stamp) for a, id in steps)

    def overlook(self, change: Partial) -> None:
        """No agent is to be told of this change."""
        self._shown = change.apply(self._shown)

    def note_watch(self, agent: str, step: str, ok: bool) -> None:
        """The step by which an agent begins to sense for a teammate has ended."""
        self.note_surprise()
        self._endings.append(StepEnd(agent=agent, step=step, ok=ok, stamp=self._stamp))

    def note_change(self, change: Partial) -> None:
        """The world has changed other than by an action's effects."""
        if not change.empty:
            self.note_surprise()
            self._sense()

    def note_timed(self, time: float) -> None:
        """The timed initial literals of this time have taken effect."""
        self._timed = self._last_timed = time
        self.note_surprise()
        self._sense()

    def end_instant(
        self,
        alive: Iterable[str],
        running: Iterable[str],
        symptoms: dict[str, Symptoms],
        unmet: list[str],
    ) -> Sensing:
        """The percept that most agents share, and one each for those that miss something."""
        impaired = self._sensors.update(self._world.state)
        if again := self._sensors.to_read_again():
            self._sense(again)
        if symptoms or again:
            self.note_surprise()
        steps = sorted(running)
        return Sensing(
            percept=self._percept("", [], steps, symptoms),
            blind={
                agent: self._percept(agent, self._blind[agent], steps, symptoms)
                for agent in alive
                if self._blind[agent] or agent in impaired
            },
            routine=self._routine,
            unmet=unmet,
        )

    def all_so_far(self, agent: str, running: Iterable[str]) -> Percept:
        """One percept in place of all that the agent has missed since the mission began."""
        change, blind = difference(self._world.model.initial, self._shown), self._blind[agent]
        seen = self._observe(change.mask | (change.updates.directions if change.updates else 0))
        sensed = self._sensors.readings(agent, (o for o in seen if not covers(blind, o.fact)))
        update = {"observations": sensed, "ended": [], "timed": self._last_timed}
        return self._percept(agent, blind, sorted(running), {}).model_copy(update=update)

    def _percept(
        self, agent: str, blind: list[str], running: list[str], symptoms: dict[str, Symptoms]
    ) -> Percept:
        """Where the agent is blind, it knows only what its own action tells it."""
        world, facts = self._world, self._facts
        sensed = [o for o in self._seen if not covers(blind, o.fact)]
        sensed += [o for o in self._felt.get(agent, []) if covers(blind, o.fact)]
        own = world.running[agent].start_effects if agent in world.running else NOTHING
        passing = difference(self._shown, self._replies.hide(world.state, starts_too=False))
        unseen = sum(b for b in bits(own.mask | passing.mask) if covers(blind, facts.text(b)))
        meanwhile = passing.within(~unseen).union(own.within(unseen))
        runs = world.running.values() if world.model.timeline.changes else ()
        return Percept(
            observations=self._sensors.readings(agent, sensed),
            ended=self._endings,
            running=running,
            meanwhile=facts.texts(meanwhile._replace(updates=self._sensed(passing, blind))),
            symptoms=symptoms,
            ends={run.step: later(run.began, run.duration) for run in runs},
            timed=self._timed,
        )

    def _sensed(self, change: Partial, blind: list[str]) -> Updates | None:
        if change.updates is None:
            return None
        values = change.updates.values.items()
        return self._facts.numbers.updates({t: v for t, v in values if not covers(blind, t)})

    def _sense(self, also: int = 0) -> None:
        """Observe the facts that have changed since the last time, and `also` these."""
        before = self._shown
        self._shown = self._replies.hide(self._world.settled, starts_too=True)
        self._stamp += 2  # the odd ones are for dead sensors
        change = difference(before, self._shown)
        moved = change.updates.directions if change.updates else 0
        self._seen += self._observe(change.mask | moved | also)

    def _observe(self, facts: int) -> list[Observation]:
        """For an inequality or a direction among the facts, its terms are observed."""
        text, numbers, stamp = self._facts.text, self._facts.numbers, self._stamp
        seen = [
            Observation(fact=text(bit), value=is_true(self._shown, bit), stamp=stamp)
            for bit in bits(facts & ~(numbers.mask | numbers.directions))
        ]
        values = self._world.model.values(self._shown)
        terms = numbers.terms(facts)
        return seen + [Observation(fact=t, value=values.of(t), stamp=stamp) for t in terms]
