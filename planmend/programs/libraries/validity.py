"""Whether a plan specification is valid, by Definitions 1 and 2 of Cardoso et al.

The definitions speak of all unifiers and all states. Unifiers are gone through one by one. States
are not: the plan is run in one, and that run stands for every state which agrees on the facts that
it looked at. Each of those facts that could be otherwise opens one more case. Numbers and time
windows are taken to suffice: the monitor sees to those when the plan runs.
"""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from planmend.errors import brief, listing
from planmend.model.actions import Action, Transition
from planmend.model.bits import bits
from planmend.model.conditions import ALWAYS, NEVER, Condition, all_of, any_of
from planmend.model.ground import Model
from planmend.model.state import NOTHING, Partial, State, all_false, all_true, state_of
from planmend.programs.language import terms as t
from planmend.programs.language.syntax import Program, Rule, show
from planmend.programs.language.terms import Bindings, Compound, RunawayError
from planmend.programs.libraries.background import Background
from planmend.programs.semantics.goals import Semantics
from planmend.programs.semantics.knowledge import Knowledge

MAX_CASES = 20_000
"""The most cases that one plan may have, over all of its unifiers."""


class Trace(NamedTuple):
    """The paper's simple plan trace: the body, run undisturbed from a state in which it applies."""

    unifier: Bindings  # of the variables in its head and its guard
    start: State
    known: Partial  # the facts of that state which the case is about
    steps: list[Transition]
    faulty: list[int]  # the places of those that are no longer to be used
    bindings: Bindings  # with the variables that its actions bound
    post: Partial = NOTHING
    flaw: str | None = None


