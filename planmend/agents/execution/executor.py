"""The executor: it starts each step in its turn, aborts one gone wrong, and counts failures."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Set

from planmend.agents.base import Context
from planmend.agents.execution import overlaps
from planmend.agents.execution.lateness import Lateness
from planmend.agents.execution.mental_state import MentalState
from planmend.formats import trace
from planmend.model.forecast import Windows
from planmend.model.state import NOTHING, Partial
from planmend.model.steps import LAST, Step
from planmend.pddl.task import to_atom
from planmend.protocol.addresses import WORLD
from planmend.protocol.messages import Abort, Dispatch, Problem, StepEnd

ROUNDS = 3
"""How many times an action may use up its retries. Those after the first are a last resort."""

EXCUSES = 3
"""How often in a row an action is let off for a passing loss. It may itself be the cause."""


class Executor:
    """Sends one agent's commands to the world, and keeps count of the actions that fail."""

    NOT_COMPARED = (
        "_tries",  # fixed
        *("_stopping", "_failed"),  # they matter only until the failure is mended
    )

    def __init__(self, context: Context, mind: MentalState, problem: Problem) -> None:
        self._context = context
        self._mind = mind
        self._rules = problem.rules
        self._stopping: trace.Stop | None = None  # why the running action was aborted
        self._tries = problem.rules.retries + 1
        self._overruns = Counter[str]()
        self._failures = Counter[str]()
        self._excuses = Counter[str]()
        self._avoid: set[str] = set()
        self._failed = ""
        self.lateness = Lateness(context, mind, problem)

    @property
    def avoid(self) -> Set[str]:
        """The actions that have used up their retries."""
        return self._avoid

    @property
    def failed(self) -> str:
        """The id of the step that last ran in vain."""
        return self._failed

    def allow(self, actions: Iterable[str]) -> None:
        """Give these actions another round of retries."""
        self._avoid.difference_update(actions)

    @property
    def overdue(self) -> bool:
        """Whether the last step ran past its deadline."""
        return self._stopping == "deadline"

    @property
    def barred(self) -> list[str]:
        """The actions that have failed too often to be even a last resort."""
        return sorted(a for a in self.avoid if self._failures[a] >= ROUNDS * self._tries)

    def snapshot(self) -> object:
        counters = self._failures, self._overruns, self._excuses
        counts = [sorted((+counter).items()) for counter in counters]
        return (*counts, sorted(self._avoid), self.lateness.snapshot())

    def bans(self, step: Step) -> bool:
        """Whether the step is not to be run, even with all that it needs."""
        return step.id == self.failed or step.action in self.avoid

    def due(self) -> Step | None:
        """The next step or promise, once it has what it needs and is in nobody's way."""
        board, agent = self._mind.board, self._mind.agent
        step = board.plan(agent)[0]
        free = step.rank < LAST and not board.current(agent)
        if free and step.needs.holds(self._mind.state) and board.clear_for(step, self._mind.state):
            return step
        return None

    def start_time(self, step: Step) -> float:
        """When a step that is due can start: in its window, or beside those that it overlaps."""
        mind, model, now = self._mind, self._mind.model, self._context.now
        if step.joint:
            return overlaps.start_time(mind, step, now)
        if not (future := model.timeline.after(now)):
            return now
        start = Windows(model, step, model.timeline.exact(mind.state), future).opening(now)
        return math.inf if start is None else start

    def dispatch(self, step: Step) -> None:
        mind, action = self._mind, step.action_in(self._mind.model)
        mind.board.start(step)
        duration = mind.model.lasts(action, mind.state_now) if action.varying else action.duration
        schema, rules = mind.model.task.schemas[to_atom(step.action)[0]], self._rules
        environment = self._context.environment
        usual = environment.deadline(rules, schema, duration, self._overruns[step.action])
        order = Dispatch(
            step=step.id,
            action=step.action,
            deadline=rules.deadlines.get(schema.name, usual),
            duration=duration if action.flexible else None,
            joint=bool(step.joint),
        )
        self._context.send(WORLD, order)
        self.lateness.begin(step.action, duration, environment.knows_duration(rules, schema))
        self._stopping = None

    def abort(self, cause: trace.Stop, broken: Partial = NOTHING) -> None:
        """Stop the running action. `broken` are the over-all facts that it has lost."""
        agent, facts = self._mind.agent, self._mind.model.facts
        if (step := self._mind.board.current(agent)) and not self._stopping:
            self._stopping = cause
            self._context.send(WORLD, Abort(step=step.id))
            self._context.record(
                trace.Abort(
                    t=self._context.now,
                    agent=agent,
                    action=step.action,
                    cause=cause,
                    facts=facts.texts(broken),
                )
            )

    def ended(self, step: Step, ending: StepEnd, lost: Collection[str]) -> None:
        """A failure counts against the action only if no lost precondition explains it.

        `lost` are the capabilities that went as it ended, which the state does not show yet.

        A success counts too if nothing is seen of it: behind a dead sensor that no property shows,
        in an open loop, or if the robot ends up elsewhere. It would otherwise be repeated for ever.
        """
        mind, model = self._mind, self._mind.model
        if ending.overdue:
            self._stopping = "deadline"
            self._overruns[step.action] += 1
        trusted = ending.sure and not mind.systems.by_agent
        if ending.ok and (trusted or step.effects.holds(mind.state)):
            del self._failures[step.action], self._excuses[step.action]
        elif ending.ok:
            self._count(step.action)
        elif self._stopping != "strategy" and (
            step.joint or model.applicable(step.action_in(model), mind.state)
        ):
            if self._interrupted(step, lost) and self._excuses[step.action] < EXCUSES:
                self._excuses[step.action] += 1
            else:
                self._failed = step.id
                self._count(step.action)

    def _interrupted(self, step: Step, lost: Collection[str]) -> bool:
        """A robot takes time to stop, and by then may have got back what it was stopped for."""
        mind = self._mind
        agent_system = mind.systems.by_agent.get(mind.agent)
        gone = mind.model.facts.mask(agent_system.facts_of(lost)) if agent_system else 0
        return self._stopping == "over_all" or bool(step.needs.pos & gone)

    def _count(self, action: str) -> None:
        self._failures[action] += 1
        if self._failures[action] % self._tries == 0:
            self._avoid.add(action)
