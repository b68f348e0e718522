"""What an execution agent believes, wants and intends, and how a percept updates that."""

from __future__ import annotations

import itertools
from collections import ChainMap
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

from planmend.agents.beliefs import Beliefs
from planmend.agents.execution.board import Board
from planmend.agents.execution.common_news import common_news
from planmend.capabilities.systems import read_systems
from planmend.fleet.navigator import Navigator
from planmend.formats.scenario.schema import auctioned
from planmend.model.forecast import Clock, Forecast, Lateness
from planmend.model.state import NOTHING, Partial, State, difference
from planmend.model.steps import Step
from planmend.pddl.task import covers, to_atom
from planmend.protocol.messages import (
    Intentions,
    Observation,
    Percept,
    PlannedStep,
    Problem,
    Rest,
    StepEnd,
    TeamPlan,
)
from planmend.protocol.steps import decode_steps, read_plans
from planmend.recovery.remaining import RemainingPlan


class MentalState:
    """One agent's model of the domain, its beliefs about the world, and its board."""

    NOT_COMPARED = (
        *("systems", "fleet", "navigator", "any_navigator", "has_plan"),  # fixed, once it has begun
        *("planned_ends", "first_ends", "allocated_end"),  # they only guide searches
        *("routed_at", "rests", "resting"),  # the same
        *("_meanwhile", "ends", "began", "_timed"),  # given by the running actions and the time
    )

    def __init__(self, problem: Problem, agent: str) -> None:
        self.agent = agent
        self.systems = read_systems(problem)
        self.model = self.systems.model()
        self.blind_spots = problem.unaware_of  # for each agent, the facts that it cannot sense
        self.beliefs = Beliefs(self.model)
        goals = auctioned(self.model.task.goals, problem.reserved)
        self.board = Board(agent, self.model.agents, goals)
        self._meanwhile: Sequence[str] = ()  # what the starts of the running actions have done
        self.ends: dict[str, float] = {}  # when the running steps should end, if time matters
        self.planned_ends = ChainMap[str, float]()  # of a fleet's steps, as announced
        self.first_ends: Mapping[str, float] = {}  # the same, as the team's last plan had them
        self.allocated_end = 0.0  # when the tours should end that have taken new goals since
        self.routed_at = -1  # the board's revision when it last searched for all its ways
        self.has_plan = False  # it has been given one, if only an empty one
        self.fleet = fleet = problem.fleet
        maps = fleet or problem.small_map
        reserve = problem.keeps_reserve and agent not in problem.reserved
        self.any_navigator = Navigator(self.model, maps, agent, reserve) if maps else None
        self.navigator = self.any_navigator if fleet else None  # if it plans by that
        self.resting: Collection[str] = ()  # the ids of its steps that come after its goals
        self.rests = ChainMap[str, Rest]()  # of a fleet's robots, as announced
        self.began: dict[str, float] = {}  # when each step began that others must overlap with
        self._timed = 0.0  # the time of the latest timed change

    @property
    def state(self) -> State:
        """The world as the agent believes it to be, were no action running."""
        return self.beliefs.state

    @property
    def state_now(self) -> State:
        """The same, with the start effects of the running actions, and with nothing due."""
        started = self.model.facts.partial(self._meanwhile)
        return started.apply(self.model.timeline.exact(self.state))

    @property
    def final_state(self) -> State:
        """The world at the end of the agent's plan, if all goes well."""
        return self.remaining.state_before(len(self.remaining.steps) - 1, self.state)

    @property
    def unaware_of(self) -> Sequence[str]:
        return self.blind_spots[self.agent]

    @property
    def goals(self) -> Sequence[str]:
        return self.board.goals(self.agent)

    def unmet_goals(self, agent: str) -> list[str]:
        return [goal for goal in self.board.goals(agent) if not self.model.met(goal, self.state)]

    @property
    def plan(self) -> Sequence[Step]:
        return self.board.plan(self.agent)

    @property
    def current(self) -> Step | None:
        return self.board.current(self.agent)

    @property
    def remaining(self) -> RemainingPlan:
        return self.board.remaining

    @property
    def monitored(self) -> RemainingPlan:
        """In a fleet, most of the teammates' steps have nothing to do with the agent's."""
        return self.board.monitored if self.fleet else self.board.remaining

    @property
    def manager(self) -> str | None:
        """The robot that sees to a fleet's new goals."""
        return self.fleet.manager(self.board.agents) if self.fleet else None

    @property
    def rest(self) -> Rest | None:
        """Its own, if it is a fleet's robot."""
        if (navigator := self.navigator) is None:
            return None
        actions = [step for step in self.plan if step.action]
        if (place := navigator.last_place(actions)) is None:
            terrain = navigator.terrain(self.state, (), wrecks=())
            place = terrain.roadmap.places[terrain.here]
        return Rest(place, self.planned_ends.get(actions[-1].id, 0) if actions else 0)

    def follow_tour(self, steps: Sequence[Step], goals: Iterable[str] | None = None) -> None:
        """These have just been routed. Any moves after the last errand only clear the way."""
        assert self.navigator
        self.board.revise(steps, goals)
        has_home = self.navigator.configuration(steps[-1].needs)
        last = itertools.takewhile(self.navigator.only_moves, reversed(steps[:-1]))
        self.resting = () if has_home else {step.id for step in last}
        self.routed_at = self.board.revisions

    def try_steps(
        self, steps: Sequence[Step], is_broken: Callable[[], object], spared: int = 0
    ) -> bool:
        """Follow them, unless they break, or take from a teammate more than the `spared` facts."""
        board, before = self.board, self.remaining.steps
        stranded = board.if_revised(steps).stranded(self.state, spared)
        if stranded and not stranded <= board.stranded(self.state, spared):
            return False
        board.revise(steps)
        if is_broken():
            board.revise(before)
            return False
        return True

    def note_times(self, steps: Iterable[PlannedStep]) -> None:
        if self.fleet:
            self.planned_ends.maps[0].update((step.id, step.end) for step in steps)

    def note_intentions(self, news: Intentions) -> None:
        plans = read_plans(self.model.facts, news.steps)
        if self.fleet:
            self.planned_ends.maps[0].update(plans.ends)
        if news.rest and any(map(self.board.mission.is_new, news.goals)):
            self.allocated_end = max(self.allocated_end, news.rest.time)
        self.has_plan |= news.agent == self.agent
        if news.rest:
            self.rests[news.agent] = news.rest
        self.board.note_intentions(news.agent, plans.only, news.goals, news.troubled)

    def note_arrival(self, agent: str) -> None:
        self.board.note_arrival(agent)
        self.rests = ChainMap({x: rest for x, rest in self.rests.items() if x != agent})

    def adopt(self, plan: TeamPlan) -> None:
        facts, own = self.model.facts, [step for step in plan.steps if step.agent == self.agent]
        sources, ends = read_plans(facts, plan.public or plan.steps)
        self.board.adopt(decode_steps(facts, own), sources)
        self.planned_ends = ChainMap({}, ends) if self.fleet else ChainMap()
        self.first_ends, self.rests = ends, ChainMap({}, plan.rests)
        self.note_times(own)
        self.has_plan = True

    def would_be_late(self, steps: Sequence[Step], now: float) -> Lateness | None:
        """The first of these steps that would miss its last window, as the agent's plan."""
        if not self.model.timeline.after(now):
            return None
        late = self.forecast(now, self.board.if_revised(steps)).late
        return next((each for each in late if each.step.agent == self.agent), None)

    def forecast(
        self, now: float, board: Board | None = None, ends: Mapping[str, float] = {}
    ) -> Forecast:
        """A fleet's board lacks the teammates' private steps. Their planned times stand in."""
        board = board or self.board
        running, pending = board.running(), board.pending()
        planned = self.planned_ends
        theirs = {s.id: planned[s.id] for s in pending if s.agent != self.agent and s.id in planned}
        clock = Clock(now, {**theirs, **self.ends, **ends})
        return Forecast(self.model, self.state, clock, running, pending)

    def perceive(self, percept: Percept, now: float, lost: Collection[str] = ()) -> Partial:
        """Update beliefs and board. Returns the changes that neither steps nor time explain.

        `lost` are the capabilities that this very percept has shown the agent to lack.
        """
        if percept.common and (self.unaware_of or self.agent in self.systems.by_agent):
            percept = percept.whole
        expected, ended = self.state, percept.ended
        spurious = self._spurious(percept, lost)
        self.beliefs.learn(
            o for o in percept.observations if not spurious or to_atom(o.fact)[0] not in spurious
        )
        if percept.common:
            news = common_news(self.model.facts, percept.common, ended)
            self.beliefs.learn(news.rest)
            self.beliefs.learn_newest(news.seen, news.stamp, news.change)
            effects, others = self.board.note_common_progress(news)
            for each in effects:
                expected = each.apply(expected)
            ended = [ended[place] for place in others]
        for ending in ended:
            if ending.ok and (step := self.board.find(ending.agent, ending.step)):
                expected = step.effects.apply(expected)
                self.board.note_done(ending.agent, ending.step)
                if spurious or self.unaware_of:
                    self.beliefs.learn(self._unseen_effects(step, expected, ending.stamp, spurious))
        if percept.timed is not None:
            timeline = self.model.timeline
            changes = timeline.between(self._timed, percept.timed)
            expected = timeline.awaiting(percept.timed).apply(changes.apply(expected))
            self._timed = percept.timed
            self.beliefs.pass_time(percept.timed)
        restarts = self.systems.restarts(self.model.facts, self.state)
        self.board.note_running(percept.running, restarts)
        self._meanwhile = percept.meanwhile
        self.ends = percept.ends
        for step in self.board.running() if self.board.has_joint_steps else ():
            if step.joint:
                self.began.setdefault(step.id, now)
        return NOTHING if self.state == expected else self._heeded(difference(expected, self.state))

    def own_endings(self, percept: Percept) -> list[StepEnd]:
        if percept.common:
            news = common_news(self.model.facts, percept.common, percept.ended)
            return news.endings.get(self.agent, [])
        return [ending for ending in percept.ended if ending.agent == self.agent]

    def release(self) -> None:
        """At the end of a turn. A thousand robots have no room for all that they work out."""
        if self.model.facts.common.sparse:
            self.model.forget_actions()
            self.board.forget_kernels()

    def _heeded(self, change: Partial) -> Partial:
        """A fleet's robot is not told of the teammates' moves that add to an odometer."""
        if not self.fleet or not change.updates:
            return change
        values = {t: v for t, v in change.updates.values.items() if not self.fleet.unheeded(t)}
        return change._replace(updates=self.model.numbers.updates(values))

    def _spurious(self, percept: Percept, lost: Collection[str]) -> set[str]:
        """The predicates whose readings come from a dead sensor, and are not to be trusted."""
        if (system := self.systems.by_agent.get(self.agent)) is None:
            return set()
        facts = self.model.facts
        latest = {seen.fact: seen.value for seen in percept.observations}
        state = facts.assignment(latest.items()).apply(self.state)
        return system.system_model.told_by({*lost, *self.systems.missing(self.agent, facts, state)})

    def _unseen_effects(
        self, step: Step, expected: State, stamp: int, spurious: set[str]
    ) -> Iterator[Observation]:
        """The effects of a finished step that the agent cannot sense, and takes on trust."""
        for bit, value in step.effects.literals():
            fact = self.model.facts.text(bit)
            if to_atom(fact)[0] in spurious or covers(self.unaware_of, fact):
                yield Observation(fact=fact, value=value, stamp=stamp)
        for term in step.effects.updates.values if step.effects.updates else ():
            if covers(self.unaware_of, term):
                yield Observation(
                    fact=term, value=self.model.values(expected).of(term), stamp=stamp
                )

    def snapshot(self) -> tuple[object, ...]:
        facts = self.model.facts
        changes = facts.texts(difference(self.model.initial, self.beliefs.state))
        return changes, *self.board.snapshot(facts)
