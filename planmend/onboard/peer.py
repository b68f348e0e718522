"""What every agent on board has: a clock, its logs, and the exchange that keeps them level.

A new entry is sent straight to its readers. Whatever is lost on the way is made up later: a
heartbeat says what its sender holds. What is still missing in the answer to one was lost, and not
merely slow, so only that is sent again. Each agent exchanges heartbeats with the control agent, and
with anybody else that it is waiting for.

A team is *relayed* if it is large, or in traffic, where every move is news. The robots' entries
then go to the control agent, which passes them on: see `digests`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from planmend.agents.base import Context
from planmend.agents.control.team_view import Announcement, TeamView
from planmend.onboard.logs import Logs, follows, is_public
from planmend.protocol import addresses
from planmend.protocol import entries as e
from planmend.protocol.addresses import CONTROL
from planmend.protocol.frames import Message

HEARTBEAT_SECONDS = 0.5
"""Between two heartbeats. A team of more than 12 takes longer, up to four times as long."""

MISSED_HEARTBEATS = 4
"""After this many, an agent is taken to be out of reach. Slow answers lengthen the wait."""

SMALL_TEAM = 8
"""A larger one is relayed."""

MAX_DELAY_SECONDS = 3

BACKLOG = 300
"""The most entries in a datagram that makes up for lost ones."""


class Port(Protocol):
    """A peer's only way out."""

    @property
    def now(self) -> float:
        """By a monotonic clock, in seconds."""

    @property
    def online(self) -> bool:
        """Whether it has a session with the server."""

    @property
    def idle(self) -> bool:
        """Whether the present step has time to spare, since nobody in its process has any work."""

    @property
    def is_with_control(self) -> bool:
        """Whether the control agent runs in the same process."""

    def send(self, to: str, datagram: e.Datagram) -> None:
        """It may be lost."""

    def keep(self, entry: e.Entry) -> None:
        """Put an entry in the journal, for `Peer.restore` in a later life."""

    def order(self, signal: Message) -> None:
        """Tell the robot's driver."""

    def start(self, job: Callable[[], Callable[[], object]]) -> None:
        """Run a long job beside the peer. What it returns is called before the next step."""


@dataclass
class Contact:
    """How things stand with one other agent. Times are by the peer's own clock."""

    heard: float = -math.inf
    life: int | None = None
    heartbeat: e.Heartbeat | None = None  # its latest, and the stamp of that
    stamp: int = 0
    have: dict[str, int] = field(default_factory=dict)
    sent: dict[str, int] = field(default_factory=dict)  # the length of each log, as last sent to it
    asked: float = -math.inf  # when it was last asked for a heartbeat
    resent: float = -math.inf


class PublicNews(NamedTuple):
    """As in a datagram."""

    entries: list[e.Entry]
    digests: list[e.Entry]


