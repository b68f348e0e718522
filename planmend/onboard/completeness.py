"""How the control agent knows that it has all that the team wrote up to some time, or ever will.

A heartbeat says how long its sender's logs are. Once the control agent has read that much, nothing
earlier can come from that agent. It asks for heartbeats while lines of the trace wait for them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from planmend.onboard.peer import Peer
from planmend.protocol.addresses import execution, planning
from planmend.protocol.entries import Entry

PROBE_SECONDS, RELAYED_PROBE_SECONDS = 0.015, 0.1
"""In the long run, the least time for each heartbeat that it asks for.

A relayed team's robots send one with each entry.
"""

BURST = 16
"""How many it may ask for sooner than that."""


class Completeness:
    """What the heartbeats show of each agent."""

    def __init__(self, peer: Peer) -> None:
        self._peer = peer
        self._complete: dict[str, int] = {}  # by agent, the stamp up to which its logs are read
        self._ahead: set[str] = set()  # the agents whose heartbeat names entries that it lacks
        self._new: set[str] = set()  # those whose heartbeat `_complete` does not show yet
        self._idle: set[str] = set()  # by their latest heartbeat, and they have written none since
        self._probed = self._next_probe = -math.inf

    def hear(self, sender: str) -> None:
        """A heartbeat has come."""
        heartbeat = self._peer.contacts[sender].heartbeat
        self._ahead.add(sender)
        self._new.add(sender)
        idle = heartbeat and heartbeat.idle_since is not None
        (self._idle.add if idle else self._idle.discard)(sender)

    def read(self, entry: Entry) -> None:
        if entry.stamp > self._peer.contacts[entry.writer].stamp:
            self._idle.discard(entry.writer)

    def update(self) -> None:
        peer = self._peer
        self._ahead = {x for x in self._ahead if not peer.logs.holds(peer.contacts[x].have)}
        if peer.logs.all_read:
            self._complete |= {x: peer.contacts[x].stamp for x in self._new - self._ahead}
            self._new &= self._ahead

    def is_ahead(self, address: str) -> bool:
        return address in self._ahead

    def writers(self) -> list[str]:
        """The members, and the planning agents that are at work. One of those may fall silent."""
        peer = self._peer
        planners = map(planning, peer.briefing.problem.agents if peer.briefing else ())
        busy = [x for x in planners if not self.is_idle(x) and peer.hears(x)]
        return [*map(execution, peer.team.members), *busy]

    def is_idle(self, address: str) -> bool:
        return address in self._idle and address not in self._ahead

    def awaited(self, writers: list[str]) -> list[str]:
        """Those that the trace waits for.

        An idle robot of a relayed team takes no shared step before the control agent has heard from
        it again. So a line need not wait for a heartbeat from every one of those.
        """
        peer = self._peer
        if not peer.has_relay:
            return writers
        return [x for x in writers if not (self.is_idle(x) and peer.hears(x))]

    def until(self, writers: Sequence[str]) -> int:
        """The stamp up to which it has read all that these have written."""
        stamps = [self._complete.get(address, 0) for address in writers]
        return min(stamps) if stamps else self._peer.stamp()

    def at_rest(self, writers: Sequence[str]) -> bool:
        """Whether there was one moment at which all were idle, and had read all that there is."""
        peer = self._peer
        if peer.epoch is None or not all(map(self.is_idle, writers)):
            return False
        contacts = [peer.contacts[address] for address in writers]
        unread = any(not peer.logs.level_with(x, peer.contacts[x].have) for x in writers)
        since = max((c.heartbeat.idle_since or 0 for c in contacts if c.heartbeat), default=0)
        return not unread and all(since <= contact.stamp for contact in contacts)

    def probe(self, writers: Sequence[str], stamp: float) -> float:
        """Ask those that may have written more before this stamp. Returns when to do so next."""
        peer = self._peer
        if peer.now < self._next_probe:
            return self._next_probe
        behind = [x for x in writers if self._complete.get(x, 0) < stamp]
        asked = [x for x in behind if peer.contacts[x].heard >= peer.contacts[x].asked]
        for address in asked:
            peer.ask(address)
        each = RELAYED_PROBE_SECONDS if peer.has_relay else PROBE_SECONDS
        self._next_probe = max(self._next_probe, peer.now - BURST * each) + len(asked) * each
        return math.inf

    def survey(self, writers: Sequence[str]) -> float:
        """Ask all of a team that seems idle, once it has been quiet for a while. As `probe`."""
        peer = self._peer
        last_active = peer.now - (peer.stamp_at(peer.now) - peer.last_active) / 1e6
        if peer.now < (due := max(self._probed, last_active) + peer.period / 4):
            return due
        self._probed = peer.now
        for address in writers:
            if peer.contacts[address].heard >= peer.contacts[address].asked:
                peer.ask(address)
                peer.push(address)
        return peer.now + peer.period / 4
