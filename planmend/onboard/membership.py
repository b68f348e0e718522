"""Who is in the team. Only the control agent decides that: see `leases`."""

from __future__ import annotations

import math
from collections.abc import Collection

from planmend.agents.control.failure_detector import FailureDetector
from planmend.onboard.leases import MARGIN
from planmend.onboard.peer import Peer
from planmend.protocol import entries as e
from planmend.protocol import messages as m
from planmend.protocol.addresses import execution, robot_of

LOOKS = 10
"""How often at most, between two heartbeats, it goes through the team to find silent robots."""


class Membership:
    """Gives up the robots that have stopped or fallen silent, and takes back those that return."""

    def __init__(self, peer: Peer, briefing: e.TeamBriefing, patience: float) -> None:
        self._peer = peer
        self._briefing = briefing
        self._patience = patience
        self._last = peer.now
        self._first_heard = math.inf
        self._listening = self._online = 0.0  # seconds with anybody heard, and with the server
        self._silent, self._offline = FailureDetector(), FailureDetector()  # by those two clocks
        self._statuses: dict[str, str] = {}
        self._has_news = False  # of those, since it last looked
        self._admitted: dict[str, tuple[str, int]] = {}  # the entry of each robot's return
        self._holding: dict[str, float] = {}  # for how long its steps may hold something
        self._down: set[str] = set()  # crashed by a fault
        self.stopping = False  # no robot is to start another action, so none needs a lease

    def read(self, entry: e.Entry) -> None:
        match entry.news:
            case e.RobotStatus(state=state):
                self._statuses[robot_of(entry.writer)], self._has_news = state, True
            case e.FaultDue(crash=str(robot), back=back):
                (self._down.discard if back else self._down.add)(robot)
                if (
                    back
                    and self._statuses.get(robot) == "stopped"
                    and robot not in self._peer.team.members
                ):
                    del self._statuses[robot]
            case e.AgentMessage(message=m.Arrival(agent=robot)):
                self._admitted[robot] = entry.log, entry.number
                self._statuses.pop(robot, None)
            case e.Claim(intentions=plan, ranks=ranks):
                spans = (
                    s.end - max(n[2] for n in s.needs)
                    for s in plan.steps
                    if s.id in ranks and s.passing and s.needs
                )
                seconds = max(spans, default=0) * self._briefing.problem.rules.time_unit
                self._holding[plan.agent] = min(seconds, self._briefing.lease)

    @property
    def _robots(self) -> list[str]:
        return (self._peer.briefing or self._briefing).problem.agents

    @property
    def all_ready(self) -> bool:
        return all(self._statuses.get(robot) == "ready" for robot in self._peer.team.members)

    def may_open_without(self, missing: Collection[str], known_absent: Collection[str]) -> bool:
        """Once some agents are there, a service waits for a robot no longer than its lease."""
        peer, lease = self._peer, self._briefing.lease * MARGIN
        self._first_heard = min(self._first_heard, peer.now)
        waits = (4 * peer.period if robot in known_absent else lease for robot in missing)
        return all(peer.now - self._first_heard > wait for wait in waits)

    def expects_somebody(self, needed: bool) -> bool:
        """Whether an absent robot is about to be back. If it is `needed`, whether it may yet be."""
        peer, longest = self._peer, self._briefing.lease + self._patience
        return any(
            peer.hears(execution(robot))
            or (needed and self._offline.silence(robot, self._online) < longest)
            for robot in self._robots
            if robot not in peer.team.members and robot not in self._down
            if self._statuses.get(robot) != "stopped"
        )

    def changes(self) -> list[m.Departure | m.Arrival]:
        """Time counts only while the agent itself runs, and can tell that the server does."""
        peer, found = self._peer, list[m.Departure | m.Arrival]()
        if peer.now < self._last + peer.period / LOOKS and not self._has_news:
            return found
        self._has_news = False
        passed, self._last = min(peer.now - self._last, 2 * peer.period), peer.now
        listening = any(peer.now - c.heard < 2 * peer.period for c in peer.contacts.values())
        for robot in self._robots:
            if peer.contacts[execution(robot)].heard >= peer.now - passed:
                self._silent.heard(robot)
                self._offline.heard(robot)
            else:
                self._silent.expect(robot, self._listening)
                self._offline.expect(robot, self._online)
        self._listening += passed * listening
        self._online += passed * peer.port.online
        for robot in self._robots:
            status = self._statuses.get(robot)
            if robot in peer.team.members and (status == "stopped" or self._is_lost(robot)):
                found.append(m.Departure(agent=robot))
            elif status == "rejoining" and robot not in (*peer.team.members, *self._down):
                found += [m.Arrival(agent=robot)] if peer.hears(execution(robot)) else []
        return found

    def _is_lost(self, robot: str) -> bool:
        """A teammate that the robot counts on for its lease must be there to deny it one."""
        peer, lease = self._peer, self._briefing.lease * MARGIN + self._holding.get(robot, 0)
        if self._offline.silence(robot, self._online) > lease + 3 * self._patience:
            return True
        if (
            self.stopping
            and peer.now - max(peer.contacts[execution(robot)].heard, peer.born) > lease
        ):
            return True
        if peer.epoch is None or self._silent.silence(robot, self._listening) <= lease:
            return False
        known = peer.contacts[execution(robot)].have
        grantors = [
            other
            for other in peer.team.members
            if other != robot
            if not (back := self._admitted.get(other)) or known.get(back[0], 0) >= back[1]
        ]
        return not grantors or any(peer.hears(execution(other)) for other in grantors)
