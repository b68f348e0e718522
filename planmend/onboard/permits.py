"""Whether a robot may start a step, and the consents and leases that it gives its teammates."""

from __future__ import annotations

import math

from planmend.model.state import State
from planmend.onboard.claims import RUN_AHEAD, Claims
from planmend.onboard.leases import Leases
from planmend.onboard.peer import Peer
from planmend.protocol import entries as e
from planmend.protocol.addresses import CONTROL, execution, robot_of


class Permits:
    """A private step needs none. A shared one needs consent, the lease, and its turn."""

    def __init__(self, peer: Peer, opening: e.Opening, claims: Claims) -> None:
        self._peer = peer
        self._claims = claims
        self.leases = Leases(opening.lease)
        self.leaving: set[str] = set()  # teammates that the control agent has given up
        self.last_claim = 0  # the number of the robot's latest
        self._consents: dict[str, int] = {}  # how much of its log each teammate has read
        self._claimers: dict[str, None] = {}  # those who wait for its own consent
        self._unwitnessed: list[int] = []  # its entries that began a step with a lock

    @property
    def _alone(self) -> bool:
        return self._peer.opening is not None and len(self._peer.opening.problem.agents) == 1

    @property
    def teammates(self) -> list[str]:
        return [
            other for other in map(execution, self._peer.members) if other != self._peer.address
        ]

    def has_permit(self, step: str) -> bool:
        if self._alone or self._claims.is_private(step):
            return True
        if not self.cover(self._claims.since(step)):
            return False
        return not (self._claims.takes_a_lock(step) and self._too_far_ahead())

    def cover(self, number: float) -> bool:
        """Whether the robot has its lease, and consent to its claims as far as this entry."""
        return self.leases.valid(self._peer.now, self.teammates) and self.consented(number)

    def has_its_turn(self, step: str, state: State) -> bool:
        return self._alone or self._claims.is_private(step) or self._claims.clear_for(step, state)

    # Consent.

    def consented(self, number: float) -> bool:
        """Whether every teammate has read the robot's log as far as this entry."""
        reads = (self._consents.get(other, 0) for other in self.teammates)
        return number < math.inf and all(read >= number for read in reads)

    def read(self, entry: e.Entry) -> None:
        """Any public entry of a robot's shows how much that robot has read."""
        read = entry.after.get(self._peer.logs.name(), 0)
        self._consents[entry.writer] = max(self._consents.get(entry.writer, 0), read)
        if isinstance(entry.news, e.Claim) and entry.news.fresh:
            self._claimers[entry.writer] = None

    def give_consent(self) -> None:
        if claimers := [other for other in self._claimers if other != self._peer.address]:
            self._peer.write(e.Consent(), quiet=True)
            for other in () if self._peer.is_relayed else claimers:
                self._peer.push(other)
        self._claimers = {}

    # Locks.

    def note_start(self, step: str, number: int) -> None:
        if self._claims.takes_a_lock(step):
            self._unwitnessed.append(number)
            for other in [CONTROL] if self._peer.hears(CONTROL) else self.teammates:
                self._peer.ask(other)

    def _too_far_ahead(self) -> bool:
        """If it were given up now, could its teammates tell which locks it might hold?"""
        peer, log = self._peer, self._peer.logs.name()
        held = (peer.contacts[other].have.get(log, 0) for other in self.teammates)
        witnessed = max(peer.contacts[CONTROL].have.get(log, 0), min(held, default=0))
        self._unwitnessed = [number for number in self._unwitnessed if number > witnessed]
        unknown = self.last_claim > witnessed and not self.consented(self.last_claim)
        if unknown and peer.now > peer.contacts[CONTROL].asked + peer.period / 50:
            peer.ask(CONTROL)
        return unknown or len(self._unwitnessed) >= RUN_AHEAD

    # Leases.

    def grant(self, other: str) -> bool:
        """A teammate that asks gets a lease only if the control agent is out of reach."""
        peer = self._peer
        if peer.hears(CONTROL, peer.born):
            return False
        if other not in self.teammates or robot_of(other) in self.leaving:
            return False
        self.leases.grant(other, peer.now)
        return True