class Verifier:
    """Checks a program's plan specifications, by running each body in every distinct case."""

    def __init__(
        self,
        program: Program,
        model: Model,
        agent: str,
        faulty: Container[str] = (),
        changes: Partial = NOTHING,
    ) -> None:
        self.model = model
        self.background = Background(model, changes)
        self._knowledge = Knowledge(program, model)
        self._semantics = Semantics(program, self._knowledge, agent)
        self.abilities = self._semantics.abilities
        self._faulty = faulty
        self._fixed = _fixed_predicates(program, model)
        self._spelling = program.spelling

    def sound(self, rule: Rule) -> bool:
        """Whether the plan is valid and uses no faulty action."""
        return not any(trace.flaw or trace.faulty for trace in self.traces(rule))

    def flaw(self, rule: Rule) -> str | None:
        """A counter-example, in words. Raises `RunawayError` if there are too many cases."""
        return next((self.explain(rule, t) for t in self.traces(rule) if t.flaw), None)

    def explain(self, rule: Rule, trace: Trace) -> str:
        facts = self.model.facts
        names = self._spelling
        values = [
            f"{v} = {show(t.substitute(('', v), trace.unifier)[1], names)}" for v in trace.unifier
        ]
        case = f"with {listing(sorted(values), 8)}, " if values else ""
        held = listing(facts.texts(trace.known), 8)
        case += f"from a state with {held}" if held else "from any state"
        return f"the plan '{show(rule.name, names)}' is not valid: {case}, {trace.flaw}"

    def traces(self, rule: Rule) -> Iterator[Trace]:
        """A trace for each case of the plan. Together they stand for all unifiers and states."""
        logic = self.model.logic
        background = self.background
        cases = 0
        for unifier in self._unifiers(rule):
            self._reset_knowledge()
            guard = self._condition(t.substitute(rule.guard, unifier), True)
            if guard == NEVER:
                continue
            todo = [guard.literals.within(~logic.derived)]
            while todo:
                cases += 1
                if cases > MAX_CASES:
                    raise RunawayError(f"it has more than {MAX_CASES:,} cases")
                known = todo.pop()
                if not background.possible(known.pos):
                    continue
                start = self.model.carefree(known.apply(state_of(background.true)))
                seen = logic.witness(guard, start).mask
                if logic.holds(guard, start):
                    trace, looked_at = self._run(
                        rule, Trace(unifier, start, known, [], [], unifier)
                    )
                    seen |= looked_at
                    yield trace
                for bit in bits(background.open(seen & ~known.mask)):
                    todo.append(known.union(all_true(bit)))
                    known = known.union(all_false(bit))

    def _reset_knowledge(self) -> None:
        self._knowledge.sense(state_of(self.background.true))

    def _unifiers(self, rule: Rule) -> Iterator[Bindings]:
        """Every binding of the variables in the plan's head and guard.

        Fixed facts narrow a variable down. Otherwise it may be any object of a fitting type.
        """
        signature = self.model.task.signature
        kinds: dict[str, list[str]] = {}
        outer = {*t.variables(rule.head), *t.outer_variables(rule.guard)}
        calls = [self.abilities.pattern(step) for step in rule.body[1:] if t.is_call(step)]
        facts = [a for a in t.atoms((t.AND, rule.guard, rule.post)) if a[0] in signature.predicates]
        for uses, declared in ((calls, self.model.task.calls), (facts, signature.predicates)):
            for atom in uses:
                for term, parameter in zip(atom[1:], declared[atom[0]], strict=False):
                    if term in outer:
                        fitting = signature.members(parameter.types)
                        kinds[term] = [o for o in kinds.get(term, fitting) if o in fitting]
        given = [c for c in t.conjuncts(rule.guard) if c[0] in self._fixed and t.variables(c)]
        self._reset_knowledge()
        found: dict[Compound, None] = {}
        for proof in self._knowledge.prove((t.AND, *given), {}):
            rows: list[Compound] = [()]
            for name, value in zip(kinds, t.substitute(("", *kinds), proof)[1:], strict=True):
                values = [o for o in kinds[name] if t.is_variable(value) or o == value]
                if len(found) + len(rows) * len(values) > MAX_CASES:
                    raise RunawayError(f"it has more than {MAX_CASES:,} cases")
                rows = [(*row, o) for row in rows for o in values]
            found |= dict.fromkeys(rows)
        return (dict(zip(kinds, row, strict=True)) for row in found)

    def _condition(self, formula: Compound, positive: bool) -> Condition:
        """The formula as a ground condition, which is no stronger than the formula.

        A private belief that may change counts as always satisfied.
        """
        knowledge = self._knowledge
        if formula[0] in (t.AND, t.OR):
            parts = [self._condition(part, positive) for part in formula[1:]]
            return all_of(parts) if (formula[0] == t.AND) == positive else any_of(parts)
        if formula[0] == t.NOT:
            local = ("", *t.outer_variables(formula[1]))
            rows = knowledge.instances(local, [("object",)] * (len(local) - 1))
            cases = (t.substitute(formula[1], t.unify(local, row, {}) or {}) for row in rows)
            parts = [self._condition(case, not positive) for case in cases]
            return all_of(parts) if positive else any_of(parts)
        if formula[0] in knowledge.predicates and not t.variables(formula):
            if len(formula) == len(knowledge.predicates[formula[0]]) + 1:
                return knowledge.condition(formula, positive)
        elif formula[0] in (*self._fixed, t.EQUAL) and not t.variables(formula):
            return ALWAYS if (knowledge.first(formula, {}) is not None) == positive else NEVER
        return ALWAYS

    def _run(self, rule: Rule, trace: Trace) -> tuple[Trace, int]:
        """The trace filled in, and the facts of its first state on which that rests."""
        model = self.model
        state = trace.start
        written = 0  # the facts that the steps so far have set
        seen = 0  # the facts of the first state that have been looked at
        for call in filter(t.is_call, rule.body[1:]):
            call = t.substitute(call, trace.bindings)
            actions = list(self.abilities.candidates(call))
            action, then, looked_at = self._choose(actions, state)
            seen |= looked_at & ~written
            if action is None:
                return self._cannot_run(trace, call, actions, state, written), seen
            step = model.transition(action, then)
            if then != state or action.text in self._faulty:
                trace.faulty.append(len(trace.steps))
            trace.steps.append(step)
            seen |= step.needs.mask & ~written
            state = step.effects.apply(state)
            written |= step.effects.mask
            bound = self.abilities.bindings(call, action)
            trace = trace._replace(bindings={**trace.bindings, **bound})
        post = self._semantics.literals(t.substitute(rule.post or t.TRUE, trace.bindings))
        if post is None:
            return trace._replace(flaw="its postcondition is left with a variable"), seen
        wanted = Condition(post)
        if not model.logic.holds(wanted, state):
            trace = self._flawed(trace, wanted, state, written, "it ends without {} (condition 3)")
        needed = model.logic.witness(wanted, state)
        return trace._replace(post=needed), seen | needed.mask & ~written

    def _choose(self, actions: Sequence[Action], state: State) -> tuple[Action | None, State, int]:
        """The first action that can run, or that could before the world changed.

        With it come the state in which it can, and the facts that ruled the earlier ones out.
        """
        model = self.model
        seen = 0
        for then in dict.fromkeys([state, self.background.undo.apply(state)]):
            for action in actions:
                if model.applicable(action, then):
                    return action, then, seen
                seen |= model.logic.witness(action.precondition, then).mask
        return None, state, seen

    def _cannot_run(
        self, trace: Trace, call: Compound, actions: Sequence[Action], state: State, written: int
    ) -> Trace:
        shown = brief(show(call, self._spelling)).replace("{", "").replace("}", "")
        step = f"step {len(trace.steps) + 1}, {shown},"
        if not actions:
            return trace._replace(flaw=f"{step} is no action that its agent could ever do")
        nearest = min(actions, key=lambda a: a.precondition.literals.broken(state).mask.bit_count())
        flaw = f"{step} lacks {{}} (condition {1 if trace.steps else 2})"
        return self._flawed(trace, nearest.precondition, state, written, flaw)

    def _flawed(
        self, trace: Trace, lacked: Condition, state: State, written: int, flaw: str
    ) -> Trace:
        obstacle = self.model.logic.obstacle(lacked, state)
        missing = listing(self.model.facts.texts(obstacle.negated()))
        known = trace.known.union(obstacle.within(~written))
        return trace._replace(known=known, flaw=flaw.format(missing))


def _fixed_predicates(program: Program, model: Model) -> set[str]:
    """The predicates that neither an action nor a belief update changes, however indirectly."""
    task = model.task
    updated = (atom[0] for clause in program.updates for atom in t.atoms(clause.post))
    changing = {*task.fluent, *task.strata, *updated}
    while more := {
        belief.literal[0]
        for belief in program.beliefs
        if any(atom[0] in changing for atom in t.atoms(belief.condition))
    }.difference(changing):
        changing |= more
    stated = (atom[0] for belief in program.beliefs for atom in t.atoms(belief.literal))
    return {*task.signature.predicates, *stated} - changing
