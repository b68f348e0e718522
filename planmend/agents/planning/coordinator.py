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
from planmend.agents.planning.auctioneer import Auctioneer
from planmend.agents.planning.joint_planning import form_coalitions, plan_open_goals
from planmend.agents.planning.round import Round, TeamState
from planmend.agents.planning.stages import TRANSITIONS, Stage
from planmend.agents.planning.team import Team, TeamGoals
from planmend.agents.planning.team_link import TeamLink
from planmend.capabilities.strategy import Strategy
from planmend.capabilities.systems import Systems
from planmend.errors import PlatformError
from planmend.fleet.routes import expected_end
from planmend.formats import trace
from planmend.formats.base import Record
from planmend.model.actions import Action
from planmend.model.forecast import Clock
from planmend.model.ground import Model
from planmend.planning.auction import allocate, in_a_hurry, shares
from planmend.planning.dispatching import dispatch
from planmend.planning.draft import Draft
from planmend.planning.relays import relay
from planmend.planning.routing import Navigators, Router
from planmend.planning.setups import Gathering
from planmend.planning.solver import Solver
from planmend.protocol import messages as m
from planmend.protocol.addresses import planning
from planmend.protocol.frames import Message
from planmend.protocol.steps import encode_steps


class Coordinator:
    """Leads the rounds of planning, one at a time."""

    def __init__(
        self,
        context: Context,
        model: Model,
        systems: Systems,
        problem: m.Problem,
        solver_for: Callable[[Sequence[str]], Solver],
        link: TeamLink,
    ) -> None:
        self._context = context
        self._model = model
        self._systems = systems
        self.team = Team(model, problem, solver_for)
        self._goals = TeamGoals(model, problem)
        self._rules = problem.rules
        self._link = link
        self._in_time = problem.task.costs_are_times
        self._navigators = Navigators(model)
        self._stage = Stage.STARTING
        self._requests: set[str] = set()  # the agents that are waiting for a round
        self._statuses: dict[str, m.Status] = {}
        self._rounds = 0
        self._planned_ends: dict[str, float] = {}  # of the latest plan's steps, by id
        self._round: Round
        self._auctioneer: Auctioneer

    @property
    def wanted(self) -> bool:
        """Whether a round should be opened."""
        return bool(self._requests and self.team.agents) and self._expects(m.PlanRequest)

    @property
    def conversation(self) -> str | None:
        """That of the round under way."""
        if self._stage in (Stage.STARTING, Stage.IDLE):
            return None
        return self._name

    @property
    def _name(self) -> str:
        return self._link.conversation(self._context, self._rounds)

    def _tell(self, agent: str, message: Message) -> None:
        self._context.send(self._link.address(agent), message)

    def _expects(self, kind: type[Record]) -> bool:
        return (self._stage, kind) in TRANSITIONS

    def _move(self, kind: type[Record], following: Stage) -> None:
        if following not in TRANSITIONS[self._stage, kind]:
            raise PlatformError(f"a round cannot go from {self._stage.value} to {following.value}")
        self._stage = following

    def receive(self, sender: str, message: Message) -> None:
        match message:
            case m.GoalChange():
                self._goals.change(message)
            case m.ObjectChange():
                self.team.change_objects(message)
            case m.Availability(paused=paused) if paused != self.team.paused:
                self.team.pause(paused)
                self.abandon_round()
            case m.PlanRequest():  # it waits for `open_round`, so that one round serves many
                self._requests.add(message.agent)
            case m.Departure(agent=agent):
                self.team.remove(agent)
                self.abandon_round(agent)
            case m.Arrival(agent=agent):
                self.team.add(agent)
                self.abandon_round(agent)
            case _ if not self._expects(type(message)):
                pass
            case m.FipaMessage() if message.conversation != self._name:
                pass
            case m.Goals():
                self._move(m.Goals, self._first_round(message))
            case m.Status():
                self._move(m.Status, self._hear_status(sender, message))
            case m.Bids():
                self._move(m.Bids, self._hear_bids(sender, message))
            case m.OwnPlan():
                self._move(m.OwnPlan, self._hear_plan(sender, message))

    def open_round(self) -> None:
        if self._stage is not Stage.IDLE:
            self._requests.update(self._round.team_state.askers)
        self._rounds += 1
        self._statuses = {}
        for agent in self.team.agents:
            self._tell(agent, m.StatusQuery(conversation=self._name))
        self._move(m.PlanRequest, Stage.SURVEYING)

    def note_plan(self, goals: m.Goals, plan: m.TeamPlan) -> None:
        """Another coordinator has handed this plan out."""
        self._goals.assigned = goals.given
        self._goals.owners |= plan.owners
        self._planned_ends = {step.id: step.end for step in plan.steps}
        if self._stage in (Stage.STARTING, Stage.IDLE):
            self._stage = Stage.IDLE
            self._goals.wanted.mark_planned(plan.owners)

    def abandon_round(self, agent: str = "") -> None:
        """Begin any round again: the agent may never answer, and others' answers are old."""
        if self._expects(m.Departure):
            if self._stage is not Stage.SURVEYING:  # until then, the requests still stand
                self._requests.update(self._round.team_state.askers or [agent])
            self._move(m.Departure, Stage.IDLE)

    def _first_round(self, goals: m.Goals) -> Stage:
        self._goals.assigned = goals.given
        self._rounds += 1
        wishes = {}
        for agent, ranked_goals in self.team.strategies.items():
            strategy = Strategy(self._model, self._systems, agent, ranked_goals)
            wishes[agent] = [r.goal for r in strategy.selectable(self._model.initial)]
        first = self._new_round(
            TeamState(Beliefs(self._model).state, askers=[*wishes], wishes=wishes)
        )
        if goals.plan is None:
            return self._auction(first)
        first.given = True
        first.draft.extend(self._actions(goals.plan, goals.durations), self.team.agents)
        return self._conclude(first)

    def _hear_status(self, sender: str, status: m.Status) -> Stage:
        self._statuses[sender] = status
        if len(self._statuses) < len(self.team.agents):
            return Stage.SURVEYING
        return self._auction(
            self._begin_round([self._statuses[agent] for agent in self.team.agents])
        )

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

    def _new_round(self, team_state: TeamState) -> Round:
        """New goals are always planned for. Taking up a lost one is replanning."""
        replanning, name = "replan" in self._rules.recovery, self._name
        owners = team_state.owners
        goals = [
            g
            for g in self._goals.wanted
            if replanning or g in owners or self._goals.wanted.is_new(g)
        ]
        goals = goals if self.team.bidders else []
        goals += [goal for goal, owner in owners.items() if owner in self.team.independent]
        clock, state = Clock(self._context.now, team_state.ends), team_state.state
        draft = Draft(self._model, name, state, goals, team_state.running, clock)
        self._round = Round(name, draft, team_state, owners, dict(team_state.wishes))
        if self.team.fleet:
            navigators = self._navigators.of(self.team.fleet, self.team.agents)
            router = Router(
                self._model, navigators, state, clock, set(team_state.avoid), team_state.late
            )
            router.parked = [*self.team.paused, *self.team.independent]
            left = (step.id for step in (*team_state.running, *team_state.pending))
            router.planned_end = expected_end(self._planned_ends, left, clock.now)
            self._round.router = router
        return self._round

    def _begin_round(self, statuses: list[m.Status]) -> Round:
        """Begin a round from the agents' pooled beliefs, with what is sound of their plans."""
        team_state = TeamState.of(
            self._model, self._systems, self._context.now, statuses, self._requests
        )
        this = self._new_round(team_state)
        this.carry_over("replan" in self._rules.recovery, self.team.independent, self.team.paused)
        this.put_urgent_first(self._precedence)
        self._requests.clear()
        return this

    def _precedence(self, goal: str) -> tuple[int, float]:
        """A fleet's robots see to their due times themselves, and so can still share tours."""
        terms = self._goals.wanted.terms(goal)
        return terms.precedence if self.team.fleet else terms.precedence_by_due_time

    def _auction(self, this: Round) -> Stage:
        if not self.team.bidders:
            return self._conclude(this)
        settled = set(this.draft.secured()) & set(this.owners)
        lots = [goal for goal in this.draft.goals if goal not in settled]
        this.unplanned.append(this.draft.open())
        call = m.Auction(conversation=this.conversation, situation=this.situation(), goals=lots)
        owners = self._goals.given | this.owners
        self._auctioneer = Auctioneer(self._context, call, self.team.bidders, owners, this.spare)
        return Stage.AUCTIONING

    def _allocate(self, this: Round) -> Stage:
        lots, bids = self._auctioneer.lots, self._auctioneer.bids
        for agent, goal in this.failed:
            bids.get(agent, {}).pop(goal, None)
        hurry = in_a_hurry(self._model.task)
        loads = this.draft.loads(this.team_state.busy if self._in_time else None)
        owners, setups = self._goals.given | this.owners, self._auctioneer.setups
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
            if len(parts) == 1 or goal in self._goals.given or not hurry:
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
                relay(this.draft, this.router, self.team.bidders)
        if this.worth_another_auction() or this.begin_last_try():
            this.disown_open_goals()
            return self._auction(this)
        if form_coalitions(this, self.team, self._goals) and this.draft.open():
            return self._auction(this)  # what they achieve may bring other goals within one's reach
        return self._conclude(this)

    def _award(self, this: Round, agent: str, goals: list[str]) -> None:
        award = m.Award(
            conversation=this.conversation,
            situation=this.situation(agent),
            goals=goals,
            spare=this.spare(agent, len(goals)),
            keep=this.concerning(agent, this.draft.secured()),
            ranked=agent in self.team.independent,
        )
        self._context.send(planning(agent), award)

    def _conclude(self, this: Round) -> Stage:
        """Plan for the whole team at once for the goals still open, and report those lost."""
        self._goals.wanted.mark_planned()
        this.lost |= plan_open_goals(this, self.team, self._goals) if this.draft.open() else {}
        if this.take_up_next():
            return self._auction(this)
        for goal, reason in this.lost.items():
            if self._goals.lost.get(goal) != reason:
                self._context.record(trace.GoalLost(t=self._context.now, goal=goal, reason=reason))
        if this.lost and this.router:
            this.draft.drop_detours()
        self._goals.lost = this.lost
        return self._wish_next(this)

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
        available = self.team.available
        living = {goal: agent for goal, agent in self._goals.given.items() if agent in available}
        owners = draft.owners(living | this.owners, self.team.bidders)
        owners |= {
            goal: agent
            for goal, agent in this.owners.items()
            if agent in self.team.independent
            or (goal in self._goals.wanted and goal not in draft.goals)
        }
        self._goals.owners |= owners
        steps = draft.merged(self.team.agents, owners)
        if self._model.timeline.changes and not this.router and not this.given:
            steps = draft.postponing(steps, self.team.bidders)
        encoded = encode_steps(self._model, steps, draft.timings(steps))
        plan = m.TeamPlan(
            conversation=this.conversation,
            steps=encoded,
            rests=this.rests(encoded),
            owners=owners,
            replanned=this.team_state.stuck,
            granted=this.granted,
            new=draft.new,
            observations=this.team_state.observations,
        )
        fleet, self._planned_ends = self.team.fleet, {step.id: step.end for step in plan.steps}
        parts = self._link.parts(fleet, plan, self.team.agents) if fleet else {}
        for agent in self.team.agents:
            self._tell(agent, parts.get(agent, plan))
        return Stage.IDLE
