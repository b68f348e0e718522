"""A planning agent's peer. It keeps nothing that the logs do not have, so it needs no journal."""

from __future__ import annotations

import functools
import math
from collections import deque
from collections.abc import Callable, Iterable

from planmend.formats.scenario.schema import Rules
from planmend.onboard.local_planners import LocalPlanners, PlanningOutput
from planmend.onboard.peer import Peer, Port
from planmend.planning.planners import Planner
from planmend.protocol import entries as e
from planmend.protocol.addresses import CONTROL, execution, planning, robot_of
from planmend.protocol.frames import Crashed
from planmend.protocol.messages import GoalChange, PlanRequest

MOST_WAITING = 100
"""Changes of objects and goals that a planning agent with no other work has yet to take in."""


class PlannerPeer(Peer):
    """Feeds the planning agents, and watches those whom their round waits for."""

    def __init__(
        self,
        address: str,
        life: int,
        port: Port,
        now: float,
        new_planner: Callable[[Rules], Planner],
    ) -> None:
        super().__init__(address, life, port, now)
        self._new_planner = new_planner
        self._planners: LocalPlanners | None = None  # only its jobs touch it
        self._opened = 0  # the briefing's stamp
        self._jobs = deque[Callable[[LocalPlanners], PlanningOutput]]()
        self._can_wait = 0  # how many of those only note new objects or goals
        self._busy = False
        self._missing: dict[str, int] = {}
        self._leading: float | None = None  # since when
        self._absent: set[str] = set()
        self._lives: dict[str, int | None] = {}
        self._requested: dict[str, int] = {}  # the stamp of each robot's latest request

    def read(self, entry: e.Entry) -> None:
        news, t = entry.news, self.t
        if isinstance(news, e.TeamBriefing):
            self._opened = entry.stamp
        elif isinstance(news, e.WorldPatch):
            self._jobs.append(lambda planners: planners.receive(t, CONTROL, news.objects))
            self._can_wait += 1
        elif isinstance(news, e.NewPlan):
            self._jobs.append(lambda planners: planners.note_plan(t, news))
        elif isinstance(news, e.AgentMessage) and news.life in (None, self.life):
            if isinstance(news.message, PlanRequest):
                if entry.stamp < self._requested.get(entry.writer, 0):
                    return  # from the robot's earlier life, and overtaken by its present request
                self._requested[entry.writer] = entry.stamp
            self._jobs.append(lambda planners: planners.receive(self.t, entry.writer, news.message))
            self._can_wait += isinstance(news.message, GoalChange)

    @property
    def _has_work(self) -> bool:
        """Most of a fleet's goals need no planner, so news of them waits for other work."""
        waiting = min(self._can_wait, MOST_WAITING) if self._leading is None else 0
        return len(self._jobs) > waiting

    def work(self) -> float:
        self._watch_team()
        self._ask_for_missing_news()
        added = self.briefing and robot_of(self.address) in self.briefing.problem.agents
        if self._has_work and not self._busy and self.briefing and added:
            self._busy, self._can_wait = True, 0
            self.port.start(self._job(self.briefing, self._jobs.popleft()))
        return math.inf

    def _ask_for_missing_news(self) -> None:
        """In a relayed team, the control agent does not send all its news at once."""
        missing = self.logs.missing() if self.has_relay else {}
        if missing and missing != self._missing:
            self.ask(CONTROL)
        self._missing = missing

    def _job(
        self, briefing: e.TeamBriefing, job: Callable[[LocalPlanners], PlanningOutput]
    ) -> Callable[[], Callable[[], object]]:
        born = self.stamp_at(self.born)
        life = born // 1000 + 1 if born > self._opened else 0

        def run() -> Callable[[], object]:
            try:
                self._planners = self._planners or LocalPlanners(
                    briefing, self.address, life, self._new_planner
                )
                work = job(self._planners)
            except Exception as error:  # whatever it is, the mission must end and say why
                return functools.partial(
                    self.write, e.TraceReport(error=Crashed.of(error)), CONTROL
                )
            return lambda: self._finish(work)

        return run

    def _finish(self, work: PlanningOutput) -> None:
        self._busy = False
        for context in work.contexts:
            self.report_events(context)
        if work.new_plan:
            self.write(work.new_plan)
        for to, message in work.letters:
            self.send_to(to, message)
        if not work.leading:
            self._leading = None
        elif self._leading is None:
            self._leading = self.now

    def _others(self) -> list[str]:
        return [address for address in map(planning, self.team.members) if address != self.address]

    def _watch_team(self) -> None:
        """A round begins again if an agent that it may be waiting for will never answer."""
        lives = {
            other: contact.life for other, contact in self.contacts.items() if other != CONTROL
        }
        restarted = any(self._lives.get(other) not in (None, life) for other, life in lives.items())
        absent = {other for other in self._absent if not self.hears(other)}
        if self._leading is not None:
            absent |= {other for other in self._others() if not self.hears(other, self._leading)}
        abandon = restarted or not absent <= self._absent
        if abandon or absent != self._absent:
            self._jobs.append(lambda planners: planners.start_again(self.t, absent, abandon))
        self._lives, self._absent = lives, absent

    def awaited(self) -> Iterable[str]:
        yield CONTROL
        if self._leading is not None:
            yield from (*self._others(), *map(execution, self.team.members))

    def heartbeat_for(self, other: str, answering: bool) -> e.Heartbeat:
        idle = not self._busy and not self._has_work and self._leading is None
        return e.Heartbeat(
            have=self.logs.lengths(other), idle_since=self.last_active if idle else None
        )
