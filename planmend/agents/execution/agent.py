"""The execution agent: a monitor, an executor and a reactive planner, and its part in the team.

A percept arrives in `receive` and updates the agent's mental state. `settle` then has the monitor
check the plan. If that finds a failure, `_decide` climbs the recovery ladder, and `_act` starts
the first step of the mended plan.

The agent stands still while its own plan is broken, since the steps before the broken
one may lead somewhere that the mended plan does not want to go. While a teammate's failure is
unmended, or a new plan is on its way, it goes on with all but the steps that it could not undo.
"""

from __future__ import annotations

import math

from planmend.agents.base import Agent, Context
from planmend.agents.execution.allocation import Allocator
from planmend.agents.execution.announcer import PlanAnnouncer
from planmend.agents.execution.component_manager import ComponentManager
from planmend.agents.execution.dead_ends import DeadEndGuard
from planmend.agents.execution.goals.program import ProgramSource
from planmend.agents.execution.goals.source import (
    Circumstances,
    GoalSource,
    PlannerSource,
)
from planmend.agents.execution.goals.strategy import StrategySource
from planmend.agents.execution.help.helper import Helper
from planmend.agents.execution.help.outside import OutsideAgent, OutsidePolicy
from planmend.agents.execution.help.own_policy import OwnPolicy
from planmend.agents.execution.help.policy import HelpPolicy
from planmend.agents.execution.help.requester import Requester
from planmend.agents.execution.ladder import Ladder
from planmend.agents.execution.parts import AgentParts
from planmend.agents.execution.resting import Resting
from planmend.agents.execution.selection import ActionSelector
from planmend.agents.execution.spare_time import SpareTime
from planmend.agents.execution.waits import WaitReason
from planmend.formats import trace
from planmend.model.state import Partial
from planmend.model.steps import Step
from planmend.protocol import help
from planmend.protocol import messages as m
from planmend.protocol.addresses import CONTROL, robot_of
from planmend.protocol.frames import Message, Phase


