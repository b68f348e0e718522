"""How the control agent passes a relayed team's news on, so that no robot reads every entry.

The control agent reads the public entries in one order, in which an effect never comes before its
cause. It sends each robot the next part of that order, with each run of *routine* entries made into
one digest. So a robot always knows the team as it was at one moment, though not long ago for all.

A robot is sent news at once only if it waits for some of it, or if its plan rests on a fact that
has changed. Otherwise the news goes with the answer to a heartbeat, the more seldom the larger the
team. So the messages for each action do not grow with the team.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from planmend.onboard.logs import is_public
from planmend.onboard.peer import Peer, PublicNews
from planmend.protocol import entries as e
from planmend.protocol import messages as m
from planmend.protocol.addresses import execution, robot_of

USUAL_SECONDS = 0.03
"""For each robot in the team: the time between two digests to a robot that waits for nothing."""

SOON_SECONDS = 0.005
"""The same for a robot that waits, and cannot tell for what."""


@dataclass
class _Reader:
    """How things stand with one robot."""

    sent: int = 0  # how many entries of the order it has been sent
    at: float = -math.inf  # when it was last sent any
    have: Mapping[str, int] = field(default_factory=dict)  # by its last full heartbeat
    needs: Collection[str] = ()  # the facts that its plan rests on
    goals: Collection[str] = ()


class Digests:
    """The order in which the control agent has read the public entries, and who is to get which."""

    def __init__(self, peer: Peer, is_watch: Callable[[m.Dispatch], bool]) -> None:
        self._peer = peer
        self._is_watch = is_watch
        self._order: list[e.Entry] = []
        self._endings: list[e.Ending | None] = []  # for each of those
        self._routine: list[bool] = []
        self._places: dict[str, list[int]] = defaultdict(list)  # of each log's entries in the order
        self._claimed: dict[str, int] = {}  # the place of each robot's latest claim or reservation
        self._readers: dict[str, _Reader] = defaultdict(_Reader)
        self._waiting: dict[str, e.Awaited] = {}
        self._heard_from: set[str] = set()  # the robots, since it last looked at who waits

    def read(self, entry: e.Entry) -> None:
        if not is_public(entry.log):
            return
        news, ending = entry.news, None
        self._heard_from.add(robot_of(entry.writer))
        if isinstance(news, e.Ended) and news.ok:
            step = "" if entry.quiet else news.step
            ending = e.Ending(entry.log, entry.number, entry.stamp, step, news.facts, news.gains)
        elif isinstance(news, e.Claim):
            reader, self._claimed[entry.writer] = self._readers[entry.writer], len(self._order)
            reader.needs = {need[0] for step in news.intentions.steps for need in step.needs}
            reader.goals = news.intentions.goals
        elif isinstance(news, e.Reservation):
            self._claimed[entry.writer] = len(self._order)
        plain = isinstance(news, e.Started) and not (news.order.joint or self._is_watch(news.order))
        self._places[entry.log].append(len(self._order))
        self._order.append(entry)
        self._endings.append(ending)
        self._routine.append(bool(ending) or plain or isinstance(news, e.Consent))

    def hear(self, robot: str, heartbeat: e.Heartbeat) -> None:
        """A full heartbeat makes up for any digest that was lost."""
        if not heartbeat.brief:
            reader, have = self._readers[robot], heartbeat.have
            lacking = (
                places[count]
                for log, places in self._places.items()
                if (count := have.get(log, 0)) < len(places)
            )
            reader.sent, reader.have = min(lacking, default=len(self._order)), have
        if heartbeat.awaited:
            self._waiting[robot] = heartbeat.awaited
            self._heard_from.add(robot_of(robot))
        else:
            self._waiting.pop(robot, None)

    # Who is to be sent news now.

    def resting_on(self, facts: Collection[str]) -> list[str]:
        """The robots whose plans need one of these facts to be true, or to be false."""
        return [x for x, reader in self._readers.items() if any(f in reader.needs for f in facts)]

    def owners(self, goals: Collection[str]) -> list[str]:
        return [x for x, reader in self._readers.items() if any(g in reader.goals for g in goals)]

    def is_behind(self, robot: str) -> bool:
        return self._readers[robot].sent < len(self._order)

    def push_awaited(self) -> float:
        """Returns when to do so next, if nothing is read before."""
        peer, wake = self._peer, math.inf
        heard_from, self._heard_from = self._heard_from, set()
        for robot, awaited in self._waiting.items():
            concerned = (robot_of(robot), *awaited.ends, *awaited.consents)
            if heard_from.isdisjoint(concerned) and not (awaited.anything or awaited.entries):
                continue
            for other in map(execution, awaited.consents):
                if self._readers[other].sent <= self._claimed.get(robot, -1):
                    peer.push(other)
            if not self.is_behind(robot):
                continue
            soon = self._readers[robot].at + SOON_SECONDS * len(peer.team.members)
            if self._has_come(robot, awaited) or (awaited.anything and peer.now >= soon):
                peer.push(robot)
            elif awaited.anything:
                wake = min(wake, soon)
        return wake

    def _has_come(self, robot: str, awaited: e.Awaited) -> bool:
        """A teammate that changes its plan or fails may never do the step that is awaited."""
        sent, places = self._readers[robot].sent, self._places
        wanted = awaited.entries.items()
        if all(len(places[log]) >= number for log, number in wanted) and any(
            places[log][number - 1] >= sent for log, number in wanted
        ):
            return True
        for other, step in awaited.ends.items():
            for place in self._unsent(execution(other), sent):
                ending = self._endings[place]
                if not self._routine[place] or (ending and ending.step == step):
                    return True
        own = self._log_of(robot)
        return any(
            own in self._order[place].after
            for other in awaited.consents
            for place in self._unsent(execution(other), sent)
        )

    def _log_of(self, robot: str) -> str:
        return f"{robot} {self._peer.contacts[robot].life} "

    def _unsent(self, writer: str, sent: int) -> Iterator[int]:
        for place in reversed(self._places.get(self._log_of(writer), ())):
            if place < sent:
                return
            yield place

    # What a robot is sent.

    def news_for(self, robot: str, pushed: bool) -> PublicNews:
        """Nothing, unless it is `pushed` or has had none for a while."""
        peer, reader, news = self._peer, self._readers[robot], PublicNews([], [])
        due = reader.at + USUAL_SECONDS * len(peer.team.members)
        if not self.is_behind(robot) or not (pushed or peer.now >= due):
            return news
        own, after, run = self._log_of(robot), self._lengths_at(reader.sent), list[int]()
        earlier_lives = {log for log in self._places if log.startswith(f"{robot} ")}
        for place in range(reader.sent, len(self._order)):
            entry = self._order[place]
            if entry.log == own:
                continue
            if self._routine[place] and entry.log not in earlier_lives:
                run.append(place)
                continue
            if run:
                news.digests.append(self._digest(run, after, own))
                after, run = {}, []
            after[entry.log] = entry.number
            if entry.number > reader.have.get(entry.log, 0):
                news.entries.append(entry)
        if run:
            news.digests.append(self._digest(run, after, own))
        reader.sent, reader.at = len(self._order), peer.now
        return news

    def _lengths_at(self, place: int) -> dict[str, int]:
        lengths = {log: len(places) for log, places in self._places.items()}
        for entry in reversed(self._order[place:]):
            lengths[entry.log] = entry.number - 1
        return lengths

    def _digest(self, places: Sequence[int], after: dict[str, int], own: str) -> e.Entry:
        """For the robot whose public log is `own`."""
        last, shared, consents = dict[str, e.Entry](), dict[str, int](), dict[str, int]()
        running: dict[str, m.Dispatch | None] = {}
        for place in places:
            entry = self._order[place]
            log = entry.log
            last[log] = entry
            if own in entry.after:
                consents[log] = entry.after[own]
            if not entry.quiet:
                shared[log] = entry.number
                running[log] = None if self._endings[place] else _order_in(entry)
        stretches = {
            log: e.Stretch(x.number, shared.get(log, 0), consents.get(log, 0), running.get(log))
            for log, x in last.items()
        }
        endings = [ending for place in places if (ending := self._endings[place])]
        digest = e.Digest.model_construct(endings=endings, stretches=stretches)
        peer = self._peer
        return e.Entry.model_construct(
            log=peer.logs.name(), number=1, stamp=peer.stamp(), t=peer.t, after=after, news=digest
        )


def _order_in(entry: e.Entry) -> m.Dispatch | None:
    return entry.news.order if isinstance(entry.news, e.Started) else None
