"""A robot's execution agent on board: making it, and telling it the team's news."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from planmend.agents.base import Context
from planmend.agents.control.percepts import own_percepts
from planmend.agents.execution.agent import ExecutionAgent
from planmend.agents.execution.help.outside import OutsideAgent
from planmend.agents.goals import MissionGoals
from planmend.formats.scenario.schema import auctioned
from planmend.model.ground import Model
from planmend.model.state import State
from planmend.model.steps import LAST, Step
from planmend.onboard.stale import with_repairs, without_the_past
from planmend.pddl.task import covers
from planmend.protocol import messages as m
from planmend.protocol.addresses import CONTROL, execution
from planmend.protocol.entries import Claim, NewPlan, Opening
from planmend.protocol.frames import Message
from planmend.protocol.signals import Outlook
from planmend.protocol.steps import own_intentions, own_parts


class LocalExecution:
    """The execution agent, while the robot is in the team, and all that a new one must be told."""

    def __init__(
        self,
        opening: Opening,
        robot: str,
        gate: Callable[[Step], bool],
        outside: OutsideAgent | None,
    ) -> None:
        self.agent: ExecutionAgent | None = None
        self.context = Context(execution(robot))
        self.context.gate = gate
        self.basis = 0  # the stamp of the latest team plan
        self.claims: dict[str, Claim] = {}  # each member's latest
        self.done: set[str] = set()  # the ids of the steps that have succeeded
        self._opening = opening
        self._robot = robot
        self._outside = outside
        self._fleet = opening.problem.fleet
        self._first_goals = auctioned(opening.problem.task.goals, opening.problem.reserved)
        self._goals = MissionGoals(self._first_goals)
        self._availability: m.Availability | None = None
        self._withdrawn: set[str] = set()
        self._new_plan: NewPlan | None = None
        self._running: list[str] = []
        self._reported: dict[str, set[str]] = {}  # the ids in its status, by round

    def tell(self, message: Message, sender: str = CONTROL) -> None:
        if self.agent:
            self.agent.receive(sender, message)

    def board(self, life: int, members: Sequence[str], percept: m.Percept) -> None:
        """Make a new agent, which takes up any plan that the robot still has a claim to."""
        self.context.life, self.context.alarms, self.context.letters = life, {}, []
        self.agent = ExecutionAgent(
            self.context, self._opening.briefing(self._robot), self._outside
        )
        change = m.GoalChange.between(self._first_goals, list(self._goals))
        self.agent.mind.board.mission.change(change.add, change.remove)
        for absent in sorted(set(self._opening.problem.agents).difference(members)):
            self.tell(m.Departure(agent=absent))
        if self._availability:
            self.tell(self._availability)
        self.perceive(percept)
        for claim in self.claims.values():
            self._tell_intentions(claim.intentions)
        if self._new_plan and (own := self.claims.get(self._robot)):
            self.agent.mind.board.mission.mark_planned()
            if own.basis < self.basis:
                self._adopt(self.agent, self._new_plan.plan, members)

    def perceive(self, percept: m.Percept) -> None:
        self._running = percept.running
        self.done.update(ending.step for ending in percept.ended if ending.ok)
        robot, fleet = self._robot, self._fleet
        self.tell(own_percepts(percept, [robot], fleet)[robot] if fleet else percept)

    def outlook(self, t: float, state: State, model: Model) -> Outlook:
        """The mission's goals are judged in this state."""
        unmet = [goal for goal in self._goals if not model.met(goal, state)]
        outlook = Outlook(
            agent=self._robot, t=t, in_team=False, wanted=len(self._goals), unmet=unmet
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

    def change_goals(self, change: m.GoalChange) -> None:
        self._goals.change(change.add, change.remove)
        self._withdrawn = self._withdrawn.union(change.remove).difference(change.add)
        self.tell(change)

    def change_objects(self, change: m.ObjectChange) -> None:
        self._opening = self._opening.after(change)
        self._fleet = self._opening.problem.fleet
        self.tell(change)

    def note_availability(self, availability: m.Availability) -> None:
        self._availability = availability
        self.tell(availability)

    def note_claim(self, claim: Claim) -> None:
        """One that was made before its robot had the latest plan has the wrong ranks."""
        self.claims[claim.intentions.agent] = claim
        if claim.basis >= self.basis and claim.intentions.agent != self._robot:
            self._tell_intentions(claim.intentions)

    def _tell_intentions(self, intentions: m.Intentions) -> None:
        steps = [step for step in intentions.steps if step.id not in self.done]
        fleet = None if intentions.agent == self._robot else self._fleet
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

    def note_plan(self, new_plan: NewPlan, stamp: int, members: Sequence[str]) -> bool:
        """False if a later one has come before it."""
        if stamp < self.basis:
            return False
        self.basis, self._new_plan = stamp, new_plan
        if self.agent:
            self._adopt(self.agent, new_plan.plan, members)
        return True

    def _adopt(self, agent: ExecutionAgent, plan: m.TeamPlan, members: Sequence[str]) -> None:
        robot, present = self._robot, agent.intentions().steps
        plans = {name: claim.intentions.steps for name, claim in self.claims.items()}
        plan = without_the_past(plan, self.done, self._currents(plans | {robot: present}), members)
        steps = [step for step in plan.steps if step.agent == robot]
        reported = self._reported.pop(plan.conversation, set())
        if robot not in plan.replanned:
            last = max((step.rank for step in plan.steps if step.rank < LAST), default=0)
            steps = with_repairs(steps, reported, present, last)
        update = {
            "steps": steps + [step for step in plan.steps if step.agent != robot],
            "owners": {g: name for g, name in plan.owners.items() if g not in self._withdrawn},
            "replanned": [a for a in plan.replanned if a != robot or agent.ladder.replanning],
            "observations": [o for o in plan.observations if covers(agent.mind.unaware_of, o.fact)],
        }
        plan = plan.model_copy(update=update)
        self.tell(own_parts(self._fleet, plan, [robot])[robot] if self._fleet else plan)

    def _currents(self, plans: Mapping[str, list[m.PlannedStep]]) -> dict[str, m.PlannedStep]:
        own = self.agent and self.agent.mind.current
        running = {*self._running, own.id if own else ""}
        return {name: step for name, steps in plans.items() for step in steps if step.id in running}
