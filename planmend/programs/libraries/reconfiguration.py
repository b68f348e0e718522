"""Algorithm 1 of Cardoso et al.: every plan that uses a faulty capability gets a new body, or none.

A plan with variables is first given one body for all of its cases. If there is none, each case that
meets the fault becomes a rule of its own. An action outside a plan specification is treated as a
plan of one step, whose specification is the action's own.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from planmend.errors import InputError
from planmend.formats.trace import PlanChange
from planmend.model.actions import Transition
from planmend.model.state import Partial
from planmend.pddl.source import Source
from planmend.pddl.task import TRUE, Literal, conjuncts, covers
from planmend.planning.solver import Solver
from planmend.programs.language import terms as t
from planmend.programs.language.parser import parse
from planmend.programs.language.rewriting import Edit, edited, new_body, special_cases
from planmend.programs.language.syntax import Program, Rule, atom_of, show
from planmend.programs.language.terms import Bindings, Compound, RunawayError
from planmend.programs.libraries.replacement import Replacer
from planmend.programs.libraries.validity import Trace, Verifier

MAX_SPECIAL_CASES = 100


@dataclass
class RewrittenLibrary:
    """The result of a reconfiguration: the program's text, and what became of each plan."""

    text: str  # the new program; the old one if any plan is `stuck`
    origins: list[int]  # for each of its rules, the number of the old one that it comes from
    replaced: list[PlanChange] = field(default_factory=list)
    stuck: list[PlanChange] = field(default_factory=list)


@dataclass(frozen=True)
class Faulty:
    """The actions that are not to be used: those that match one of these PDDL patterns."""

    patterns: Sequence[str]

    def __contains__(self, action: object) -> bool:
        return covers(self.patterns, str(action))


class _StuckError(Exception):
    """A plan has no replacement, for this reason."""


