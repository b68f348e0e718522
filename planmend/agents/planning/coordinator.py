"""The coordinator: the one planning agent that runs each round of planning, the first included.

A round goes: ask how everybody stands, keep what is sound of the old plan, auction the open goals,
let each winner plan in turn, plan jointly for what is left, let each agent with a strategy plan for
the best goal that it can, and hand out the merged plan. Where goals differ in urgency, the part
from the auction to the joint plan is gone through for each degree. `stages` has the table of this.
Each method that moves a round on returns the stage that the round is then in.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import zip_longest

from planmend.agents.base import Context
from planmend.agents.beliefs import Beliefs
from planmend.agents.goals import MissionGoals
from planmend.agents.planning.auctioneer import Auctioneer
from planmend.agents.planning.round import Round, Stock
from planmend.agents.planning.stages import TRANSITIONS, Stage
from planmend.capabilities.strategy import Strategy
from planmend.capabilities.systems import Systems
from planmend.errors import PlatformError
from planmend.fleet.fleet import JOINT_SIZE
from planmend.formats import trace
from planmend.formats.base import Record
from planmend.formats.scenario.schema import auctioned
from planmend.model.actions import Action
from planmend.model.forecast import Clock
from planmend.model.ground import Model
from planmend.planning.auction import allocate, counts_time, in_a_hurry, shares
from planmend.planning.coalition import plan_for_owner, plan_jointly
from planmend.planning.dispatching import dispatch
from planmend.planning.draft import Draft
from planmend.planning.lost_ways import LostWays, Reason
from planmend.planning.relays import relay
from planmend.planning.routing import Navigators, Router
from planmend.planning.setups import Gathering
from planmend.planning.solver import Solver
from planmend.protocol import messages as m
from planmend.protocol.addresses import execution, planning
from planmend.protocol.frames import Message
from planmend.protocol.steps import encode_steps, own_parts

TOO_LARGE = "no robot found a way to it alone, and the fleet is too large to plan for jointly"

_USUAL = m.Terms()


class Coordinator:
    """Leads the rounds of planning, one at a time."""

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
        self._problem = problem
        self._rules = problem.rules
        self._on_board = problem.on_board
        self._fleet = problem.fleet
        self._in_time = counts_time(problem)
        self._strategies = problem.strategies
        self._independent = problem.reserved  # the agents with a strategy or a program
        self._navigators = Navigators(model)
        self._solver_for = solver_for
        self._solver: Solver | None = None
        self.agents = sorted(model.agents)  # those still alive
        self._goals = MissionGoals(auctioned(model.task.goals, problem.reserved))
        self._given: dict[str, str] = {}  # the owners that the scenario names, by goal
        self._terms: dict[str, m.Terms] = {}  # of a service's goals
        self._paused: list[str] = []
        self._newcomers: set[str] = set()  # robots that have been added, and are yet to join
        self._owners: dict[str, str] = {}  # the last agent to have had each goal
        self._lost: dict[str, str] = {}  # the goals that the last round left out, and why
        self._stage = Stage.STARTING
        self._requests: set[str] = set()  # the agents that are waiting for a round
        self._statuses: dict[str, m.Status] = {}
        self._rounds = 0
        self._round: Round
        self._auctioneer: Auctioneer

    @property
    def _bidders(self) -> list[str]:
        """The agents that take their goals from the planners."""
        return [a for a in self.agents if a not in self._independent and a not in self._paused]

    @property
    def _team(self) -> Solver:
        self._solver = self._solver or self._solver_for(self._bidders)
        return self._solver

    @property
    def _jointly(self) -> bool:
        """Whether the team is small enough for one planner to plan for all of it."""
        return not self._fleet or self._fleet.size <= JOINT_SIZE

    @property
    def wanted(self) -> bool:
        """Whether a round should be opened."""
        return bool(self._requests and self.agents) and self._expects(m.PlanRequest)

    @property
    def conversation(self) -> str | None:
        """That of the round under way."""
        if self._stage in (Stage.STARTING, Stage.IDLE):
            return None
        return self._name

    @property
    def _name(self) -> str:
        return (
            f"plan-{self._context.signature}-{self._rounds}"
            if self._on_board
            else f"plan-{self._rounds}"
        )

    def _tell(self, agent: str, message: Message) -> None:
        """On board, a robot must not depend on its own planning agent to pass this on."""
        self._context.send(execution(agent) if self._on_board else planning(agent), message)

    def _expects(self, kind: type[Record]) -> bool:
        return (self._stage, kind) in TRANSITIONS

    def _move(self, kind: type[Record], following: Stage) -> None:
        if following not in TRANSITIONS[self._stage, kind]:
            raise PlatformError(f"a round cannot go from {self._stage.value} to {following.value}")
        self._stage = following

    def receive(self, sender: str, message: Message) -> None:
        match message:
            case m.GoalChange():
                self._change_goals(message)
            case m.ObjectChange():
                self._problem = self._problem.after(message)
                self._fleet = self._problem.fleet
                self.agents = [agent for agent in self.agents if agent not in message.robots]
                self._newcomers.update(message.robots)
            case m.Availability(paused=paused) if paused != self._paused:
                self._paused = paused
                self._change_team(self.agents, "")
            case m.PlanRequest():  # it waits for `open_round`, so that one round serves many
                self._requests.add(message.agent)
            case m.Departure(agent=agent):
                self._change_team([other for other in self.agents if other != agent], agent)
            case m.Arrival(agent=agent):
                self._newcomers.discard(agent)
                self._change_team(sorted({*self.agents, agent}), agent)
            case _ if not self._expects(type(message)):
                pass
            case m.FipaMessage() if self._on_board and message.conversation != self._name:
                pass
            case m.Goals():
                self._move(m.Goals, self._first_round(message))
            case m.Status():
                self._move(m.Status, self._hear_status(sender, message))
            case m.Bids():
                self._move(m.Bids, self._hear_bids(sender, message))
            case m.OwnPlan():
                self._move(m.OwnPlan, self._hear_plan(sender, message))

    def _change_goals(self, change: m.GoalChange) -> None:
        self._goals.change(change.add, change.remove)
        for goal in change.remove if self._problem.standing else ():
            for table in (self._terms, self._given, self._owners, self._lost):
                table.pop(goal, None)
        self._terms |= change.terms
        self._given |= {goal: terms.agent for goal, terms in change.terms.items() if terms.agent}

    def _precedence(self, goal: str) -> tuple[int, float]:
        return self._terms.get(goal, _USUAL).precedence

    def open_round(self) -> None:
        if self._stage is not Stage.IDLE:
            self._requests.update(self._round.stock.askers)
        self._rounds += 1
        self._statuses = {}
        for agent in self.agents:
            self._tell(agent, m.StatusQuery(conversation=self._name))
        self._move(m.PlanRequest, Stage.SURVEYING)

    def _change_team(self, agents: list[str], agent: str) -> None:
        """Give up any round under way: the agent may never answer, and others' answers are old."""
        self.agents, self._solver = agents, None
        self.abandon_round(agent)

    def note_plan(self, goals: m.Goals, plan: m.TeamPlan) -> None:
        """Another coordinator has handed this plan out."""
        self._given = goals.given | self._given
        self._owners |= plan.owners
        if self._stage in (Stage.STARTING, Stage.IDLE):
            self._stage = Stage.IDLE
            self._goals.mark_planned(plan.owners)

    def abandon_round(self, agent: str = "") -> None:
        """Any round under way is to begin again, if need be for this agent's sake."""
        if self._expects(m.Departure):
            if self._stage is not Stage.SURVEYING:  # until then, the requests still stand
                self._requests.update(self._round.stock.askers or [agent])
            self._move(m.Departure, Stage.IDLE)

    def _first_round(self, goals: m.Goals) -> Stage:
        self._given = goals.given | self._given
        self._rounds += 1
        wishes = {}
        for agent, ranked_goals in self._strategies.items():
            strategy = Strategy(self._model, self._systems, agent, ranked_goals)
            wishes[agent] = [r.goal for r in strategy.selectable(self._model.initial)]
        first = self._new_round(Stock(Beliefs(self._model).state, askers=[*wishes], wishes=wishes))
        if goals.plan is None:
            return self._auction(first)
        first.draft.extend(self._actions(goals.plan, goals.durations), self.agents)
        return self._conclude(first)

    def _hear_status(self, sender: str, status: m.Status) -> Stage:
        self._statuses[sender] = status
        if len(self._statuses) < len(self.agents):
            return Stage.SURVEYING
        return self._auction(self._take_stock([self._statuses[agent] for agent in self.agents]))

    def _hear_bids(self, sender: str, bids: m.Bids) -> Stage:
        if self._auctioneer.hear(sender, bids):
            return self._allocate(self._round)
        return Stage.AUCTIONING

    def _hear_plan(self, sender: str, plan: m.OwnPlan) -> Stage:
        draft, actions = self._round.draft, self._actions(plan.actions, plan.durations)
        if router := self._round.router:
            draft.extend_unrouted(actions, sender)
            if self._stage is Stage.AWARDING:
                return self._award_next(self._round)
            draft.route(router, also=[plan.goal] if plan.goal else [])
            on_time = bool(plan.goal and self._model.met(plan.goal, draft.end))
        else:
            on_time = draft.on_time(lambda: draft.extend(actions, [sender]))
        if self._stage is Stage.GRANTING:
            return self._grant(self._round, sender, plan.goal if on_time else None)
        return self._award_next(self._round)

    def _actions(self, texts: list[str], durations: list[float | None]) -> list[Action]:
        return [self._model.action(text, d) for text, d in zip_longest(texts, durations)]

    def _new_round(self, stock: Stock) -> Round:
        """New goals are always planned for. Taking up a lost one is replanning."""
        replanning, name = "replan" in self._rules.recovery, self._name
        owners = stock.owners
        goals = [g for g in self._goals if replanning or g in owners or self._goals.is_new(g)]
        goals = goals if self._bidders else []
        goals += [goal for goal, owner in owners.items() if owner in self._independent]
        clock, state = Clock(self._context.now, stock.ends), stock.state
        draft = Draft(self._model, name, state, goals, stock.running, clock)
        self._round = Round(name, draft, stock, owners, dict(stock.wishes))
        if self._fleet:
            navigators = self._navigators.of(self._fleet, self.agents)
            router = Router(self._model, navigators, state, clock, set(stock.avoid), stock.late)
            router.parked = [*self._paused, *self._independent]
            self._round.router = router
        return self._round

    def _take_stock(self, statuses: list[m.Status]) -> Round:
        """Begin a round from the agents' pooled beliefs, with what is sound of their plans."""
        stock = Stock.of(self._model, self._systems, self._context.now, statuses, self._requests)
        this = self._new_round(stock)
        this.carry_over("replan" in self._rules.recovery, self._independent, self._paused)
        this.put_urgent_first(self._precedence)
        self._requests.clear()
        return this

    def _auction(self, this: Round) -> Stage:
        if not self._bidders:
            return self._conclude(this)
        settled = set(this.draft.secured()) & set(this.owners)
        lots = [goal for goal in this.draft.goals if goal not in settled]
        this.unplanned.append(this.draft.open())
        call = m.Auction(conversation=this.conversation, situation=this.situation(), goals=lots)
        owners = self._given | this.owners
        self._auctioneer = Auctioneer(self._context, call, self._bidders, owners, this.spare)
        return Stage.AUCTIONING

    def _allocate(self, this: Round) -> Stage:
        lots, bids = self._auctioneer.lots, self._auctioneer.bids
        for agent, goal in this.failed:
            bids.get(agent, {}).pop(goal, None)
        hurry = in_a_hurry(self._model.task)
        loads = this.draft.loads(this.stock.busy if self._in_time else None)
        owners, setups = self._given | this.owners, self._auctioneer.setups
        if this.router and self._in_time:
            winners = dispatch(
                lots, self._auctioneer.bidders(this.router, this.draft.end, loads), owners
            )
            lots = list(winners)
        else:
            winners = allocate(lots, bids, owners, loads, hurry)
        if any(setups.values()):
            winners = Gathering(bids, setups, loads).winners(winners, owners)
        this.award(winners)
        if this.router:  # a goal that travel undoes is seen to afterwards
            lots = [goal for goal in lots if goal in this.unplanned[-1]]
        for goal in (goal for goal in lots if goal in winners):
            able = sorted(agent for agent in bids if goal in bids[agent])
            parts = shares(self._model, this.draft.end, goal, len(able))
            if len(parts) == 1 or goal in self._given or not hurry:
                able, parts = [winners[goal]], [goal]
            for agent, part in zip(able, parts, strict=True):
                this.to_plan.setdefault(agent, []).append(part)
        return self._award_next(this)

    def _award_next(self, this: Round) -> Stage:
        """Each winner plans from where the last one left the world."""
        if this.to_plan:
            winner = min(this.to_plan)
            self._award(this, winner, this.to_plan.pop(winner))
            return Stage.AWARDING
        if this.router:
            this.draft.route(this.router)
            if not this.worth_another_auction():
                relay(this.draft, this.router, self._bidders)
        if this.worth_another_auction():
            this.disown_open_goals()
            return self._auction(this)
        if self._jointly and self._form_coalitions(this) and this.draft.open():
            return self._auction(this)  # what they achieve may bring other goals within one's reach
        return self._conclude(this)

    def _award(self, this: Round, agent: str, goals: list[str]) -> None:
        award = m.Award(
            conversation=this.conversation,
            situation=this.situation(),
            goals=goals,
            spare=this.spare(agent, len(goals)),
            keep=this.draft.secured(),
            ranked=agent in self._independent,
        )
        self._context.send(planning(agent), award)

    def _form_coalitions(self, this: Round) -> bool:
        """For agents that cannot reach alone the goals the scenario gave them."""
        formed, avoid = False, set(this.stock.avoid)
        for agent in (agent for agent in self.agents if agent not in self._paused):
            if goals := [goal for goal in this.draft.open() if self._given.get(goal) == agent]:
                formed |= plan_for_owner(this.draft, self._team, agent, goals, avoid)
        return formed

    def _conclude(self, this: Round) -> Stage:
        """Plan for the whole team at once for the goals still open, and report those lost."""
        self._goals.mark_planned()
        this.lost |= self._plan_jointly(this) if this.draft.open() else {}
        if this.take_up_next():
            return self._auction(this)
        for goal, reason in this.lost.items():
            if self._lost.get(goal) != reason:
                self._context.record(trace.GoalLost(t=self._context.now, goal=goal, reason=reason))
        if this.lost and this.router:
            this.draft.drop_detours()
        self._lost = this.lost
        return self._wish_next(this)

    def _plan_jointly(self, this: Round) -> dict[str, str]:
        draft, reasons = this.draft, dict[str, Reason]()
        avoid, barred = set(this.stock.avoid), set(this.stock.barred)
        if this.router and self._fleet:
            paused = [agent for agent in self._paused if agent in self.agents]
            lost_ways = LostWays(self._fleet, this.router, draft.end, self._bidders, paused)
            reasons = lost_ways.reasons(draft.open(), self._owners)
        known = {goal: reason.text for goal, reason in reasons.items()}
        final = {goal: reason.text for goal, reason in reasons.items() if reason.final}
        if not self._jointly or len(final) == len(draft.open()):
            return {goal: known.get(goal, TOO_LARGE) for goal in draft.open()}
        absent = dict.fromkeys(self._independent, "follows a program of its own")
        absent |= dict.fromkeys(self._strategies, "follows a strategy of its own")
        absent |= dict.fromkeys(self._paused, "is paused")
        absent |= dict.fromkeys(self._model.agents.difference(self.agents), "crashed")
        absent |= dict.fromkeys(self._newcomers, "has not joined yet")
        lost = plan_jointly(draft, self._team, avoid, absent, known, final)
        if lost and avoid != barred:
            lost = plan_jointly(draft, self._team, barred, absent, known, final)
        return lost

    def _wish_next(self, this: Round) -> Stage:
        """Let the next independent agent plan, for a goal that no teammate has or will meet."""
        if not this.wishes:
            return self._hand_out(this)
        agent, end = min(this.wishes), this.draft.end
        wished = (goal for goal in this.wishes.pop(agent) if goal not in this.owners)
        if goals := [goal for goal in wished if not self._model.met(goal, end)]:
            self._award(this, agent, goals)
            return Stage.GRANTING
        return self._grant(this, agent, None)

    def _grant(self, this: Round, agent: str, goal: str | None) -> Stage:
        this.granted[agent] = goal
        if goal:
            this.owners[goal] = agent
            this.draft.goals.append(goal)
        return self._wish_next(this)

    def _hand_out(self, this: Round) -> Stage:
        draft = this.draft
        living = {goal: agent for goal, agent in self._given.items() if agent in self.agents}
        living = {goal: agent for goal, agent in living.items() if agent not in self._paused}
        owners = draft.owners(living | this.owners, self._bidders)
        owners |= {
            goal: agent
            for goal, agent in this.owners.items()
            if agent in self._independent or (goal in self._goals and goal not in draft.goals)
        }
        self._owners |= owners
        steps = draft.merged(self.agents, owners)
        plan = m.TeamPlan(
            conversation=this.conversation,
            steps=encode_steps(self._model, steps, draft.timings(steps)),
            owners=owners,
            replanned=this.stock.stuck,
            granted=this.granted,
            new=draft.new,
            observations=this.stock.observations,
        )
        parts = (
            own_parts(self._fleet, plan, self.agents) if self._fleet and not self._on_board else {}
        )
        for agent in self.agents:
            self._tell(agent, parts.get(agent, plan))
        return Stage.IDLE
