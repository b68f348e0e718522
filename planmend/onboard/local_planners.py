"""The planning agents of one process: its own, and a stand-in for each that is out of reach.

All of this may take long, so it runs beside the peer, one message at a time.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from planmend.agents.base import Context
from planmend.agents.planning.agent import PlanningAgent
from planmend.agents.planning.team_link import TeamLink
from planmend.fleet.fleet import Fleet
from planmend.formats.scenario.schema import Rules
from planmend.onboard.plan_requests import FIRST
from planmend.planning.planners import Planner
from planmend.protocol import messages as m
from planmend.protocol.addresses import CONTROL, execution, planning, robot_of
from planmend.protocol.entries import NewPlan, TeamBriefing
from planmend.protocol.frames import Message

_Task = m.Auction | m.Award
"""What a stand-in deals with. A reply to another leader must reach that leader itself."""


class DirectLink(TeamLink):
    """Any planning agent may lead a round, and no robot depends on its own to pass things on."""

    def conversation(self, context: Context, number: int) -> str:
        return f"plan-{context.signature}-{number}"

    def address(self, robot: str) -> str:
        return execution(robot)

    def parts(self, fleet: Fleet, plan: m.TeamPlan, robots: Sequence[str]) -> dict[str, m.TeamPlan]:
        """The whole plan goes into the log, where each robot finds its part."""
        return {}


@dataclass
class PlanningOutput:
    """What the agents have done with one message."""

    contexts: list[Context]  # with their events
    letters: list[tuple[str, Message]] = field(default_factory=list)
    new_plan: NewPlan | None = None
    leading: bool = False  # a round is under way


class LocalPlanners:
    """Passes messages to the right agent, and opens a round when one is wanted."""

    def __init__(
        self,
        briefing: TeamBriefing,
        address: str,
        life: int,
        new_planner: Callable[[Rules], Planner],
    ) -> None:
        self._briefing = briefing
        self._address = address
        self._life = life
        self._new_planner = new_planner
        self._agents: dict[str, PlanningAgent] = {}
        self._coordinator = self._agent(address).coordinator
        self._absent: set[str] = set()  # the planning agents that it stands in for
        self._planned = False  # the mission has its first plan, or is getting it here
        self._requests: dict[str, m.PlanRequest] = {}  # each robot's latest, until it is answered
        self._answers: dict[str, str] = {}  # the requests that the round has a later status for

    def _agent(self, address: str) -> PlanningAgent:
        if address not in self._agents:
            context = Context(address)
            context.life = self._life
            briefing = self._briefing.for_agent(robot_of(address))
            self._agents[address] = PlanningAgent(
                context, briefing, self._new_planner, DirectLink()
            )
        return self._agents[address]

    def start_again(self, t: float, absent: set[str], abandon: bool) -> PlanningOutput:
        """Some agent has fallen silent or been restarted, or is back."""
        self._absent = absent
        if abandon:
            self._coordinator.abandon_round()
        return self._run(t)

    def note_plan(self, t: float, new_plan: NewPlan) -> PlanningOutput:
        """Another leader, or an earlier life, made this plan."""
        self._planned = True
        self._coordinator.note_plan(self._briefing.goals, new_plan.plan)
        return self._run(t)

    def receive(self, t: float, sender: str, message: Message) -> PlanningOutput:
        own = self._agent(self._address)
        own.context.now = t
        with own.context.timing("planning"):
            self._route(t, sender, message)
        return self._run(t)

    def _route(self, t: float, sender: str, message: Message) -> None:
        coordinator, robot = self._coordinator, robot_of(sender)
        if isinstance(message, m.PlanRequest) and not self._planned:
            self._planned = True
            coordinator.receive(CONTROL, self._briefing.goals)
        match message:
            case m.PlanRequest(conversation=name) if name == FIRST:
                pass
            case m.ObjectChange():
                self._briefing = self._briefing.after(message)
                for address in self._agents:
                    self._tell(t, sender, address, message)
            case m.LibraryRequest():
                self._tell(t, sender, planning(robot), message)
            case m.Auction() | m.Award():
                self._tell(t, sender, self._address, message)
            case _:
                if isinstance(message, m.PlanRequest):
                    self._requests[robot] = message
                status = message.conversation if isinstance(message, m.Status) else ""
                if status == coordinator.conversation and robot in self._requests:
                    self._answers[robot] = self._requests[robot].conversation
                coordinator.receive(robot, message)

    def _tell(self, t: float, sender: str, to: str, message: Message) -> None:
        agent = self._agent(to)
        agent.context.now = t
        agent.receive(sender, message)

    def _run(self, t: float) -> PlanningOutput:
        """Deliver the agents' letters to each other, until only those for others are left."""
        work, own = PlanningOutput([]), self._agent(self._address)
        own.context.now = t
        while True:
            if self._coordinator.wanted and not self._coordinator.conversation:
                self._answers = {}
                self._coordinator.open_round()
            letters = deque[tuple[str, str, Message]]()
            for address, agent in self._agents.items():
                letters += ((address, to, message) for to, message, _ in agent.context.letters)
                agent.context.letters = []
            if not letters:
                break
            for sender, to, message in letters:
                if isinstance(message, m.TeamPlan):
                    self._hand_out(work, message)
                elif to == self._address or (to in self._absent and isinstance(message, _Task)):
                    self._tell(t, sender, to, message)
                else:
                    work.letters.append((to, message))
        for agent in self._agents.values():
            agent.count_calls()
        work.contexts = [agent.context for agent in self._agents.values()]
        work.leading = bool(self._coordinator.conversation)
        return work

    def _hand_out(self, work: PlanningOutput, plan: m.TeamPlan) -> None:
        """A request that came after its robot's status needs another round."""
        if work.new_plan and work.new_plan.plan is plan:
            return
        work.new_plan = NewPlan(plan=plan, answers=self._answers)
        for robot, request in list(self._requests.items()):
            if self._answers.get(robot) == request.conversation:
                del self._requests[robot]
            elif robot in self._coordinator.team.agents:
                self._coordinator.receive(robot, request)
