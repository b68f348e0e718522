"""The executor: it starts each step when its turn has come, and counts the actions that fail."""

from __future__ import annotations

from collections import Counter

from planmend.agents.base import Post
from planmend.agents.monitor import Monitor
from planmend.model.steps import LAST, Step
from planmend.protocol.addresses import SIMULATION
from planmend.protocol.messages import Dispatch

ROUNDS = 3
"""How many times an action may use up its retries. Those after the first are a last resort."""


class Executor:
    def __init__(self, post: Post, monitor: Monitor, retries: int) -> None:
        self._post = post
        self._monitor = monitor
        self._tries = retries + 1
        self._failures = Counter[str]()
        self.avoid: set[str] = set()  # actions that have used up their retries
        self.failed = ""  # the id of the step that last ran in vain

    @property
    def barred(self) -> list[str]:
        return sorted(a for a in self.avoid if self._failures[a] >= ROUNDS * self._tries)

    def bans(self, step: Step) -> bool:
        """Whether the step is not to be run, even with all that it needs."""
        return step.id == self.failed or step.action in self.avoid

    def due(self) -> Step | None:
        """The next step or promise, once it has what it needs and is in nobody's way."""
        board, agent = self._monitor.board, self._monitor.agent
        step = board.plan(agent)[0]
        free = step.rank < LAST and not board.current(agent)
        return (
            step
            if free and step.needs.holds(self._monitor.state) and board.clear_for(step)
            else None
        )

    def dispatch(self, step: Step) -> None:
        self._monitor.started(step)
        self._post.send(SIMULATION, Dispatch(step=step.id, action=step.action))

    def ended(self, step: Step, ok: bool) -> None:
        """A failure counts against the action only if no lost precondition explains it."""
        model = self._monitor.model
        if ok:
            del self._failures[step.action]
        elif model.applicable(model.action(step.action), self._monitor.state):
            self.failed = step.id
            self._failures[step.action] += 1
            if self._failures[step.action] % self._tries == 0:
                self.avoid.add(step.action)