class Reconfiguration:
    """One pass over a program's plans, which replaces each that uses a faulty action."""

    def __init__(
        self,
        source: Source,
        agent: str,
        solver: Solver,
        faulty: Faulty,
        changes: Partial,
        offline: bool,
    ) -> None:
        """An action is also faulty if it needs a fixed fact that the `changes` have taken away."""
        self._agent = agent
        self._program: Program = parse(source, agent)
        self._solver = solver
        self._faulty = faulty
        self._offline = offline
        self._verifier = Verifier(self._program, solver.grounder.model, agent, faulty, changes)
        self._abilities = self._verifier.abilities
        self._edits: list[Edit] = []
        self._outcome = RewrittenLibrary(source.text, [])

    def run(self, goal_base: bool) -> RewrittenLibrary:
        """Reconfigure every rule. With `goal_base`, the actions written there are replaced too."""
        program = self._program
        outcome = self._outcome
        for number, rule in enumerate(program.rules):
            count = self._mend(rule)
            outcome.origins += [number] * count
        if goal_base:
            for name, goal in program.goals:
                self._mend(Rule(name, t.EMPTY, t.TRUE, goal, None, goal[1][0].line))
        if outcome.replaced and not outcome.stuck:
            outcome.text = edited(outcome.text, self._edits)
            self._verify(outcome)
        if outcome.stuck:
            return RewrittenLibrary(
                program.source.text, list(range(len(program.rules))), [], outcome.stuck
            )
        return outcome

    def _verify(self, outcome: RewrittenLibrary) -> None:
        """Parse the new text and verify its plans, since that text is what the agent will run."""
        try:
            rules = parse(Source("", outcome.text), self._agent).rules
        except InputError as error:
            outcome.stuck.append(PlanChange(plan="", line=error.line or 0, reason=error.cause))
            return
        for rule, origin in zip(rules, outcome.origins, strict=True):
            if rule.post and not self._verifier.sound(rule):
                reason = self._verifier.flaw(rule) or "it still has a faulty action"
                outcome.stuck.append(self._change(self._program.rules[origin], reason=reason))

    def _change(
        self, rule: Rule, body: Compound = t.EMPTY, reason: str | None = None
    ) -> PlanChange:
        names = self._program.spelling
        steps = None if reason else [show(step, names) for step in body[1:]]
        return PlanChange(plan=show(rule.name, names), line=rule.line, steps=steps, reason=reason)

    def _mend(self, rule: Rule) -> int:
        """Record the edits that the rule needs, and return how many rules take its place."""
        try:
            if rule.post:
                return self._mend_plan(rule)
            for step in t.steps_in(rule.body):
                if isinstance(step, tuple) and step[0] in self._abilities.schemas:
                    self._mend_call(rule, step)
        except _StuckError as stuck:
            self._outcome.stuck.append(self._change(rule, reason=str(stuck)))
        except RunawayError as error:
            self._outcome.stuck.append(self._change(rule, reason=f"it cannot be verified: {error}"))
        return 1

    def _affected(self, rule: Rule) -> tuple[list[Trace], bool]:
        """A trace for each unifier that meets a fault, and whether every unifier does."""
        hit: dict[object, Trace] = {}
        unifiers: set[object] = set()
        for trace in self._verifier.traces(rule):
            if trace.flaw:
                raise _StuckError(self._verifier.explain(rule, trace))
            key = tuple(trace.unifier.values())
            unifiers.add(key)
            if trace.faulty:
                hit.setdefault(key, trace)
        return list(hit.values()), len(hit) == len(unifiers)

    def _mend_plan(self, rule: Rule) -> int:
        traces, everywhere = self._affected(rule)
        if not traces:
            return 1
        if everywhere:
            try:
                body = self._body(rule, traces[0])
            except _StuckError:
                if len(traces) == 1 and not traces[0].bindings:
                    raise
            else:
                self._edits += new_body(self._program, rule.body[1:], body[1:])
                self._outcome.replaced.append(self._change(rule, body))
                return 1
        if len(traces) > MAX_SPECIAL_CASES:
            raise _StuckError(
                f"it would take more than {MAX_SPECIAL_CASES} rules, one for each case"
            )
        cases = [self._special_case(rule, trace) for trace in traces]
        excluded = None if everywhere else [trace.unifier for trace in traces]
        self._edits += special_cases(self._program, rule, cases, excluded)
        self._outcome.replaced += [self._change(rule, case.body) for case in cases]
        return len(cases) if everywhere else len(cases) + 1  # the rule stays for the other cases

    def _special_case(self, rule: Rule, trace: Trace) -> Rule:
        whole = (t.AND, rule.head, rule.guard, rule.body, rule.post)
        _, head, guard, body, post = t.substitute(whole, trace.bindings)
        case = rule._replace(head=head, guard=guard, body=body, post=post)
        try:
            return case._replace(body=self._body(case, trace._replace(unifier={}, bindings={})))
        except _StuckError as stuck:
            values = ", ".join(f"{name} = {value}" for name, value in trace.unifier.items())
            raise _StuckError(f"with {values}, {stuck}" if values else str(stuck)) from None

    def _body(self, rule: Rule, trace: Trace) -> Compound:
        """A rational replacement, found for one trace and verified for all."""
        for wary in (False, True):
            parts = (self._solver, self._verifier.background, self._faulty, trace)
            replacer = Replacer(*parts, offline=self._offline, wary=wary)
            if (steps := replacer.body()) is None:
                break
            body = t.sequence(self._calls(rule, trace, steps))
            if self._verifier.sound(rule._replace(body=body)):
                return body
        if limit := replacer.limit_reached:
            raise _StuckError(f"the planner found no replacement within its {limit}")
        first = trace.steps[trace.faulty[0]].action
        sure = " from every state that its guard allows" if wary else ""
        raise _StuckError(f"without {first}, no actions reach its postcondition{sure}")

    def _calls(self, rule: Rule, trace: Trace, steps: Sequence[Transition]) -> Iterator[Compound]:
        """Old steps as they were written, and new ones with the plan's variables in them."""
        calls = filter(t.is_call, rule.body[1:])
        written = {step.action: call for step, call in zip(trace.steps, calls, strict=True)}
        lifted: Bindings = {str(value): name for name, value in trace.unifier.items()}
        for step in steps:
            call = self._abilities.call(step.action)
            yield written.get(step.action) or (call[0], *(lifted.get(o, o) for o in call[1:]))

    def _mend_call(self, rule: Rule, call: Compound) -> None:
        """Replace a faulty call that is outside any plan specification.

        A call that is faulty only for some values of its variables is left to the recovery ladder.
        """
        undo = self._verifier.background.undo
        actions = list(self._abilities.candidates(call))
        if not actions or not all(
            a.text in self._faulty or a.precondition.literals.overlaps(undo) for a in actions
        ):
            return
        shown = show(call, self._program.spelling)
        try:
            plan = self._specified(rule, call)
            if not (traces := self._affected(plan)[0]):
                return
            body = self._body(plan, traces[0])
            if not set(t.variables(body)) <= set(t.variables(call)):
                raise _StuckError("it depends on a variable that the call does not have")
        except _StuckError as stuck:
            cause = f"nothing has the effects of {shown} ({stuck})"
            raise _StuckError(f"{cause}; a postcondition would leave more choice") from None
        nested = not any(step is call for step in rule.body[1:])
        self._edits += new_body(self._program, [call], body[1:], nested)
        self._outcome.replaced.append(self._change(rule, body))

    def _specified(self, rule: Rule, call: Compound) -> Rule:
        """A plan specification whose body is the call, with the action's own conditions."""
        pre, post = self._conditions(call)
        fluent = self._verifier.model.task.fluent
        needs = [c for c in t.conjuncts(pre) if t.variables(c) or atom_of(c)[0] in fluent]
        changed = list(t.atoms(post))
        kept = [c for c in needs if c[0] in fluent and c not in changed]
        head = t.sequence([call])
        ensured = (t.AND, *post[1:], *kept)
        return rule._replace(head=head, guard=(t.AND, *needs), body=head, post=ensured)

    def _conditions(self, call: Compound) -> tuple[Compound, Compound]:
        """The action's precondition and effects, for this call."""
        own = [t.apart((t.AND, *c), call) for c in self._program.actions if c.call[0] == call[0]]
        fits = [t.substitute(c, b) for c in own if (b := t.unify(c[2], call, {})) is not None]
        if len(fits) == 1:
            return fits[0][1], fits[0][3]
        schema = self._abilities.schemas[call[0]]
        needs = [part for part in conjuncts(schema.precondition) if isinstance(part, Literal)]
        plain = all(effect.condition is TRUE and not effect.variables for effect in schema.effects)
        if own or not plain:
            raise _StuckError("they depend on the state")
        values = dict(zip((p.name for p in schema.parameters), call[1:], strict=True))

        def term(literal: Literal) -> Compound:
            atom = tuple(values.get(part, part) for part in literal.atom)
            return atom if literal.positive else (t.NOT, atom)

        adds = [effect.literal.atom for effect in schema.effects if effect.literal.positive]
        effects = (
            e.literal for e in schema.effects if e.literal.positive or e.literal.atom not in adds
        )
        return (t.AND, *map(term, needs)), (t.AND, *map(term, effects))
