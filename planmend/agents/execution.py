"""The execution agent: a monitor, an executor and a reactive planner, and its part in the team.

It stands still while a failure is unmended, since the steps before the broken one may lead
somewhere that the mended plan does not want to go.
"""

from __future__ import annotations

from planmend.agents.base import Agent, Post, read_problem
from planmend.agents.executor import Executor
from planmend.agents.helper import Helper
from planmend.agents.ladder import Ladder
from planmend.agents.monitor import Monitor
from planmend.agents.requester import Requester
from planmend.agents.wire import decode_steps, encode_steps
from planmend.model.facts import NOTHING
from planmend.model.repertoire import Repertoire
from planmend.model.steps import Step
from planmend.protocol import help, trace
from planmend.protocol.addresses import CONTROL, party
from planmend.protocol.frames import Message, Phase
from planmend.protocol.messages import (
    Briefing,
    Intentions,
    Percept,
    PlannedStep,
    Status,
    StatusQuery,
    TeamPlan,
)
from planmend.recovery.reactive import ReactivePlanner


class ExecutionAgent(Agent):
    def __init__(self, post: Post, briefing: Briefing) -> None:
        super().__init__(post)
        self.name = party(post.address)
        self._rules = rules = briefing.problem.rules
        model = read_problem(briefing.problem)
        self.monitor = monitor = Monitor(model, self.name, briefing.settings.unaware_of)
        monitor.follow([Step.finish(self.name, NOTHING)])
        self.executor = executor = Executor(post, monitor, rules.retries)
        self.planner = planner = ReactivePlanner(Repertoire(model, [self.name]), self.name)
        self._requester = Requester(post, monitor, rules.message_delay)
        policy = briefing.settings.helps
        self._helper = Helper(post, monitor, executor, planner, policy, rules.message_delay)
        self._ladder = Ladder(post, monitor, executor, planner, self._requester, rules)
        self._shared = self._plan  # the plan as teammates know it
        self._revised = False  # since the trace was last told
        self._unchecked = False
        self._news = False

    @property
    def _plan(self) -> list[Step]:
        return self.monitor.board.plan(self.name)

    def receive(self, sender: str, message: Message) -> None:
        if isinstance(message, Percept):
            self._perceive(message)
        elif isinstance(message, Intentions):
            self.monitor.post(message.agent, decode_steps(self.monitor.model.facts, message.steps))
            self._unchecked = True
        elif isinstance(message, TeamPlan):
            self._adopt(message)
        elif isinstance(message, StatusQuery):
            self.post.send(sender, self._status(message.conversation))
        elif isinstance(message, help.ToHelper):
            self._helper.receive(party(sender), message)
        elif isinstance(message, help.ToRequester):
            self._requester.receive(party(sender), message)

    def _perceive(self, percept: Percept) -> None:
        step = self.monitor.board.current(self.name)
        surprised = self.monitor.perceive(percept)
        self._shared = self._plan
        for ending in percept.ended:
            if step and ending.step == step.id:
                self.executor.ended(step, ending.ok)
                if not ending.ok:
                    self._unchecked, self._ladder.relapses = True, 0
        if surprised:
            self._unchecked, self._news, self._ladder.relapses = True, True, 0
            self.planner.reconsider()
            self._requester.cancel_promises(only_if_met=True)

    def _adopt(self, plan: TeamPlan) -> None:
        monitor, before = self.monitor, [step.id for step in self._plan]
        steps = decode_steps(monitor.model.facts, plan.steps)
        for agent in sorted(monitor.model.agents):
            monitor.post(agent, (step for step in steps if step.agent == agent))
        self._shared = self._plan
        answered = self.name in plan.replanned or before != [step.id for step in self._plan]
        goals = [goal for goal, owner in plan.owners.items() if owner == self.name]
        if answered or goals != monitor.goals:
            monitor.beliefs.learn(plan.observations)
            self._revised = True
        new = [step for step in steps if step.id in plan.new]
        self.executor.avoid -= {step.action for step in new}  # the planner found no other way
        self._ladder.replanned(goals, plan.lost, [step.action for step in new], answered)
        self._unchecked = True
        self._prepare()

    def _status(self, conversation: str) -> Status:
        trouble, current = self._ladder.trouble, self.monitor.board.current(self.name)
        return Status(
            conversation=conversation,
            agent=self.name,
            stuck=bool(trouble and trouble.replanning),
            observations=self.monitor.beliefs.observations(),
            steps=self._encoded(),
            running=current.id if current else None,
            avoid=sorted(self.executor.avoid),
            barred=self.executor.barred,
        )

    def _encoded(self) -> list[PlannedStep]:
        board, facts = self.monitor.board, self.monitor.model.facts
        team = board.running() + board.pending()
        return encode_steps(facts, team, self.post.now, self._rules.duration, self.name)

    def wake(self, phase: Phase) -> None:
        if phase is Phase.ACT:
            if step := self._next_action():
                self.executor.dispatch(step)
            self._prepare()
            return
        if phase is Phase.DEADLINE:
            self._requester.deadline()
        self._ladder.climb()
        if self._news and not self._ladder.trouble and not self.monitor.doomed():
            self._news = False
            self._ladder.take_up_lost_goals()
        self._helper.serve(troubled=self._ladder.trouble is not None)

    def _next_action(self) -> Step | None:
        step = None if self._ladder.trouble else self.executor.due()
        return step if step and step.action else None

    def _prepare(self) -> None:
        if "reactive" in self._rules.recovery and not self._ladder.trouble:
            with self.post.timing("precompute"):
                self.planner.retain({step.action for step in self._plan})
                self.planner.prepare(self.monitor.course, self.monitor.state, self.executor.avoid)

    def settle(self) -> None:
        if self._unchecked:
            # A doomed action's end, or its rescue, is looked at when it comes.
            self._unchecked = self.monitor.doomed()
            if not self._unchecked and (self._ladder.check() or self._ladder.trouble or self._news):
                self.post.wake(Phase.DECIDE)
        self._helper.account()
        self._announce()
        if self._next_action():
            self.post.wake(Phase.ACT)
        else:
            self.post.sleep_through(Phase.ACT)

    def _announce(self) -> None:
        """Tell the team, and then the trace, of a plan that has changed."""
        if self._plan != self._shared:
            self._revised |= _actions(self._plan) != _actions(self._shared)
            self._shared = self._plan
            self.post.send(CONTROL, Intentions(agent=self.name, steps=self._encoded()))
        if self._revised and not self._ladder.trouble:
            self._revised = False
            running = self.monitor.board.running_ids
            steps = [step for step in self._encoded() if step.id not in running]
            self.post.record(
                trace.Plan(
                    t=self.post.now,
                    agent=self.name,
                    actions=[step.action for step in steps if step.action],
                    goals=self.monitor.goals,
                    monitor=list(dict.fromkeys(p for step in steps for p in step.monitor)),
                )
            )


def _actions(steps: list[Step]) -> list[str]:
    return [step.id for step in steps if step.action]