class ExecutionAgent(Agent):
    """Carries out one robot's plan, and mends it. It passes each message and alarm to a part."""

    NOT_COMPARED = (
        *("_components", "_source"),  # only missions without systems and programs are compared
        *("_guard", "_announcer"),  # they keep only what follows from the board
        *("_unchecked", "_news", "_lucky", "_unplanned_news"),  # dealt with within an instant
        *("_spare_time", "_selector"),  # the same, or only for the trace
        *("_joining", "_allocator"),  # idle unless it awaits a plan or a reply
        *("_reserve", "_resting"),  # what they do follows from the board and the state
        "_availability",  # only a service changes it
    )

    def __init__(
        self, context: Context, briefing: m.Briefing, outside: OutsideAgent | None = None
    ) -> None:
        """If there is an `outside` agent, it decides how this robot helps."""
        super().__init__(context)
        parts = AgentParts.of(context, briefing.problem)
        self.mind = parts.mind
        self.name = parts.mind.agent
        self.planner = parts.planner
        self._monitor = parts.monitor
        self._executor = parts.executor
        self._goal_manager = parts.goal_manager
        self._rules = briefing.problem.rules

        system = self.mind.systems.by_agent.get(self.name)
        self._components = ComponentManager(context, self.mind, system) if system else None
        self._guard = DeadEndGuard(parts)
        policy: HelpPolicy = OwnPolicy(parts, self._guard, briefing.settings.helps)
        if outside:
            policy = OutsidePolicy(parts, outside)
        self.helper = Helper(parts, policy)
        self.requester = Requester(context, self.mind, self._rules)
        self.ladder = Ladder(parts, self.requester, self.helper)
        self._allocator = Allocator(parts)
        self._reserve, self._resting = parts.reserve, Resting(parts, self._allocator.claim_way)
        self._source = _goal_source(parts, briefing)
        self._spare_time = SpareTime(parts, self._source.improvable)
        self._selector = ActionSelector(
            parts, self.ladder, self.requester, self.helper, self._guard
        )
        self._announcer = PlanAnnouncer(context, self.mind)

        self._unchecked = False  # something has changed since the monitor last checked the plan
        self._news = False  # the world has surprised the agent since it last thought of lost goals
        self._lucky = False  # and in a way that may have made steps needless
        self._unplanned_news = False  # and no round of planning has allowed for it
        self._joining = False  # it has come back, and does not know the team's plan yet
        self._availability = m.Availability()

    # Messages.

    def receive(self, sender: str, message: Message) -> None:
        match message:
            case m.Percept():
                self._perceive(message)
                self.context.send(CONTROL, m.Heartbeat())
            case m.Intentions():
                self.mind.note_intentions(message)
                self._unchecked = True
            case m.TeamPlan():
                self._adopt(message)
            case m.Library():
                self._source.adopt(message)
            case m.StatusQuery():
                self._unplanned_news &= "replan" not in self._rules.recovery
                self._goal_manager.note_survey()
                self.context.send(sender, self._status(message.conversation))
            case m.GoalChange():
                if relieved := self._goal_manager.change(message):
                    self._resting.note_withdrawal()
                self._spare_time.note_change(relieved)
                self._hear_news(lucky=self._goal_manager.cuts_short(message))
            case m.ObjectChange():
                self._goal_manager.change_objects(message)
                if navigator := self.mind.any_navigator:
                    navigator.follow_objects()
                if self.mind.model.task.quantified:  # stored paths have the old conditions
                    self.planner.precomputation.systems.clear()
                    self.planner.precomputation.reconsider()
                self._hear_news(lucky=False)
            case m.Availability():
                was_paused, self._availability = self._paused, message
                if was_paused != self._paused:
                    self._goal_manager.request_plan()
            case m.Departure(agent=agent):
                self.mind.board.note_departure(agent)
                self.requester.forget(agent)
                self.helper.forget(agent)
                self._allocator.forget(agent)
                self._hear_news()
            case m.Arrival(agent=agent):
                self.mind.note_arrival(agent)
                if agent == self.name:
                    self._joining = True
                    self._goal_manager.request_plan()
            case _ if isinstance(message, help.ToHelper):
                self.helper.receive(robot_of(sender), message)
            case _ if isinstance(message, help.ToRequester):
                self._hear_reply(robot_of(sender), message)

    def _hear_reply(self, robot: str, reply: help.ToRequester) -> None:
        if reply.conversation.startswith(trace.ALLOCATION):
            self._allocator.requester.receive(robot, reply)
        else:
            self.helper.hear_partner(robot, reply)
            self.requester.receive(robot, reply)

    @property
    def _paused(self) -> bool:
        return self.name in self._availability.paused

    def _perceive(self, percept: m.Percept) -> None:
        step = self.mind.current
        lost = self._components.examine(percept) if self._components else frozenset()
        released = len(self.mind.model.numbers.released)
        surprise = self.mind.perceive(percept, self.context.now, lost)
        for ending in self.mind.own_endings(percept):
            if step and ending.step == step.id:
                self._executor.ended(step, ending, lost)
                if self._executor.lateness.end():
                    self._goal_manager.request_plan()
                if ending.ok:
                    self._announcer.step_done()
                    self._source.step_done(step)
                    self._resting.note_step(step)
                else:
                    self._unchecked = True
                    self.ladder.forget_relapses()
        if (broken := self._monitor.violated()) is not None:
            self._executor.abort("over_all", broken)
        significant = bool(
            surprise.mask or (surprise.updates and self.context.environment.exact_numbers)
        )
        if released != len(self.mind.model.numbers.released):  # stored paths have the old amounts
            self.planner.precomputation.systems.clear()
            self.planner.precomputation.reconsider()
        elif significant:
            self.planner.precomputation.reconsider()
        if not surprise.empty:
            self._hear_news(lucky=significant)
            self._announcer.note_surprise()
        if not surprise.empty or percept.timed is not None:
            self._monitor.punctuality.forget()
        in_doubt = self.mind.ends and self._monitor.punctuality.in_doubt(self.context.now)
        if in_doubt or percept.timed is not None or self.mind.began:
            self._unchecked = True

    def _hear_news(self, lucky: bool = True) -> None:
        """The world, the goals or the team are not as the agent expected.

        A noisy number is never taken for luck, or it could keep undoing a repair.
        """
        self._lucky |= lucky
        self._unchecked = self._news = self._unplanned_news = True
        self.ladder.forget_relapses()
        self.requester.cancel_promises(only_if_needless=True)
        self._source.hear_news()
        self._reserve.look_again()
        self._resting.look_again()

    def _adopt(self, plan: m.TeamPlan) -> None:
        before = self._announcer.own_plan()
        self.mind.adopt(plan)
        if self._executor.avoid:
            self._executor.allow(plan.new_actions())  # the planner found no other way
        replaced = self.name in plan.replanned or before.ids != self._announcer.own_plan().ids
        self._goal_manager.assign(plan, involved=replaced)
        if self.name in plan.replanned:
            gave_up = not set(before.goals) <= set(plan.owners)
            self.ladder.replanned(plan.new_actions(), gave_up)
        self._announcer.adopted(plan, revised=replaced or before.goals != self.mind.goals)
        self._source.adopt(plan)
        self._unchecked, self._joining = True, False
        self._spare_time.note_new_plan()

    def catch_up(self) -> None:
        """The world has gone on while the plan that it has just been given was made."""
        self._source.align()
        self._lucky = True
        if self._unplanned_news:
            self._hear_news()

    def intentions(self) -> m.Intentions:
        return self._announcer.intentions(self.ladder.unsettled)

    def doubt(self) -> None:
        """The team has come to a standstill, so the plan cannot be right."""
        self.ladder.doubt()
        self._hear_news()

    def _status(self, conversation: str) -> m.Status:
        current, lateness = self.mind.current, self._executor.lateness
        return m.Status(
            conversation=conversation,
            agent=self.name,
            troubled=self.ladder.troubled,
            stuck=self.ladder.replanning,
            sound=self.ladder.replanning and self.ladder.sound,
            observations=self.mind.beliefs.observations(),
            steps=self._announcer.encoded(),
            goals=list(self.mind.goals),
            running=current.id if current else None,
            end=self.mind.ends.get(current.id) if current else None,
            busy=lateness.busy,
            late=lateness.late,
            releases=lateness.release() | self._goal_manager.take_doubts(),
            avoid=sorted(self._executor.avoid),
            barred=self._executor.barred,
            wishes=self._source.wishes(self.ladder.replanning),
        )

    # Alarms.

    def on_alarm(self, phase: Phase) -> None:
        if phase is Phase.ACT:
            self._act()
            self._spare_time.ask_to_precompute()
        elif phase is Phase.PREPARE:
            if not self.ladder.troubled:
                self._spare_time.use()
        elif phase is Phase.AUDIT:
            self._selector.record_wait()
        elif phase is Phase.OVERDUE:
            in_doubt = self._monitor.punctuality.in_doubt(self.context.now)
            self._unchecked |= in_doubt or bool(self.mind.began)
            if self._executor.lateness.lose_patience():
                self._goal_manager.request_plan()
        else:
            if phase is Phase.DEADLINE:
                self.requester.note_time()
                self._allocator.requester.note_time()
            self._decide()

    def _decide(self) -> None:
        """See to its own plan first, and then to its teammates' requests."""
        self._spare_time.note_change(self.helper.release())
        if self._lucky and not self.ladder.troubled and not self._monitor.doomed():
            self._skip_needless_steps()
        if self._source.review(self._circumstances):
            self.ladder.forget_relapses()
        if not self.ladder.troubled and not self._monitor.doomed():
            self._resting.drop_broken_steps()
        steps, was_troubled = self.mind.plan, self.ladder.troubled
        self.ladder.climb()
        troubled = self.ladder.troubled
        self._spare_time.note_change(self.mind.plan != steps or (was_troubled and not troubled))
        if not troubled and not self._monitor.doomed():
            self.helper.confirm(self.requester.helpers)
            if self._news:
                self._news = self._lucky = False
                self._source.after_news()
                if self._unplanned_news:
                    self.ladder.offer_lost_goals()
        before = self.mind.plan
        self.helper.serve(troubled, self._why_unable())
        unable = [self.name] if troubled or self._why_unable() else []
        self._allocator.advance([*self._availability.paused, *unable])
        if self.mind.plan != before:
            self._unchecked = True
            self._spare_time.note_change(self.mind.routed_at != self.mind.board.revisions)
        if self._has_upkeep and not self._monitor.check():
            if self._resting.due:
                self._resting.plan()
            if self._resting.should_give_way:
                self._resting.give_way()
            self._reserve.keep(self.planner.ids)
        self._spare_time.ask_to_improve()

    @property
    def _has_upkeep(self) -> bool:
        """Whether it should look to its reserve or its rest, and may change its plan for that."""
        if not (self._reserve.due or self._resting.due or self._resting.should_give_way):
            return False
        held = self._availability.held or self._goal_manager.surveyed
        return not (self.ladder.troubled or self._why_unable() or held or self._monitor.doomed())

    def _skip_needless_steps(self) -> None:
        steps = self.mind.remaining.steps
        needless = [] if steps[0].id in self.mind.resting else self._monitor.needless()
        if needless and not self._reserve.is_lost_by(steps[len(needless) :]):
            self.mind.board.skip(len(needless))
            actions = [step.action for step in needless]
            self.context.record(trace.Skip(t=self.context.now, agent=self.name, actions=actions))

    def _why_unable(self) -> str | None:
        """Why the agent cannot help anybody now, if it cannot."""
        if self._components and self._components.standby:
            return "it is in standby"
        if self._paused:
            return "it is paused"
        return "it is waiting for a new plan" if self.ladder.replanning or self._joining else None

    @property
    def _circumstances(self) -> Circumstances:
        return Circumstances(
            restarting=bool(self._components and self._components.restarting),
            engaged=self.helper.engaged,
            troubled=self.ladder.troubled,
            stuck=self.ladder.replanning,
        )

    def _act(self) -> None:
        step = self._next_action()
        if not isinstance(step, Step) or self._executor.start_time(step) > self.context.now:
            return
        if step.joint and self._monitor.mistimed():
            self._unchecked = True
            return
        if self.helper.engaged and (objection := self._guard.objection(self.mind.plan)):
            self.helper.default_on_all(objection)
            self._unchecked = True
        else:
            self._executor.dispatch(step)

    def _next_action(self) -> Step | WaitReason | None:
        unfit = bool((self._components and self._components.standby) or self._source.blind)
        return self._selector.next_action(unfit, self._paused or self._availability.held)

    # The end of each turn.

    def settle(self) -> None:
        if self._unchecked and not self._monitor.doomed():  # a doomed action's end is awaited
            self._unchecked = False
            if self._monitor.check() or self.ladder.troubled or self._news:
                self.context.set_alarm(Phase.DECIDE)
        self.helper.account()
        if self._source.due(self._circumstances) or self._allocator.due or self._has_upkeep:
            self.context.set_alarm(Phase.DECIDE)
        if self._sets_off_on_diversion():
            self._announcer.record_early(self.ladder.diversion.planned)
        else:
            self._announcer.announce(self.ladder.troubled, self.ladder.unsettled)
            self._selector.schedule(self._next_action())
        now = self.context.now
        if not self._about_to_act:
            self.ladder.explainer.record()
        look = None if self.ladder.troubled else self._monitor.punctuality.next_look(now)
        times = [time for time in (look, self._executor.lateness.late_at) if time is not None]
        self.context.set_earliest_alarm(Phase.OVERDUE, times)
        deadlines = self.requester.deadline, self._allocator.requester.deadline
        self.context.set_earliest_alarm(Phase.DEADLINE, [t for t in deadlines if t is not None])
        self.context.watched = self._watched_while_idle()
        self.mind.release()

    @property
    def _about_to_act(self) -> bool:
        return self.context.alarms.get(Phase.ACT, math.inf) <= self.context.now

    def _sets_off_on_diversion(self) -> bool:
        """Its first step is reserved, so the robot can have that order before the team is told."""
        if not self.ladder.diversion.comes_next or self._announcer.is_up_to_date:
            return False
        self._selector.schedule(self._next_action())
        return self._about_to_act

    def _watched_while_idle(self) -> list[str] | None:
        """The only facts that an idle agent needs to hear of at once. None if it is not idle."""
        plan = self.mind.plan
        idle = len(plan) == 1 and not self.ladder.troubled and plan[0].needs.holds(self.mind.state)
        watchful = self._source.watchful or self._allocator.has_put_off or self._resting.conditions
        if not idle or watchful:
            return None
        model, needed = self.mind.model, plan[0].needs.mask
        return model.facts.texts(Partial(needed & ~model.numbers.mask)) + model.numbers.terms(
            needed
        )

    # For exploration: see `validation.exploration.equality`.

    @property
    def calm(self) -> bool:
        parts = self.ladder, self.requester, self.helper, self._goal_manager, self._allocator
        return all(part.calm for part in parts)

    def snapshot(self) -> object:
        return self.name, *self.mind.snapshot(), self._executor.snapshot(), self.ladder.snapshot()


def _goal_source(parts: AgentParts, briefing: m.Briefing) -> GoalSource:
    if briefing.settings.strategy:
        return StrategySource(parts)
    if briefing.script:
        return ProgramSource(parts, briefing.script)
    return PlannerSource(parts)
