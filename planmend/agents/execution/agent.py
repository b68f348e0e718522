"""The execution agent: a monitor, an executor and a reactive planner, and its part in the team.

It stands still while a failure of its own is unmended, since the steps before the broken one may
lead somewhere that the mended plan does not want to go. While a teammate's is, or a plan is on its
way, it goes on with all but the steps that it could not take back.
"""

from __future__ import annotations

import math

from planmend.agents.base import Agent, Context
from planmend.agents.execution.announcer import PlanAnnouncer
from planmend.agents.execution.dead_ends import DeadEndGuard
from planmend.agents.execution.executor import Executor
from planmend.agents.execution.goal_manager import GoalManager
from planmend.agents.execution.goals.program import ProgramSource
from planmend.agents.execution.goals.source import (
    AgentParts,
    Circumstances,
    GoalSource,
    PlannerSource,
)
from planmend.agents.execution.goals.strategy import StrategySource
from planmend.agents.execution.help.helper import Helper
from planmend.agents.execution.help.outside import OutsideAgent, OutsidePolicy
from planmend.agents.execution.help.policy import HelpPolicy, OwnPolicy
from planmend.agents.execution.help.requester import Requester
from planmend.agents.execution.ladder import Ladder
from planmend.agents.execution.monitor import Monitor
from planmend.agents.execution.supervisor import ComponentSupervisor
from planmend.formats import trace
from planmend.model.grounding.grounder import Grounder
from planmend.model.state import Partial
from planmend.model.steps import Step
from planmend.protocol import help
from planmend.protocol import messages as m
from planmend.protocol.addresses import CONTROL, party
from planmend.protocol.frames import Message, Phase
from planmend.protocol.steps import decode_steps
from planmend.recovery.precomputation import SITTING_NODES, SLICE_NODES
from planmend.recovery.reactive import ReactivePlanner


