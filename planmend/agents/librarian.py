"""Reconfiguring a plan library in a mission.

The execution agent reports what is faulty, and goes on with the library that it has. Its planning
agent, which has the planner, sends back a verified one.
"""

from __future__ import annotations

from planmend.agents.goal_source import Means
from planmend.model.facts import Partial
from planmend.model.source import Source
from planmend.planning.solver import Solver
from planmend.programs.interpreter import Interpreter
from planmend.programs.parser import parse
from planmend.programs.reconfiguration import Faulty, Outcome, Reconfiguration
from planmend.protocol import trace
from planmend.protocol.addresses import planning
from planmend.protocol.messages import Library, LibraryRequest


class LibraryCard:
    """The execution agent's side."""

    def __init__(self, means: Means, interpreter: Interpreter) -> None:
        self._means = means
        self._interpreter = interpreter
        self._reported: tuple[list[str], list[str]] = [], []
        self._polished = True  # an offline period has nothing to improve
        self._requests = 0

    def _faults(self) -> tuple[list[str], list[str]]:
        """The actions that keep failing, and how the facts that no action changes have changed.

        A capability that a diagnosis has taken away is such a fact, and so is a closed road.
        """
        monitor, facts = self._means.monitor, self._means.monitor.model.facts
        changed = Partial(monitor.state, ~monitor.state).within(
            monitor.state ^ monitor.model.initial
        )
        return sorted(self._means.executor.avoid), facts.texts(changed.within(facts.rigid))

    def report(self) -> None:
        if self._faults() != self._reported:
            self._ask(offline=False)

    def go_offline(self) -> bool:
        """False if there is nothing to wait for."""
        return not self._polished and self._ask(offline=True)

    def _ask(self, offline: bool) -> bool:
        rules, agent = self._means.problem.rules, self._means.monitor.agent
        self._reported, self._polished = self._faults(), offline
        if "replan" not in rules.recovery:
            return False
        self._requests += 1
        request = LibraryRequest(
            conversation=f"library-{agent}-{self._requests}",
            faulty=self._reported[0],
            changes=self._reported[1],
            offline=offline,
        )
        self._means.post.send(planning(agent), request, rules.planner_delay)
        return True

    def take_up(self, library: Library) -> None:
        post, agent = self._means.post, self._means.monitor.agent
        if library.text is not None:
            self._interpreter.take_up(parse(Source("", library.text), agent).rules, library.origins)
        if library.text is not None or library.stuck:
            post.record(
                trace.Reconfiguration(
                    t=post.now,
                    agent=agent,
                    offline=library.offline,
                    faulty=library.faulty,
                    replaced=library.replaced,
                    stuck=library.stuck,
                )
            )


class Librarian:
    """The planning agent's side."""

    def __init__(self, agent: str, text: str, solver: Solver) -> None:
        self._agent = agent
        self._solver = solver
        self._rules = parse(Source("", text), agent).rules
        self._written = self._current = Outcome(text, list(range(len(self._rules))))
        self._allowed_for: set[str] = set()

    def answer(self, request: LibraryRequest) -> Library:
        """It starts again from what was written if a fault has gone, and in an offline period."""
        faults = {*request.faulty, *request.changes}
        afresh = request.offline or not faults >= self._allowed_for
        base = self._written if afresh else self._current
        changes = self._solver.repertoire.model.facts.partial(request.changes)
        source, faulty = Source("", base.text), Faulty(request.faulty)
        work = Reconfiguration(source, self._agent, self._solver, faulty, changes, request.offline)
        found = work.run(goal_base=False)
        old = parse(source, self._agent).rules
        lines = {r.line: self._rules[n].line for r, n in zip(old, base.origins, strict=True)}
        replaced, stuck = (
            [_for_trace(change, lines) for change in some] for some in (found.replaced, found.stuck)
        )
        new = not stuck and found.text != self._current.text
        if new:
            self._current = Outcome(found.text, [base.origins[n] for n in found.origins])
            self._allowed_for = faults
        return Library(
            conversation=request.conversation,
            offline=request.offline,
            faulty=[*request.faulty, *request.changes],
            text=found.text if new else None,
            origins=self._current.origins,
            replaced=replaced,
            stuck=stuck,
        )


def _for_trace(change: trace.PlanChange, lines: dict[int, int]) -> trace.PlanChange:
    """In lower case, and with the line that the plan has in the user's file."""
    return trace.PlanChange(
        plan=change.plan.lower(),
        line=lines.get(change.line, 0),
        steps=change.steps and [step.lower() for step in change.steps],
        reason=change.reason and change.reason.lower(),
    )
