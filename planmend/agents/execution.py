"""The execution agent: a monitor, an executor and a reactive planner, and its part in the team.

It stands still while a failure of its own is unmended, since the steps before the broken one may
lead somewhere that the mended plan does not want to go. While a teammate's is, or a plan is on its
way, it goes on with all but the steps that it could not take back.
"""

from __future__ import annotations

import math

from planmend.agents.adviser import Adviser, OwnAdviser
from planmend.agents.base import Agent, Post
from planmend.agents.caution import Caution
from planmend.agents.executor import Executor
from planmend.agents.goal_keeper import GoalKeeper
from planmend.agents.goal_source import Circumstances, Contractor, GoalSource, Means
from planmend.agents.health import Health
from planmend.agents.helper import Helper
from planmend.agents.herald import Herald
from planmend.agents.ladder import Ladder
from planmend.agents.monitor import Monitor
from planmend.agents.outside import Line, OutsideAdviser
from planmend.agents.programmer import Programmer
from planmend.agents.requester import Requester
from planmend.agents.strategist import Strategist
from planmend.agents.wire import decode_steps
from planmend.model.facts import Partial
from planmend.model.repertoire import Repertoire
from planmend.model.steps import Step
from planmend.protocol import help, trace
from planmend.protocol import messages as m
from planmend.protocol.addresses import CONTROL, party
from planmend.protocol.frames import Message, Phase
from planmend.recovery.preparation import SITTING_NODES, SLICE_NODES
from planmend.recovery.reactive import ReactivePlanner


