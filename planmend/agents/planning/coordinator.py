"""The coordinator: the one planning agent that runs each round of planning, the first included.

A round goes: ask how everybody stands, keep what is sound of the old plan, auction the open goals,
let each winner plan in turn, plan jointly for what is left, let each agent with a strategy plan for
the best goal that it can, and hand out the merged plan.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from planmend.agents.base import Context
from planmend.agents.beliefs import Beliefs
from planmend.agents.planning.auctioneer import Auctioneer
from planmend.capabilities.strategy import Strategy
from planmend.capabilities.systems import Systems
from planmend.formats import trace
from planmend.formats.scenario.schema import auctioned
from planmend.model.ground import Model
from planmend.model.state import State, difference
from planmend.model.steps import Step
from planmend.planning.auction import allocate
from planmend.planning.coalition import plan_for_owner, plan_jointly
from planmend.planning.draft import Draft
from planmend.planning.solver import Solver
from planmend.protocol import messages as m
from planmend.protocol.addresses import planning
from planmend.protocol.frames import Message
from planmend.protocol.steps import decode_steps, encode_steps


@dataclass
class _Round:
    conversation: str
    draft: Draft
    owners: dict[str, str]
    concluded: bool = False
    observations: list[m.Observation] = field(default_factory=list)
    askers: list[str] = field(default_factory=list)
    stuck: list[str] = field(default_factory=list)
    avoid: list[str] = field(default_factory=list)
    barred: list[str] = field(default_factory=list)
    to_plan: dict[str, list[str]] = field(default_factory=dict)
    wishes: dict[str, list[str]] = field(default_factory=dict)  # of strategies, not yet planned for
    granted: dict[str, str | None] = field(default_factory=dict)


class Coordinator:
    def __init__(
        self,
        context: Context,
        model: Model,
        systems: Systems,
        problem: m.Problem,
        solver_for: Callable[[Sequence[str]], Solver],
    ) -> None:
        self._context = context
        self._model = model
        self._systems = systems
        self._rules = problem.rules
        self._strategies = problem.strategies
        self._independent = problem.reserved  # the agents with a strategy or a program
        self._solver_for = solver_for
        self._solver: Solver | None = None
        self._agents = sorted(model.agents)  # those still alive
        self._goals = auctioned(model.task.goals, problem.reserved)
        self._fresh = set(self._goals)  # not yet planned for
        self._given: dict[str, str] = {}
        self._lost: dict[str, str] = {}
        self._requests: set[str] = set()
        self._statuses: dict[str, m.Status] | None = None  # while it is asking for them
        self._rounds = 0
        self._round: _Round
        self._auctioneer: Auctioneer

    @property
    def _bidders(self) -> list[str]:
        """The agents that take their goals from the planners."""
        return [agent for agent in self._agents if agent not in self._independent]

    @property
    def _team(self) -> Solver:
        self._solver = self._solver or self._solver_for(self._bidders)
        return self._solver

    @property
    def wanted(self) -> bool:
        return bool(self._requests and self._agents) and self._statuses is None

    def _tell_all(self, message: Message) -> None:
        for agent in self._agents:
            self._context.send(planning(agent), message)

    def receive(self, sender: str, message: Message) -> None:
        match message:
            case m.Goals():
                self._given = message.given
                self._rounds += 1
                first = self._new_round(self._model.initial, [], {})
                for agent, ranked_goals in self._strategies.items():
                    strategy = Strategy(self._model, self._systems, agent, ranked_goals)
                    first.wishes[agent] = [a.goal for a in strategy.selectable(self._model.initial)]
                first.askers = list(first.wishes)
                if message.plan is None:
                    self._auction(first)
                else:
                    first.draft.extend([self._model.action(text) for text in message.plan])
                    self._conclude(first)
            case m.GoalChange():
                self._goals = message.applied(self._goals)
                self._fresh.update(message.add)
            case m.Departure():
                self._agents.remove(message.agent)
                self._solver = None
                self._statuses = None  # it will never answer, and the others' answers are old
                if not self._round.concluded:  # and its planning agent may be gone too
                    self._requests.update(self._round.askers or [message.agent])
            case m.PlanRequest():
                self._requests.add(message.agent)
            case m.Status() if self._statuses is not None:
                self._statuses[sender] = message
                if len(self._statuses) == len(self._agents):
                    self._auction(self._take_stock([self._statuses[a] for a in self._agents]))
            case m.Bids() if self._auctioneer.hear(sender, message):
                self._allocate(self._round)
            case m.OwnPlan():
                self._round.draft.extend([self._model.action(text) for text in message.actions])
                if sender in self._independent:
                    self._grant(self._round, sender, message.goal)
                else:
                    self._award_next(self._round)

    def open_round(self) -> None:
        self._rounds += 1
        self._statuses = {}
        self._tell_all(m.StatusQuery(conversation=f"plan-{self._rounds}"))

    def _new_round(self, state: State, running: list[Step], owners: dict[str, str]) -> _Round:
        """New goals are always planned for. Taking up a lost one is replanning."""
        replanning, name = "replan" in self._rules.recovery, f"plan-{self._rounds}"
        goals = [g for g in self._goals if replanning or g in owners or g in self._fresh]
        goals = goals if self._bidders else []
        goals += [goal for goal, owner in owners.items() if owner in self._independent]
        self._round = _Round(name, Draft(self._model, name, state, goals, running), owners)
        return self._round

    def _take_stock(self, statuses: list[m.Status]) -> _Round:
        pooled = Beliefs(self._model)
        pooled.learn(seen for status in statuses for seen in status.observations)
        steps = decode_steps(self._model.facts, (step for s in statuses for step in s.steps))
        running = {status.running for status in statuses}
        asking = [status for status in statuses if status.agent in self._requests]
        wishes = {s.agent: s.wishes for s in asking if s.wishes is not None}
        owners = {goal: s.agent for s in statuses if s.agent not in wishes for goal in s.goals}
        restarts = self._systems.restarts(self._model.facts, pooled.state)
        under_way = [*restarts, *(step for step in steps if step.id in running)]
        this = self._new_round(pooled.state, under_way, owners)
        this.wishes, this.askers = wishes, [status.agent for status in asking]
        this.observations = pooled.observations()
        this.stuck = [status.agent for status in asking if status.stuck]
        this.avoid = [action for status in statuses for action in status.avoid]
        this.barred = [action for status in statuses for action in status.barred]
        hands_off = "replan" not in self._rules.recovery
        on_their_own = (s for s in statuses if s.troubled or hands_off)
        mending = {s.agent: s.goals for s in on_their_own if s.agent not in this.stuck}
        this.draft.carry_over([s for s in steps if s.id not in running], this.stuck, mending)
        for (
            goal
        ) in this.draft.open():  # an independent agent's, whose steps relied on some that have gone
            if owners.get(goal) in self._independent:
                this.wishes[owners.pop(goal)] = [goal]
                this.draft.goals.remove(goal)
        self._requests.clear()
        self._statuses = None
        return this

    def _situation(self, this: _Round) -> m.Situation:
        changes = self._model.facts.texts(difference(self._model.initial, this.draft.end))
        return m.Situation(changes=changes, avoid=this.avoid)

    def _auction(self, this: _Round) -> None:
        if not self._bidders:
            self._conclude(this)
            return
        settled = set(this.draft.secured()) & set(this.owners)
        lots = [goal for goal in this.draft.goals if goal not in settled]
        call = m.Auction(
            conversation=this.conversation, situation=self._situation(this), goals=lots
        )
        self._auctioneer = Auctioneer(self._context, call, self._bidders, self._given | this.owners)

    def _allocate(self, this: _Round) -> None:
        lots, bids = self._auctioneer.lots, self._auctioneer.bids
        winners = allocate(lots, bids, self._given | this.owners, this.draft.loads())
        this.owners |= winners
        for goal in lots:
            if goal in winners:
                this.to_plan.setdefault(winners[goal], []).append(goal)
        self._award_next(this)

    def _award_next(self, this: _Round) -> None:
        """Each winner plans from where the last one left the world."""
        if not this.to_plan:
            if self._form_coalitions(this) and this.draft.open():
                self._auction(this)  # what they achieve may bring other goals within one's reach
            else:
                self._conclude(this)
            return
        winner = min(this.to_plan)
        self._award(this, winner, this.to_plan.pop(winner))

    def _award(self, this: _Round, agent: str, goals: list[str]) -> None:
        award = m.Award(
            conversation=this.conversation,
            situation=self._situation(this),
            goals=goals,
            keep=this.draft.secured(),
            ranked=agent in self._independent,
        )
        self._context.send(planning(agent), award)

    def _form_coalitions(self, this: _Round) -> bool:
        """For agents that cannot reach alone the goals the scenario gave them."""
        formed = False
        for agent in self._agents:
            if goals := [goal for goal in this.draft.open() if self._given.get(goal) == agent]:
                formed |= plan_for_owner(this.draft, self._team, agent, goals, set(this.avoid))
        return formed

    def _conclude(self, this: _Round) -> None:
        draft, now, lost = this.draft, self._context.now, {}
        self._fresh.clear()
        if draft.open():
            absent = dict.fromkeys(self._independent, "follows a program of its own")
            absent |= dict.fromkeys(self._strategies, "follows a strategy of its own")
            absent |= dict.fromkeys(self._model.agents.difference(self._agents), "crashed")
            lost = plan_jointly(draft, self._team, set(this.avoid), absent)
            if lost and this.avoid != this.barred:
                lost = plan_jointly(draft, self._team, set(this.barred), absent)
        for goal, reason in lost.items():
            if self._lost.get(goal) != reason:
                self._context.record(trace.GoalLost(t=now, goal=goal, reason=reason))
        self._lost = lost
        self._wish_next(this)

    def _wish_next(self, this: _Round) -> None:
        """A goal that a teammate has, or will bring about, yields to the next."""
        if not this.wishes:
            self._hand_out(this)
            return
        agent, end = min(this.wishes), this.draft.end
        wished = (goal for goal in this.wishes.pop(agent) if goal not in this.owners)
        if goals := [goal for goal in wished if not self._model.met(goal, end)]:
            self._award(this, agent, goals)
        else:
            self._grant(this, agent, None)

    def _grant(self, this: _Round, agent: str, goal: str | None) -> None:
        this.granted[agent] = goal
        if goal:
            this.owners[goal] = agent
            this.draft.goals.append(goal)
        self._wish_next(this)

    def _hand_out(self, this: _Round) -> None:
        draft, this.concluded = this.draft, True
        living = {goal: agent for goal, agent in self._given.items() if agent in self._agents}
        owners = draft.owners(living | this.owners, self._bidders)
        owners |= {
            goal: agent
            for goal, agent in this.owners.items()
            if agent in self._independent or (goal in self._goals and goal not in draft.goals)
        }
        steps = draft.merged(self._agents, owners)
        self._tell_all(
            m.TeamPlan(
                conversation=this.conversation,
                steps=encode_steps(self._model, steps, self._context.now),
                owners=owners,
                replanned=this.stuck,
                granted=this.granted,
                new=draft.new,
                observations=this.observations,
            )
        )
