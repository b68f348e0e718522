"""A robot's requests to the planners, and finding a planning agent that answers.

Any planning agent can lead a round, so there is no election. A robot asks the one that led last,
and if that is silent, the next.
"""

from __future__ import annotations

from planmend.onboard.peer import Peer
from planmend.protocol import messages as m
from planmend.protocol.addresses import planning

FIRST = "first"
"""The conversation in which robots ask for the mission's first plan."""

_Request = m.PlanRequest | m.LibraryRequest


class PlanRequests:
    """The requests that one robot has had no answer to."""

    def __init__(self, peer: Peer, agents: list[str]) -> None:
        self._peer = peer
        self._planners = [planning(agent) for agent in agents]
        self.leader = self._planners[0]
        self._open: dict[type[_Request], _Request] = {}
        self._asked: tuple[str, int | None] | None = None  # which life of which leader has them
        self._since = 0.0

    @property
    def waiting(self) -> bool:
        return bool(self._open)

    def make(self, request: _Request) -> None:
        if not self._open:
            self._asked = None
        self._open[type(request)] = request
        if self._asked:
            self._peer.send_to(self._asked[0], request)

    def close(self, kind: type[_Request], conversation: str | None) -> None:
        if (request := self._open.get(kind)) and request.conversation in (conversation, FIRST):
            del self._open[kind]

    def repeat(self) -> None:
        self._asked = None

    def forget(self) -> None:
        self._open.clear()

    def repeat_if_unanswered(self) -> None:
        peer = self._peer
        if not self._open:
            return
        if self._asked and not peer.hears(self.leader, self._since):
            self.leader = self._planners[
                (self._planners.index(self.leader) + 1) % len(self._planners)
            ]
        leader = self.leader, peer.contacts[self.leader].life
        if self._asked == (self.leader, None):  # it has answered for the first time
            self._asked = leader
        if self._asked != leader:
            self._asked, self._since = leader, peer.now
            for request in self._open.values():
                peer.send_to(self.leader, request)
            peer.ask(self.leader)
