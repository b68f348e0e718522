"""The monitor: it takes in what is sensed, and reports when the plan's kernel no longer holds."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

from planmend.agents.beliefs import Beliefs
from planmend.agents.execution.board import Board
from planmend.capabilities.systems import read_systems
from planmend.formats.scenario.schema import auctioned
from planmend.model.state import NOTHING, Partial, State
from planmend.model.steps import LAST, Step, progress, surviving
from planmend.pddl.task import covers, to_atom
from planmend.protocol.messages import Observation, Percept, Problem
from planmend.recovery.remaining import RemainingPlan


class Failure(NamedTuple):
    at: int  # the index of the first step affected
    facts: Partial  # what was expected and does not hold
    in_vain: bool  # the step's needs hold, but its action does not work


class Monitor:
    def __init__(self, problem: Problem, agent: str) -> None:
        self.systems = read_systems(problem)
        self.model = model = self.systems.model()
        self.agent = agent
        self.unaware_of = problem.unaware_of[agent]
        self._blind_spots = problem.unaware_of
        self.beliefs = Beliefs(model)
        self.board = Board(model.agents, auctioned(model.task.goals, problem.reserved))
        self._remaining: RemainingPlan | None = None
        self._meanwhile = NOTHING

    @property
    def state(self) -> State:
        return self.beliefs.state

    @property
    def goals(self) -> list[str]:
        return self.board.goals[self.agent]

    @property
    def remaining(self) -> RemainingPlan:
        if self._remaining is None:
            self._remaining = RemainingPlan.of(
                self.agent, self.board.running(), self.board.pending()
            )
        return self._remaining

    def replace(self, agent: str, steps: Iterable[Step]) -> None:
        self.board.replace(agent, steps)
        self._remaining = None

    def follow(self, steps: Iterable[Step]) -> None:
        """Make these the agent's own plan, after any step it is running."""
        current = self.board.current(self.agent)
        self.replace(self.agent, [current, *steps] if current else steps)

    def drop(self, agent: str) -> None:
        self.board.drop(agent)
        self._remaining = None

    def started(self, step: Step) -> None:
        self.board.running_ids.add(step.id)
        self._remaining = None

    def perceive(self, percept: Percept, lost: Collection[str] = ()) -> bool:
        """True if the world is not as the steps that ended should have left it.

        `lost` are the capabilities that this very percept has shown the agent to lack.
        """
        expected, spurious = self.state, self._spurious(percept, lost)
        self.beliefs.learn(
            o for o in percept.observations if not spurious or to_atom(o.fact)[0] not in spurious
        )
        for ending in percept.ended:
            if ending.ok and (step := self.board.find(ending.agent, ending.step)):
                expected = step.effects.apply(expected)
                self.board.strike(ending.agent, ending.step)
                self.beliefs.learn(self._unseen(step, ending.stamp, spurious))
        self.board.running_ids = set(percept.running)
        self.board.restarts = list(self.systems.restarts(self.model.facts, self.state))
        self._meanwhile = self.model.facts.partial(percept.meanwhile)
        self._remaining = None
        return self.state != expected

    def _spurious(self, percept: Percept, lost: Collection[str]) -> set[str]:
        """The predicates whose readings are not to be trusted."""
        if (agent_system := self.systems.by_agent.get(self.agent)) is None:
            return set()
        facts, latest = self.model.facts, {seen.fact: seen.value for seen in percept.observations}
        state = facts.assignment(latest.items()).apply(self.state)
        return agent_system.system_model.told_by(
            {*lost, *self.systems.missing(self.agent, facts, state)}
        )

    def _unseen(self, step: Step, stamp: int, spurious: set[str]) -> Iterable[Observation]:
        """A plan tells of its effects even to an agent that cannot sense them."""
        for bit, value in step.effects.literals() if self.unaware_of or spurious else ():
            fact = self.model.facts.text(bit)
            if to_atom(fact)[0] in spurious or covers(self.unaware_of, fact):
                yield Observation(fact=fact, value=value, stamp=stamp)

    def overlooked(self) -> bool:
        """Whether a teammate's goal has come undone in a way that the teammate cannot sense."""
        pending, facts = self.board.pending(), self.model.facts
        end = progress(self.state, self.board.running() + pending)
        return any(
            covers(self._blind_spots[step.agent], facts.text(bit))
            or self.systems.unsensed(step.agent, facts, self.state, Partial(bit))
            for step in pending
            if step.rank >= LAST
            for bit, _ in step.needs.broken(end).literals()
        )

    def skip_ahead(self) -> list[Step]:
        """Scan the kernels from the next checkpoint backwards, and go on from the first that holds.

        Returns the steps that this makes needless. A kernel that cannot be sensed ends the scan.
        """
        remaining, state = self.remaining, self.state
        here = remaining.state_before(0, state)
        last = next(index for index, step in enumerate(remaining.steps) if not step.action)
        for index in range(last, 0, -1):
            kernel, there = (
                remaining.kernels[index],
                remaining.between(0, index).effects.apply(here),
            )
            if self.systems.unsensed(self.agent, self.model.facts, state, kernel):
                break
            if kernel.holds(there) and self._can_spare(remaining.steps[:index]):
                self.follow(remaining.steps[index:])
                return remaining.steps[:index]
        return []

    def _can_spare(self, steps: Collection[Step]) -> bool:
        """Whether no other step of the team loses anything without them."""
        pending, start = self.board.pending(), progress(self.state, self.board.running())
        return len(surviving(start, pending, steps.__contains__)) == len(pending) - len(steps)

    def stranded(self) -> set[str]:
        """The teammates' steps that will lack something, as the plans now stand."""
        state, found = progress(self.state, self.board.running()), set()
        for step in self.board.pending():
            if step.agent != self.agent and not step.needs.holds(state):
                found.add(step.id)
            state = step.effects.apply(state)
        return found

    def doomed(self) -> bool:
        """Whether the running action lacks what it needs at its end. It may yet get that back."""
        step = self.board.current(self.agent)
        return bool(step and not self.model.can_end(step.action, self.state))

    def violated(self) -> Partial | None:
        """What the running action needs over all and has lost, if anything."""
        if (step := self.board.current(self.agent)) is None:
            return None
        model, now = self.model, self._meanwhile.apply(self.state)
        over_all = model.phases(model.action(step.action)).over_all
        if model.logic.holds(over_all, now):
            return None
        return model.logic.obstacle(over_all, now).negated()

    def check(self, avoid: Collection[str], failed: str) -> Failure | None:
        """`failed` is the id of a step that ran and changed nothing."""
        self._rewitness_running()
        broken = self.remaining.broken(self.state)
        if not broken.empty and self._rewitness():
            broken = NOTHING
        if broken.empty and not avoid and not self.board.find(self.agent, failed):
            return None
        steps = self.remaining.steps
        for index, (step, here) in enumerate(
            zip(steps, self.remaining.states(self.state), strict=True)
        ):
            if not step.needs.holds(here):
                return Failure(index, broken, False)
            if step.id == failed or step.action in avoid:
                return Failure(index, step.effects.broken(here), True)
        return None

    def _rewitness_running(self) -> None:
        step = self.board.current(self.agent)
        if step and (fresh := self._afresh(step, self.state)) and fresh != step:
            self.replace(self.agent, [fresh, *self.board.plan(self.agent)[1:]])

    def _rewitness(self) -> bool:
        """If the same actions still work, by other disjuncts or effects, monitor those instead."""
        state, steps = self.state, []
        for step, gap in zip(self.remaining.steps, self.remaining.gaps, strict=True):
            state = gap.effects.apply(state)
            if (fresh := self._afresh(step, state)) is None:
                return False
            steps.append(fresh)
            state = fresh.effects.apply(state)
        self.follow(steps)
        return True

    def _afresh(self, step: Step, state: State) -> Step | None:
        model = self.model
        if step.action:
            action = model.action(step.action)
            if model.applicable(action, state):
                return Step.of(model.transition(action, state), step.rank, step.agent, step.id)
        elif step.rank < LAST:
            return step if step.needs.holds(state) else None
        elif model.logic.holds(goal := model.goal(self.goals), state):
            return step._replace(needs=model.logic.witness(goal, state))
        return None