class ExecutionAgent(Agent):
    def __init__(
        self, context: Context, briefing: m.Briefing, outside: OutsideAgent | None = None
    ) -> None:
        """With a `outside`, the agent at its other end decides how this robot helps."""
        super().__init__(context)
        self.name = name = party(context.address)
        self._rules = rules = briefing.problem.rules
        self._monitor = monitor = Monitor(briefing.problem, name)
        model, settings = monitor.model, briefing.settings
        agent_system = monitor.systems.by_agent.get(name)
        self._supervisor = (
            ComponentSupervisor(context, monitor, agent_system) if agent_system else None
        )
        self._board = monitor.board
        self._wall_clock = briefing.problem.wall_clock
        self._executor = executor = Executor(context, monitor, briefing.problem)
        self._planner = planner = ReactivePlanner(Grounder(model, [name]), name)
        self._guard = guard = DeadEndGuard(monitor, executor, planner, "replan" in rules.recovery)
        policy: HelpPolicy = OwnPolicy(monitor, executor, planner, guard, settings.helps)
        if outside:
            policy = OutsidePolicy(monitor, executor, planner, outside)
        self._helper = Helper(context, monitor, executor, planner, policy, rules.message_delay)
        self._requester = Requester(context, monitor, rules)
        self._goal_manager = GoalManager(context, monitor, executor, planner, rules)
        rungs = (self._requester, self._helper, self._goal_manager)
        self.ladder = Ladder(context, monitor, executor, planner, *rungs, rules.recovery)
        parts = AgentParts(context, monitor, executor, self._goal_manager, briefing.problem)
        self._source: GoalSource = PlannerSource(parts)
        if settings.strategy:
            self._source = StrategySource(parts, planner.grounder)
        elif briefing.script:
            self._source = ProgramSource(parts, briefing.script)
        self._announcer = PlanAnnouncer(context, monitor)
        self._unchecked = False  # the plan, since something changed around it
        self._news = False  # from the world, since the lost goals were last thought of

    @property
    def _plan(self) -> list[Step]:
        return self._board.plan(self.name)

    def receive(self, sender: str, message: Message) -> None:
        match message:
            case m.Percept():
                self._perceive(message)
                self.context.send(CONTROL, m.Heartbeat())
            case m.Intentions(agent=agent):
                self._monitor.replace(agent, decode_steps(self._monitor.model.facts, message.steps))
                self._board.goals[agent] = message.goals
                self._board.troubled -= {agent}
                self._board.troubled |= {agent} if message.troubled else set()
                self._unchecked = True
            case m.TeamPlan():
                self._adopt(message)
            case m.Library():
                self._source.adopt(message)
            case m.StatusQuery():
                self.context.send(sender, self._status(message.conversation))
            case m.GoalChange():
                self._goal_manager.change(message)
                self._hear_news()
            case m.Departure(agent=agent):
                self._monitor.drop(agent)
                self._requester.forget(agent)
                self._helper.forget(agent)
                self._hear_news()
            case _ if isinstance(message, help.ToHelper):
                self._helper.receive(party(sender), message)
            case _ if isinstance(message, help.ToRequester):
                self._requester.receive(party(sender), message)

    def _perceive(self, percept: m.Percept) -> None:
        step = self._board.current(self.name)
        lost = self._supervisor.examine(percept) if self._supervisor else frozenset()
        surprised = self._monitor.perceive(percept, lost)
        for ending in percept.ended:
            if step and ending.step == step.id:
                self._executor.ended(step, ending, lost)
                if ending.ok:
                    self._announcer.step_done()
                    self._source.step_done(step)
                else:
                    self._unchecked, self.ladder.relapses = True, 0
        if (broken := self._monitor.violated()) is not None:
            self._executor.abort("over_all", broken)
        if surprised:
            self._planner.precomputation.reconsider()
            self._hear_news()

    def _hear_news(self) -> None:
        self._unchecked, self._news, self.ladder.relapses = True, True, 0
        self._requester.cancel_promises(only_if_needless=True)
        self._source.hear_news()

    def _adopt(self, plan: m.TeamPlan) -> None:
        monitor, before = self._monitor, self._announcer.standing()
        steps = decode_steps(monitor.model.facts, plan.steps)
        for agent in self._board.agents:
            monitor.replace(agent, (step for step in steps if step.agent == agent))
        new = [step.action for step in steps if step.id in plan.new]
        self._executor.avoid -= set(new)  # the planner found no other way
        replaced = self.name in plan.replanned or before.ids != self._announcer.standing().ids
        self._goal_manager.assign(plan, new, involved=replaced)
        if self.name in plan.replanned:
            self.ladder.replanned(new, gave_up=not set(before.goals) <= set(plan.owners))
        self._announcer.adopted(plan, revised=replaced or before.goals != monitor.goals)
        self._source.adopt(plan)
        self._unchecked = True
        self._prepare_soon()

    def _status(self, conversation: str) -> m.Status:
        current = self._board.current(self.name)
        return m.Status(
            conversation=conversation,
            agent=self.name,
            troubled=self.ladder.trouble is not None,
            stuck=self.ladder.replanning,
            observations=self._monitor.beliefs.observations(),
            steps=self._announcer.encoded(),
            goals=self._monitor.goals,
            running=current.id if current else None,
            avoid=sorted(self._executor.avoid),
            barred=self._executor.barred,
            wishes=self._source.wishes(self.ladder.replanning),
        )

    def on_alarm(self, phase: Phase) -> None:
        if phase is Phase.ACT:
            self._act()
            self._prepare_soon()
            return
        if phase is Phase.PREPARE:
            self._prepare()
            return
        if phase is Phase.DEADLINE:
            self._requester.deadline()
        self._helper.release()
        if self._news and not self.ladder.trouble and not self._monitor.doomed():
            self._skip_ahead()
        if self._source.review(self._circumstances):
            self.ladder.relapses = 0
        self.ladder.climb()
        troubled = self.ladder.trouble is not None
        if not troubled and not self._monitor.doomed():
            self._helper.confirm(self._requester.helpers)
            if self._news:
                self._news = False
                self._source.calm()
        before = self._plan
        self._helper.serve(troubled, self._unable())
        self._unchecked |= self._plan != before

    def _act(self) -> None:
        if (step := self._next_action()) is None:
            return
        if self._helper.engaged and (objection := self._guard.objection(self._plan)):
            self._helper.default_on_all(objection)
            self._unchecked = True
        else:
            self._executor.dispatch(step)

    def _unable(self) -> str | None:
        if self._supervisor and self._supervisor.standby:
            return "it is in standby"
        return "it is waiting for a new plan" if self.ladder.replanning else None

    def _skip_ahead(self) -> None:
        if skipped := [step.action for step in self._monitor.skip_ahead()]:
            self.context.record(trace.Skip(t=self.context.now, agent=self.name, actions=skipped))

    @property
    def _circumstances(self) -> Circumstances:
        ladder, restarting = self.ladder, bool(self._supervisor and self._supervisor.restarting)
        return Circumstances(
            restarting, self._helper.engaged, bool(ladder.trouble), ladder.replanning
        )

    def _next_action(self) -> Step | None:
        standby = self._supervisor and self._supervisor.standby
        step = (
            None if self.ladder.trouble or standby or self._source.blind else self._executor.due()
        )
        if step is None or not step.action:
            return None
        unsettled = self._board.troubled or self._goal_manager.waiting_since is not None
        wary = unsettled and not self._helper.engaged  # a favour is what a teammate is waiting for
        return None if wary and self._guard.irreversible(step) else step

    def _prepare_soon(self) -> None:
        """On the wall clock it comes last, in thin slices, so that all else can go first."""
        if self._wall_clock:
            self.context.set_alarm(Phase.PREPARE)
        else:
            self._prepare()

    def _prepare(self) -> None:
        if "reactive" in self._rules.recovery and not self.ladder.trouble:
            monitor, precomputation = self._monitor, self._planner.precomputation
            nodes = SLICE_NODES if self._wall_clock else SITTING_NODES
            with self.context.timing("precompute"):
                precomputation.retain({step.action for step in self._plan})
                steps = [step for step in self._plan if step.id not in self._board.running_ids]
                if behind := not precomputation.covers(steps):
                    precomputation.advance(
                        monitor.remaining, monitor.state, self._executor.avoid, nodes
                    )
            if behind and self._wall_clock:
                self.context.set_alarm(Phase.PREPARE)

    def settle(self) -> None:
        if self._unchecked and not self._monitor.doomed():  # a doomed action's end is awaited
            self._unchecked = False
            if self.ladder.check() or self.ladder.trouble or self._news:
                self.context.set_alarm(Phase.DECIDE)
        self._helper.account()
        if self._source.due(self._circumstances):
            self.context.set_alarm(Phase.DECIDE)
        self._announcer.announce(troubled=self.ladder.trouble is not None)
        if self._next_action():
            latency = self._rules.latency
            ticks = round(self.context.now / latency, 6) if latency else 0
            self.context.set_alarm(
                Phase.ACT, after=-ticks % 1 and math.ceil(ticks) * latency - self.context.now
            )
        else:
            self.context.cancel_alarm(Phase.ACT)
        needs, facts = self._plan[0].needs, self._monitor.model.facts
        idle = len(self._plan) == 1 and not self.ladder.trouble and needs.holds(self._monitor.state)
        self.context.watched = (
            facts.texts(Partial(needs.mask)) if idle and not self._source.watchful else None
        )
