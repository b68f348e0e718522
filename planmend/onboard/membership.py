"""Who is in the team. Only the control agent decides that: see `leases`."""

from __future__ import annotations

from collections import defaultdict

from planmend.onboard.leases import MARGIN
from planmend.onboard.peer import Peer
from planmend.protocol import entries as e
from planmend.protocol import messages as m
from planmend.protocol.addresses import execution, robot_of


class Membership:
    """Gives up the robots that have stopped or fallen silent, and takes back those that return."""

    def __init__(self, peer: Peer, opening: e.Opening, patience: float) -> None:
        self._peer = peer
        self._opening = opening
        self._patience = patience
        self._last = peer.now
        self._silence: dict[str, float] = defaultdict(float)  # seconds, while others were heard
        self._offline: dict[str, float] = defaultdict(float)  # and while the server was there
        self._statuses: dict[str, str] = {}
        self._admitted: dict[str, tuple[str, int]] = {}  # the entry of each robot's return
        self._holding: dict[str, float] = {}  # for how long its steps may hold something
        self._down: set[str] = set()  # crashed by a fault
        self.stopping = False  # no robot is to start another action, so none needs a lease

    def read(self, entry: e.Entry) -> None:
        match entry.news:
            case e.RobotStatus(state=state):
                self._statuses[robot_of(entry.writer)] = state
            case e.FaultDue(crash=str(robot), back=back):
                (self._down.discard if back else self._down.add)(robot)
                if (
                    back
                    and self._statuses.get(robot) == "stopped"
                    and robot not in self._peer.members
                ):
                    del self._statuses[robot]
            case e.Said(message=m.Arrival(agent=robot)):
                self._admitted[robot] = entry.log, entry.number
                self._statuses.pop(robot, None)
            case e.Claim(intentions=plan, ranks=ranks):
                spans = (
                    s.end - max(n[2] for n in s.needs)
                    for s in plan.steps
                    if s.id in ranks and s.passing and s.needs
                )
                seconds = max(spans, default=0) * self._opening.problem.rules.time_unit
                self._holding[plan.agent] = min(seconds, self._opening.lease)

    @property
    def _robots(self) -> list[str]:
        return (self._peer.opening or self._opening).problem.agents

    @property
    def all_ready(self) -> bool:
        return all(self._statuses.get(robot) == "ready" for robot in self._peer.members)

    def expects_somebody(self, needed: bool) -> bool:
        """Whether an absent robot is about to be back. If it is `needed`, whether it may yet be."""
        peer, longest = self._peer, self._opening.lease + self._patience
        return any(
            peer.hears(execution(robot)) or (needed and self._offline[robot] < longest)
            for robot in self._robots
            if robot not in peer.members and robot not in self._down
            if self._statuses.get(robot) != "stopped"
        )

    def changes(self) -> list[m.Departure | m.Arrival]:
        """Time counts only while the agent itself runs, and can tell that the server does."""
        peer, found = self._peer, list[m.Departure | m.Arrival]()
        passed, self._last = min(peer.now - self._last, 2 * peer.period), peer.now
        listening = any(peer.now - c.heard < 2 * peer.period for c in peer.contacts.values())
        for robot in self._robots:
            if peer.contacts[execution(robot)].heard >= peer.now - passed:
                self._silence[robot] = self._offline[robot] = 0
            else:
                self._silence[robot] += passed * listening
                self._offline[robot] += passed * peer.port.online
            status = self._statuses.get(robot)
            if robot in peer.members and (status == "stopped" or self._is_lost(robot)):
                found.append(m.Departure(agent=robot))
            elif status == "rejoining" and robot not in (*peer.members, *self._down):
                found += [m.Arrival(agent=robot)] if peer.hears(execution(robot)) else []
        return found

    def _is_lost(self, robot: str) -> bool:
        """A teammate that the robot counts on for its lease must be there to deny it one."""
        peer, lease = self._peer, self._opening.lease * MARGIN + self._holding.get(robot, 0)
        if self._offline[robot] > lease + 3 * self._patience:
            return True
        if (
            self.stopping
            and peer.now - max(peer.contacts[execution(robot)].heard, peer.born) > lease
        ):
            return True
        if peer.epoch is None or self._silence[robot] <= lease:
            return False
        known = peer.contacts[execution(robot)].have
        elders = [
            other
            for other in peer.members
            if other != robot
            if not (back := self._admitted.get(other)) or known.get(back[0], 0) >= back[1]
        ]
        return not elders or any(peer.hears(execution(other)) for other in elders)
