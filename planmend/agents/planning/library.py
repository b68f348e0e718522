"""The planning agent's side of reconfiguring a plan library: it has the planner."""

from __future__ import annotations

from planmend.formats import trace
from planmend.pddl.source import Source
from planmend.planning.solver import Solver
from planmend.programs.language.parser import parse
from planmend.programs.libraries.reconfiguration import Faulty, Reconfiguration, RewrittenLibrary
from planmend.protocol.messages import Library, LibraryRequest


class LibraryRepairer:
    """Rewrites one agent's plan library round the faults that the agent reports."""

    def __init__(self, agent: str, text: str, solver: Solver) -> None:
        self._agent = agent
        self._solver = solver
        self._rules = parse(Source("", text), agent).rules
        self._written = self._current = RewrittenLibrary(text, list(range(len(self._rules))))
        self._allowed_for: set[str] = set()

    def answer(self, request: LibraryRequest) -> Library:
        """It starts again from what was written if a fault has gone, and in an offline period."""
        faults = {*request.faulty, *request.changes}
        afresh = request.offline or not faults >= self._allowed_for
        base = self._written if afresh else self._current
        changes = self._solver.grounder.model.facts.partial(request.changes)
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
            self._current = RewrittenLibrary(found.text, [base.origins[n] for n in found.origins])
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
