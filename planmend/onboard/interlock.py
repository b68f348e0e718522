"""Whether a robot may start a step, and the consents and leases that it gives its teammates."""

from __future__ import annotations

import math
from collections.abc import Iterator

from planmend.model.steps import Step
from planmend.onboard.claims import RUN_AHEAD, Claims
from planmend.onboard.leases import Leases
from planmend.onboard.logs import writer_of
from planmend.onboard.peer import Peer
from planmend.protocol import entries as e
from planmend.protocol.addresses import CONTROL, execution, robot_of
from planmend.world.true_state import TrueState


class Interlock:
    """A private step may always start. A shared one needs consent, the lease, and its turn."""

    def __init__(
        self, peer: Peer, briefing: e.TeamBriefing, claims: Claims, world: TrueState
    ) -> None:
        self._peer = peer
        self._claims = claims
        self._world = world
        self._limit = briefing.time_limit
        self.connected = False  # to the robot itself
        self.blocked = False  # a step waits for something other than its turn
        self.awaits_consent = False  # and that is consent
        self.leases = Leases(briefing.lease)
        self.leaving: set[str] = set()  # teammates that the control agent has given up
        self.last_claim = 0  # the number of the robot's latest
        self._consents: dict[str, int] = {}  # how much of its log each teammate has read
        self._claimers: dict[str, None] = {}  # those whose claims it has yet to consent to
        self._looked_at = -1  # the claims' revision, when it last chose among those
        self._unacknowledged: list[int] = []  # its entries that began a step with a lock
        self._teammates: tuple[list[str], list[str]] = [], []  # with the members they are among

    @property
    def _alone(self) -> bool:
        return self._peer.briefing is not None and len(self._peer.briefing.problem.agents) == 1

    @property
    def teammates(self) -> list[str]:
        if self._teammates[0] is not (members := self._peer.team.members):
            others = [x for x in map(execution, members) if x != self._peer.address]
            self._teammates = members, others
        return self._teammates[1]

    def may_start(self, step: Step) -> bool:
        peer, claims = self._peer, self._claims
        in_time = peer.epoch is not None and (self._limit is None or peer.t < self._limit)
        private = self._alone or claims.is_private(step.id)
        if not (in_time and self.connected and (private or self._is_permitted(step.id))):
            self.blocked = True
            return False
        return private or claims.clear_for(step.id, self._world.settled)

    def _is_permitted(self, step: str) -> bool:
        since = self._claims.since(step)
        self.awaits_consent = not self.consented(since, step)
        if self.awaits_consent or not self.leases.valid(self._peer.now, self.teammates):
            return False
        return not (self._claims.takes_a_lock(step) and self._too_far_ahead())

    def cover(self, number: float) -> bool:
        """Whether the robot has its lease, and consent to its claims as far as this entry."""
        return self.leases.valid(self._peer.now, self.teammates) and self.consented(number)

    # Consent.

    def consented(self, number: float, step: str | None = None) -> bool:
        """Whether all who must have read the robot's log as far as this entry.

        That is every teammate, or else the control agent and those who must let the step go first.
        """
        if number == math.inf:
            return False
        if self._consents.get(CONTROL, 0) >= number:
            return not any(self._yet_to_yield(number, step))
        return all(self._consents.get(other, 0) >= number for other in self.teammates)

    def yet_to_yield(self, step: str) -> list[str]:
        """The teammates whose consent it lacks, for this step or for one that it has reserved."""
        found: set[str] = set()
        for id in filter(None, (step, self._claims.reserved)):
            if (number := self._claims.since(id)) < math.inf:
                found.update(self._yet_to_yield(number, id))
        return sorted(found)

    def _yet_to_yield(self, number: float, step: str | None) -> Iterator[str]:
        consents, members = self._consents, self._peer.team.members
        if any(consents.get(other, 0) < number for other in self.teammates):
            for robot in self._claims.yielding_to(step):
                if consents.get(execution(robot), 0) < number and robot in members:
                    yield robot

    def read(self, entry: e.Entry) -> None:
        """Any public entry of a robot's shows how much it has read, as a consent does."""
        self._note_consent(entry.writer, entry.after.get(self._peer.logs.name(), 0))

    def read_digest(self, digest: e.Digest) -> None:
        for log, stretch in digest.stretches.items():
            if stretch.consent:
                self._note_consent(writer_of(log), stretch.consent)

    def _note_consent(self, writer: str, number: int) -> None:
        self._consents[writer] = max(self._consents.get(writer, 0), number)

    def owe_consent(self, robot: str) -> None:
        """The teammate has new steps on the board of claims."""
        self._claimers[execution(robot)] = None

    def give_consent(self) -> bool:
        """While the control agent consents for the team, it answers only those that it yields to.

        False if nobody is waiting for that.
        """
        peer, claimers = self._peer, list(self._claimers)
        if claimers and peer.is_relayed:
            if self._looked_at == self._claims.revisions:
                return False
            self._looked_at, first = self._claims.revisions, self._claims.yielded_to()
            claimers = [other for other in claimers if robot_of(other) in first]
        if claimers:
            peer.write(e.Consent(), quiet=True)
            for other in claimers:
                if not peer.is_relayed:
                    peer.push(other)
                del self._claimers[other]
        return bool(claimers)

    # Locks.

    def note_start(self, step: str, number: int) -> None:
        if self._claims.takes_a_lock(step):
            self._unacknowledged.append(number)
            for other in [CONTROL] if self._peer.hears(CONTROL) else self.teammates:
                self._peer.ask(other)

    def _too_far_ahead(self) -> bool:
        """If it were given up now, could its teammates tell which locks it might hold?"""
        peer, log = self._peer, self._peer.logs.name()
        acknowledged = peer.contacts[CONTROL].have.get(log, 0)
        if acknowledged < max([self.last_claim, *self._unacknowledged]):
            held = (peer.contacts[other].have.get(log, 0) for other in self.teammates)
            acknowledged = max(acknowledged, min(held, default=0))
        self._unacknowledged = [number for number in self._unacknowledged if number > acknowledged]
        unknown = self.last_claim > acknowledged and not self.consented(self.last_claim)
        if unknown and peer.now > peer.contacts[CONTROL].asked + peer.period / 50:
            peer.ask(CONTROL)
        return unknown or len(self._unacknowledged) >= RUN_AHEAD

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