class Peer(ABC):
    """One agent on board. Its host calls `take` for each datagram, and then `step`."""

    def __init__(self, address: str, life: int, port: Port, now: float) -> None:
        """`life` is different each time that the agent starts. `now` is by a monotonic clock."""
        self.address = address
        self.life = life
        self.port = port
        self.now = self.born = now
        self.logs = Logs(address, life, self._is_given_up)
        self.contacts: dict[str, Contact] = defaultdict(Contact)
        self.briefing: e.TeamBriefing | None = None
        self.has_relay = False  # its team is a relayed one
        self.team = TeamView()
        self.epoch: int | None = None  # the stamp at which mission time began
        self._offset = -now  # from its own clock to the team's
        self._stamp = 0
        self._delay = 0.0  # of the slowest recent answer
        self.last_active = 0  # the stamp at which it last read or wrote an entry
        self.restored = False  # from a journal
        self._pushes: dict[str, None] = {}  # those who are to be sent new entries
        self._asks: dict[str, None] = {}  # and asked for a heartbeat
        self._answers: dict[str, tuple[int, float]] = {}  # and sent one, with what they had asked
        self._backlog: dict[str, list[e.Entry]] = {}
        self._unreceipted: dict[str, None] = {}  # robots that may lack one of its letters

    # Time. The team's clock is that of whoever is furthest ahead.

    def stamp_at(self, now: float) -> int:
        return round((now + self._offset) * 1e6)

    def stamp(self) -> int:
        self._stamp = max(self._stamp + 1, self.stamp_at(self.now))
        return self._stamp

    def _catch_up(self, stamp: int) -> None:
        self._stamp = max(self._stamp, stamp)
        self._offset = max(self._offset, stamp / 1e6 - self.now)

    @property
    def start(self) -> float:
        """The mission time of the `epoch`."""
        return self.briefing.problem.start if self.briefing else 0.0

    def time_at(self, stamp: int) -> float:
        """Mission time."""
        if self.briefing is None or self.epoch is None:
            return self.start
        seconds = max(0.0, (stamp - self.epoch) / 1e6)
        return self.start + seconds / self.briefing.problem.rules.time_unit

    @property
    def t(self) -> float:
        return math.floor(self.time_at(self.stamp_at(self.now)) * 1000 + 1e-6) / 1000

    def moment(self, t: float) -> float:
        """When mission time `t` comes, by its own clock."""
        if self.briefing is None or self.epoch is None:
            return math.inf if t > self.start else -math.inf
        seconds = (t - self.start) * self.briefing.problem.rules.time_unit
        return self.epoch / 1e6 + seconds - self._offset + 1e-6

    @property
    def period(self) -> float:
        size = len(self.briefing.problem.agents) if self.briefing else 0
        lease = self.briefing.lease if self.briefing else math.inf
        return min(HEARTBEAT_SECONDS * min(max(size / 12, 1), 4), lease / 10)

    @property
    def round_trip(self) -> float:
        """The seconds that the slowest recent answer took."""
        return self._delay

    def hears(self, address: str, since: float = -math.inf) -> bool:
        """Whether the agent is within reach. It has had since this time to show that.

        A control agent in the same process is at worst slow. If every robot then wrote to every
        other, it would never catch up.
        """
        if address == CONTROL and self.port.is_with_control:
            return True
        silence = self.now - max(self.contacts[address].heard, since)
        return silence < MISSED_HEARTBEATS * self.period + 2 * self._delay

    # What a kind of agent adds.

    @abstractmethod
    def read(self, entry: e.Entry) -> None:
        """Take in an entry of another agent's, or of an earlier life's."""

    @abstractmethod
    def work(self) -> float:
        """Do what is due. Returns when there is next something to do."""

    @abstractmethod
    def awaited(self) -> Iterable[str]:
        """The agents that it is to ask for a heartbeat in every period."""

    @property
    def has_urgent_work(self) -> bool:
        """Whether its work is to come before the entries that are still unread."""
        return False

    @property
    def is_held_up(self) -> bool:
        """Whether a robot stands still, perhaps only for want of what is unread."""
        return False

    @property
    def has_spare_work(self) -> bool:
        """Whether it wants a step as soon as its port is `idle`."""
        return False

    def is_wanted(self, entry: e.Entry) -> bool:
        """False for an entry that has to wait, though its turn has come."""
        return True

    def heartbeat_for(self, other: str, answering: bool) -> e.Heartbeat:
        return e.Heartbeat(have=self.logs.lengths(other))

    def hear_heartbeat(self, sender: str, heartbeat: e.Heartbeat) -> None:
        """It is the sender's latest."""
        return

    def readers(self, entry: e.Entry) -> Iterable[str]:
        """Those who are sent a new public entry at once."""
        if entry.quiet or self.is_relayed:
            return [CONTROL]
        everybody = addresses.members(self.briefing.problem.agents) if self.briefing else []
        others = (x for x in (CONTROL, *everybody) if x not in (self.address, addresses.WORLD))
        return (other for other in others if follows(other, entry.log))

    def public_news(self, other: str, pushed: bool) -> PublicNews:
        """What goes with a datagram to the agent, apart from letters. It then counts as sent."""
        if follows(other, self.logs.name()) and (other == CONTROL or not self.is_relayed):
            return PublicNews(self._unsent(other, self.logs.name()), [])
        return PublicNews([], [])

    def lacking(self, other: str, before: float) -> list[e.Entry]:
        """What is to be sent again, of all that came before this time."""
        contact = self.contacts[other]
        brief = bool(contact.heartbeat and contact.heartbeat.brief)
        return self.logs.lacking(other, contact.have, before - self.period / 4, brief)

    def hear_grant(self, grantor: str, asked: float) -> None:
        """Only a robot is granted a lease."""
        return

    # In.

    def restore(self, entries: Iterable[e.Entry]) -> None:
        """Take in the journal, before anything else. Letters in it have been dealt with."""
        for entry in entries:
            self.restored = True
            self._catch_up(entry.stamp)
            self.logs.restore(entry)
            if is_public(entry.log) or self.address == CONTROL:
                self.follow(entry)
                self.read(entry)

    def take(self, now: float, sender: str, datagram: e.Datagram) -> None:
        self.now, contact = now, self.contacts[sender]
        self._catch_up(datagram.stamp)
        for entry in datagram.entries:
            self.logs.add(entry, now)
        if datagram.digests:
            self.logs.add_digests(datagram.digests)
        if datagram.stamp < contact.stamp and datagram.life == contact.life:
            return  # overtaken
        contact.heard, contact.life = now, datagram.life
        if (heartbeat := datagram.pulse) is None:
            return
        contact.heartbeat, contact.stamp, contact.have = heartbeat, datagram.stamp, heartbeat.have
        self.hear_heartbeat(sender, heartbeat)
        if heartbeat.asked is not None:
            self._answers[sender] = datagram.life, heartbeat.asked
        if heartbeat.echo and heartbeat.echo[0] == self.life:
            self._hear_answer(sender, heartbeat, asked=heartbeat.echo[1])
        elif now > contact.asked + self.period and self.lacking(sender, now):
            self.ask(sender)

    def _hear_answer(self, sender: str, heartbeat: e.Heartbeat, asked: float) -> None:
        contact = self.contacts[sender]
        self._delay = max(min(self.now - asked, MAX_DELAY_SECONDS), 0.9 * self._delay)
        if asked >= contact.resent and (lacking := self.lacking(sender, asked)):
            self._backlog.setdefault(sender, []).extend(lacking[:BACKLOG])
            contact.resent = self.now
            self.ask(sender)
        if heartbeat.grants:
            self.hear_grant(sender, asked)

    def follow(self, entry: e.Entry) -> None:
        """What every kind of agent takes from the control agent's log."""
        match entry.news:
            case e.TeamBriefing():
                self._brief(entry.news)
                self.team.begin(entry.news.problem)
            case e.WorldPatch(objects=change) if self.briefing:
                self._brief(self.briefing.after(change))
            case e.MissionStart():
                self.epoch = entry.stamp
            case e.Pause(agent=robot, paused=paused):
                (self.team.held.add if paused else self.team.held.discard)(robot)
            case e.AgentMessage(message=message) if isinstance(message, Announcement):
                self.note(message)

    def _brief(self, briefing: e.TeamBriefing) -> None:
        self.briefing, problem = briefing, briefing.problem
        if not self.has_relay:
            fleet = problem.fleet
            self.has_relay = len(problem.agents) > SMALL_TEAM or bool(fleet and fleet.has_traffic)

    def note(self, message: Announcement) -> None:
        self.team.note(message)

    def _is_given_up(self, address: str) -> bool:
        robot = addresses.robot_of(address)
        return address == addresses.execution(robot) and robot not in self.team.members

    def step(self, now: float) -> float:
        """Returns when to call it again, if nothing arrives before."""
        self.now = now
        unread = self.logs.read(self.is_wanted)
        while not (urgent := self.has_urgent_work) and (entry := next(unread, None)):
            self.last_active = self.stamp()
            self.port.keep(entry)
            self.follow(entry)
            self.read(entry)
        wake = self.work()
        if urgent:
            wake = now
        for other in dict.fromkeys([*self.awaited(), *self.unanswered()]):
            if now >= self.contacts[other].asked + self.period:
                self.ask(other)
            wake = min(wake, self.contacts[other].asked + self.period)
        self._send()
        return min(wake, now + self.period)

    # Out.

    @property
    def is_relayed(self) -> bool:
        """Whether its public entries go by way of the control agent."""
        return (
            self.has_relay and addresses.role(self.address) == "execution" and self.hears(CONTROL)
        )

    def write(self, news: e.News, reader: str = "", quiet: bool = False) -> e.Entry:
        """A public entry, or a letter to one reader. Only the control agent gets a `quiet` one."""
        entry = self.logs.write(news, reader, self.stamp(), self.t, quiet, self.now)
        self.last_active = entry.stamp
        self.port.keep(entry)
        for other in [reader] if reader else self.readers(entry):
            self.push(other)
        if addresses.role(reader) == "execution":
            self._unreceipted[reader] = None
        return entry

    def send_to(self, to: str, message: Message) -> None:
        self.write(e.AgentMessage(message=message, life=self.contacts[to].life), to)

    def report_events(self, context: Context) -> None:
        """Pass an agent's lines and figures on to the control agent."""
        if context.events:
            notes = e.TraceReport(
                events=context.events,
                recoveries=context.recoveries,
                seconds=context.seconds,
                planner_calls=context.planner_calls,
            )
            self.write(notes, CONTROL)
            context.events, context.recoveries, context.seconds = [], [], {}
            context.planner_calls = 0

    def push(self, other: str) -> None:
        self._pushes[other] = None

    def ask(self, other: str) -> None:
        self._asks[other] = None
        self.contacts[other].asked = self.now

    def unanswered(self) -> list[str]:
        """The robots of the team that have not said that they hold all its letters."""
        for other in list(self._unreceipted):
            log = self.logs.name(other)
            if self.contacts[other].have.get(log, 0) >= self.logs.length(log):
                del self._unreceipted[other]
        return [x for x in self._unreceipted if addresses.robot_of(x) in self.team.members]

    def _unsent(self, other: str, log: str) -> list[e.Entry]:
        """The entries that the other agent has not been sent, which now count as sent."""
        contact = self.contacts[other]
        entries = self.logs.since(log, max(contact.sent.get(log, 0), contact.have.get(log, 0)))
        contact.sent[log] = self.logs.length(log)
        return entries

    def _send(self) -> None:
        for other in {**self._pushes, **self._asks, **self._answers}:
            public, digests = self.public_news(other, pushed=other in self._pushes)
            entries = self._backlog.pop(other, []) + public
            entries += self._unsent(other, self.logs.name(other))
            heartbeat = None
            if (
                other in self._asks
                or other in self._answers
                or (other == CONTROL and self.is_relayed)
            ):
                asked, echo = self.now if other in self._asks else None, self._answers.get(other)
                heartbeat = self.heartbeat_for(other, answering=bool(echo))
                heartbeat = heartbeat.model_copy(update={"asked": asked, "echo": echo})
            datagram = e.Datagram(
                life=self.life,
                stamp=self.stamp(),
                entries=entries,
                digests=digests,
                pulse=heartbeat,
            )
            self.port.send(other, datagram)
        self._pushes, self._asks, self._answers = {}, {}, {}
