"""A robot's execution agent on board: making it, and telling it the team's news."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from planmend.agents.base import Context
from planmend.agents.control.percepts import own_percepts
from planmend.agents.control.team_view import TeamView
from planmend.agents.execution.agent import ExecutionAgent
from planmend.agents.execution.help.outside import OutsideAgent
from planmend.model.ground import Model
from planmend.model.state import State
from planmend.model.steps import LAST, Step
from planmend.onboard.plan_update import with_repairs, without_the_past
from planmend.pddl.task import covers
from planmend.protocol import messages as m
from planmend.protocol.addresses import CONTROL, execution
from planmend.protocol.entries import Claim, NewPlan, TeamBriefing
from planmend.protocol.frames import Message
from planmend.protocol.signals import Outlook
from planmend.protocol.steps import own_intentions, own_parts
from planmend.robots.environment import RealEnvironment


class LocalExecution:
    """The execution agent, while the robot is in the team, and all that a new one must be told."""

    def __init__(
        self,
        briefing: TeamBriefing,
        robot: str,
        team: TeamView,
        gate: Callable[[Step], bool],
        outside: OutsideAgent | None,
    ) -> None:
        self.agent: ExecutionAgent | None = None
        self.context = Context(execution(robot))
        self.context.gate, self.context.environment = gate, RealEnvironment()
        self.has_past = False  # the robot has had an agent before
        self.basis = 0  # the stamp of the latest team plan
        self.claims: dict[str, Claim] = {}  # each member's latest
        self.done: set[str] = set()  # the ids of the steps that have succeeded
        self._briefing = briefing
        self._robot = robot
        self._outside = outside
        self.fleet = briefing.problem.fleet
        self._team = team
        self._new_plan: NewPlan | None = None
        self._running: list[str] = []
        self._reported: dict[str, set[str]] = {}  # the ids in its status, by round

    def tell(self, message: Message, sender: str = CONTROL) -> None:
        if self.agent:
            self.agent.receive(sender, message)

    def start_agent(self, life: int, percept: m.Percept) -> ExecutionAgent:
        """It takes up any plan that the robot still has a claim to. A first one's life is 0."""
        context, team = self.context, self._team
        context.life, context.letters = life if self.has_past or self.basis else 0, []
        agent = ExecutionAgent(context, self._briefing.for_agent(self._robot), self._outside)
        self.agent, self.has_past = agent, True
        change = team.goal_change
        agent.mind.board.mission.change(change.add, change.remove, change.terms)
        for message in team.absences(self._robot, self._briefing.problem.agents):
            self.tell(message)
        self.perceive(percept)
        for claim in self.claims.values():
            self._tell_intentions(claim.intentions)
        if self._new_plan and (own := self.claims.get(self._robot)):
            if agent.mind.manager != self._robot:  # which may have had a goal on offer
                agent.mind.board.mission.mark_planned()
            if own.basis < self.basis:
                self._adopt(agent, self._new_plan.plan)
        return agent

    def stop_agent(self) -> None:
        self.agent = None
        self.context.alarms.clear()

    def perceive(self, percept: m.Percept) -> None:
        self._running = percept.running
        self.done.update(ending.step for ending in percept.ended if ending.ok)
        robot, fleet = self._robot, self.fleet
        self.tell(own_percepts(percept, [robot], fleet)[robot].whole if fleet else percept)

    def outlook(self, t: float, state: State, model: Model) -> Outlook:
        """The mission's goals are judged in this state."""
        unmet = [goal for goal in self._team.goals if not model.met(goal, state)]
        outlook = Outlook(
            agent=self._robot, t=t, in_team=False, wanted=len(self._team.goals), unmet=unmet
        )
        if not self.agent:
            return outlook
        mind, board = self.agent.mind, self.agent.mind.board
        unowned = {goal for goal in board.unowned() if not board.mission.is_new(goal)}
        own = {
            "in_team": True,
            "troubled": self.agent.ladder.troubled,
            "plan": [step.action for step in mind.plan if step.action],
            "goals": list(mind.goals),
            "lost": [goal for goal in unmet if goal in unowned],
        }
        return outlook.model_copy(update=own)

    def change_objects(self, change: m.ObjectChange) -> None:
        self._briefing = self._briefing.after(change)
        self.fleet = self._briefing.problem.fleet
        self.tell(change)

    def note_claim(self, claim: Claim) -> None:
        """One that was made before its robot had the latest plan has the wrong ranks."""
        self.claims[claim.intentions.agent] = claim
        if claim.basis >= self.basis and claim.intentions.agent != self._robot:
            self._tell_intentions(claim.intentions)

    def _tell_intentions(self, intentions: m.Intentions) -> None:
        steps = [step for step in intentions.steps if step.id not in self.done]
        fleet = None if intentions.agent == self._robot else self.fleet
        left = intentions.model_copy(update={"steps": steps})
        self.tell(own_intentions(fleet, left, [self._robot])[self._robot])

    def complete(
        self, status: m.Status, restamped: Callable[[m.Observation], m.Observation]
    ) -> m.Status:
        """Robots answer at different moments. With this, the leader can make one state of them."""
        self._reported[status.conversation] = {step.id for step in status.steps}
        plans = [claim.intentions.steps for claim in self.claims.values()]
        plans += [self._new_plan.plan.steps] if self._new_plan else []
        ended = sorted({step.id for steps in plans for step in steps} & self.done)
        seen = list(map(restamped, status.observations))
        update = {"observations": seen, "ended": ended, "started": self._running}
        return status.model_copy(update=update)

    def note_plan(self, new_plan: NewPlan, stamp: int) -> bool:
        """False if a later one has come before it."""
        if stamp < self.basis:
            return False
        self.basis, self._new_plan = stamp, new_plan
        if self.agent:
            self._adopt(self.agent, new_plan.plan)
        return True

    def _adopt(self, agent: ExecutionAgent, plan: m.TeamPlan) -> None:
        robot, members, present = self._robot, self._team.members, agent.intentions().steps
        plans = {name: claim.intentions.steps for name, claim in self.claims.items()}
        plan = without_the_past(plan, self.done, self._currents(plans | {robot: present}), members)
        steps = [step for step in plan.steps if step.agent == robot]
        reported = self._reported.pop(plan.conversation, set())
        if robot not in plan.replanned:
            last = max((step.rank for step in plan.steps if step.rank < LAST), default=0)
            steps = with_repairs(steps, reported, present, last)
        update: dict[str, object] = {
            "owners": {g: name for g, name in plan.owners.items() if g not in self._team.withdrawn},
            "replanned": [a for a in plan.replanned if a != robot or agent.ladder.replanning],
            "observations": [o for o in plan.observations if covers(agent.mind.unaware_of, o.fact)],
        }
        plan = plan.model_copy(update=update)
        plan = own_parts(self.fleet, plan, [robot])[robot] if self.fleet else plan
        others = [step for step in plan.steps if step.agent != robot]
        self.tell(plan.model_copy(update={"steps": steps + others}))
        agent.catch_up()

    def _currents(self, plans: Mapping[str, list[m.PlannedStep]]) -> dict[str, m.PlannedStep]:
        own = self.agent and self.agent.mind.current
        running = {*self._running, own.id if own else ""}
        return {name: step for name, steps in plans.items() for step in steps if step.id in running}