class ExecutionAgent(Agent):
    def __init__(self, post: Post, briefing: m.Briefing, line: Line | None = None) -> None:
        """With a `line`, the agent at its other end decides how this robot helps."""
        super().__init__(post)
        self.name = name = party(post.address)
        self._rules = rules = briefing.problem.rules
        self._monitor = monitor = Monitor(briefing.problem, name)
        model, settings = monitor.model, briefing.settings
        outfit = monitor.systems.outfits.get(name)
        self._health = Health(post, monitor, outfit) if outfit else None
        self._board = monitor.board
        self._wall_clock = briefing.problem.wall_clock
        self._executor = executor = Executor(post, monitor, briefing.problem)
        self._planner = planner = ReactivePlanner(Repertoire(model, [name]), name)
        self._caution = caution = Caution(monitor, executor, planner, "replan" in rules.recovery)
        adviser: Adviser = OwnAdviser(monitor, executor, planner, caution, settings.helps)
        if line:
            adviser = OutsideAdviser(monitor, executor, planner, line)
        self._helper = Helper(post, monitor, executor, planner, adviser, rules.message_delay)
        self._requester = Requester(post, monitor, rules)
        self._keeper = GoalKeeper(post, monitor, executor, planner, rules)
        parts = (self._requester, self._helper, self._keeper)
        self.ladder = Ladder(post, monitor, executor, planner, *parts, rules.recovery)
        means = Means(post, monitor, executor, self._keeper, briefing.problem)
        self._source: GoalSource = Contractor(means)
        if settings.strategy:
            self._source = Strategist(means, planner.repertoire)
        elif briefing.script:
            self._source = Programmer(means, briefing.script)
        self._herald = Herald(post, monitor)
        self._unchecked = False  # the plan, since something changed around it
        self._news = False  # from the world, since the lost goals were last thought of

    @property
    def _plan(self) -> list[Step]:
        return self._board.plan(self.name)

    def receive(self, sender: str, message: Message) -> None:
        match message:
            case m.Percept():
                self._perceive(message)
                self.post.send(CONTROL, m.Heartbeat())
            case m.Intentions(agent=agent):
                self._monitor.post(agent, decode_steps(self._monitor.model.facts, message.steps))
                self._board.goals[agent] = message.goals
                self._board.troubled -= {agent}
                self._board.troubled |= {agent} if message.troubled else set()
                self._unchecked = True
            case m.TeamPlan():
                self._adopt(message)
            case m.Library():
                self._source.adopt(message)
            case m.StatusQuery():
                self.post.send(sender, self._status(message.conversation))
            case m.GoalChange():
                self._keeper.change(message)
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
        lost = self._health.examine(percept) if self._health else frozenset()
        surprised = self._monitor.perceive(percept, lost)
        for ending in percept.ended:
            if step and ending.step == step.id:
                self._executor.ended(step, ending, lost)
                if ending.ok:
                    self._herald.step_done()
                    self._source.step_done(step)
                else:
                    self._unchecked, self.ladder.relapses = True, 0
        if (broken := self._monitor.violated()) is not None:
            self._executor.abort("over_all", broken)
        if surprised:
            self._planner.preparation.reconsider()
            self._hear_news()

    def _hear_news(self) -> None:
        self._unchecked, self._news, self.ladder.relapses = True, True, 0
        self._requester.cancel_promises(only_if_needless=True)
        self._source.hear_news()

    def _adopt(self, plan: m.TeamPlan) -> None:
        monitor, before = self._monitor, self._herald.standing()
        steps = decode_steps(monitor.model.facts, plan.steps)
        for agent in self._board.agents:
            monitor.post(agent, (step for step in steps if step.agent == agent))
        new = [step.action for step in steps if step.id in plan.new]
        self._executor.avoid -= set(new)  # the planner found no other way
        replaced = self.name in plan.replanned or before.ids != self._herald.standing().ids
        self._keeper.assign(plan, new, involved=replaced)
        if self.name in plan.replanned:
            self.ladder.replanned(new, gave_up=not set(before.goals) <= set(plan.owners))
        self._herald.adopted(plan, revised=replaced or before.goals != monitor.goals)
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
            steps=self._herald.encoded(),
            goals=self._monitor.goals,
            running=current.id if current else None,
            avoid=sorted(self._executor.avoid),
            barred=self._executor.barred,
            wishes=self._source.wishes(self.ladder.replanning),
        )

    def wake(self, phase: Phase) -> None:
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
        if self._helper.engaged and (objection := self._caution.objection(self._plan)):
            self._helper.default_on_all(objection)
            self._unchecked = True
        else:
            self._executor.dispatch(step)

    def _unable(self) -> str | None:
        if self._health and self._health.standby:
            return "it is in standby"
        return "it is waiting for a new plan" if self.ladder.replanning else None

    def _skip_ahead(self) -> None:
        if skipped := [step.action for step in self._monitor.skip_ahead()]:
            self.post.record(trace.Skip(t=self.post.now, agent=self.name, actions=skipped))

    @property
    def _circumstances(self) -> Circumstances:
        ladder, restarting = self.ladder, bool(self._health and self._health.restarting)
        return Circumstances(
            restarting, self._helper.engaged, bool(ladder.trouble), ladder.replanning
        )

    def _next_action(self) -> Step | None:
        standby = self._health and self._health.standby
        step = (
            None if self.ladder.trouble or standby or self._source.blind else self._executor.due()
        )
        if step is None or not step.action:
            return None
        unsettled = self._board.troubled or self._keeper.waiting_since is not None
        wary = unsettled and not self._helper.engaged  # a favour is what a teammate is waiting for
        return None if wary and self._caution.irreversible(step) else step

    def _prepare_soon(self) -> None:
        """On the wall clock it comes last, in thin slices, so that all else can go first."""
        if self._wall_clock:
            self.post.wake(Phase.PREPARE)
        else:
            self._prepare()

    def _prepare(self) -> None:
        if "reactive" in self._rules.recovery and not self.ladder.trouble:
            monitor, preparation = self._monitor, self._planner.preparation
            nodes = SLICE_NODES if self._wall_clock else SITTING_NODES
            with self.post.timing("precompute"):
                preparation.retain({step.action for step in self._plan})
                steps = [step for step in self._plan if step.id not in self._board.running_ids]
                if behind := not preparation.covers(steps):
                    preparation.advance(monitor.course, monitor.state, self._executor.avoid, nodes)
            if behind and self._wall_clock:
                self.post.wake(Phase.PREPARE)

    def settle(self) -> None:
        if self._unchecked and not self._monitor.doomed():  # a doomed action's end is awaited
            self._unchecked = False
            if self.ladder.check() or self.ladder.trouble or self._news:
                self.post.wake(Phase.DECIDE)
        self._helper.account()
        if self._source.due(self._circumstances):
            self.post.wake(Phase.DECIDE)
        self._herald.announce(troubled=self.ladder.trouble is not None)
        if self._next_action():
            latency = self._rules.latency
            ticks = round(self.post.now / latency, 6) if latency else 0
            self.post.wake(
                Phase.ACT, after=-ticks % 1 and math.ceil(ticks) * latency - self.post.now
            )
        else:
            self.post.sleep_through(Phase.ACT)
        needs, facts = self._plan[0].needs, self._monitor.model.facts
        idle = len(self._plan) == 1 and not self.ladder.trouble and needs.holds(self._monitor.state)
        self.post.watched = (
            facts.texts(Partial(needs.mask)) if idle and not self._source.watchful else None
        )
