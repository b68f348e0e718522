"""Writing a `NumericProblem` as PDDL in which nothing has arguments.

So a planner sees only what planmend has read, tidied and found relevant. Every number has a value,
those that stay put are written as constants, and each agent has a lock that keeps it to one action
at a time. Action `aN` stands for the problem's action number N.
"""

from __future__ import annotations

from collections.abc import Iterator

from planmend.model.actions import Action, Changes
from planmend.model.bits import bits
from planmend.model.conditions import ALWAYS, NEVER, Condition
from planmend.model.numbers import CHOSEN, Inequality, Updates
from planmend.model.numeric_space import live_terms
from planmend.model.polynomials import Polynomial, number_text
from planmend.model.state import Partial, is_true
from planmend.pddl.task import ANYONE
from planmend.planning.numeric import NumericProblem

INSTANT = 0.001
"""The least duration that is written."""

_REQUIREMENTS = ":adl :numeric-fluents :derived-predicates"
_TEMPORAL = ":durative-actions :duration-inequalities :continuous-effects :timed-initial-literals"


def write_pddl(problem: NumericProblem) -> tuple[str, str]:
    """The domain and the problem."""
    return _Writer(problem).files()


def _all(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"(and {' '.join(parts)})"


class _Writer:
    """Names facts and terms as it meets them."""

    def __init__(self, problem: NumericProblem) -> None:
        model, actions, clock = problem.model, problem.actions, problem.clock
        self._problem = problem
        self._model = model
        self._values = model.values(problem.state)
        self._changes = model.timeline.after(clock.now) if clock else []
        self._state = model.timeline.exact(problem.state) if clock else problem.state
        self._live = live_terms(model, actions, model.logic.reads(problem.goal))
        self._live |= {change.subject for change in self._changes if change.effect.updates}
        self._temporal = bool(clock) or any(action.undecided for action in actions)
        self._changing = model.logic.derived
        for action in actions:
            self._changing |= action.writes.mask | action.passing.mask
        for change in self._changes:
            self._changing |= change.effect.mask
        self._facts: dict[int, str] = {}
        self._terms: dict[str, str] = {}
        self._locks: dict[str, str] = {}  # by agent

    def _fact(self, bit: int) -> str:
        return self._facts.setdefault(bit, f"(f{len(self._facts)})")

    def _term(self, term: str) -> str:
        return (
            "?duration"
            if term == CHOSEN
            else self._terms.setdefault(term, f"(n{len(self._terms)})")
        )

    def _constants(self, formula: Polynomial) -> dict[str, Polynomial]:
        fixed = formula.terms - self._live - {CHOSEN}
        return {term: Polynomial(self._values.of(term)) for term in fixed}

    def _amount(self, formula: Polynomial) -> str:
        return formula.substitute(self._constants(formula)).text(self._term)

    def _literals(self, literals: Partial) -> Iterator[str]:
        for bit, value in literals.literals():
            if inequality := self._model.numbers.inequalities.get(bit):
                text = inequality.substitute(self._constants(inequality.body)).text(self._term)
            else:
                text = self._fact(bit)
            yield text if value else f"(not {text})"

    def _simplified(self, condition: Condition, due: bool = False) -> Condition:
        """Without all that stays put. Bounds on the duration are written elsewhere."""
        unsettled, numbers = self._changing, self._model.numbers
        for bit in bits(condition.mentions().mask & numbers.mask):
            terms = numbers.inequalities[bit].body.terms
            unsettled |= bit if CHOSEN not in terms and terms & self._live else 0
        return condition.given(self._problem.state if due else self._state, unsettled)

    def _conjuncts(self, condition: Condition) -> list[str]:
        choices = (
            f"(or {' '.join(_all(self._conjuncts(option)) for option in choice)})"
            for choice in condition.choices
        )
        return [*self._literals(condition.literals), *choices]

    def _updates(self, updates: Updates | None) -> list[str]:
        values = updates.values.items() if updates else ()
        live = {t: v.substitute(self._constants(v)) for t, v in values if t in self._live}
        kept = self._model.numbers.updates(live)
        return kept.texts(self._term) if kept else []

    def _effects(self, changes: Changes, moment: str = "", tested: str = "") -> list[str]:
        def at(when: str, text: str) -> str:
            return f"(at {when} {text})" if when else text

        found = []
        for condition, effect in changes:
            results = [*self._literals(effect), *self._updates(effect.updates)]
            if (test := self._simplified(condition)) == ALWAYS:
                found += [at(moment, result) for result in results]
            elif results and test != NEVER:
                when = at(tested or moment, _all(self._conjuncts(test)))
                found.append(f"(when {when} {at(moment, _all(results))})")
        return found

    def _classical(self, number: int, action: Action) -> str | None:
        effects = self._effects(((ALWAYS, action.effects), *action.conditional))
        if (needs := self._simplified(action.precondition)) == NEVER or not effects:
            return None
        body = f":precondition {_all(self._conjuncts(needs))} :effect {_all(effects)}"
        return f"(:action a{number} :parameters () {body})"

    def _durative(self, number: int, action: Action) -> str | None:
        phases, clock = self._model.phases(action), self._problem.clock
        owner = min(self._model.agents) if action.agent == ANYONE or not clock else action.agent
        lock = self._locks.setdefault(owner, f"(free{len(self._locks)})")
        needs = [f"(at start {lock})"]
        for moment, written in zip(("at start", "over all", "at end"), phases[:3], strict=True):
            if (condition := self._simplified(written)) == NEVER:
                return None
            needs += [f"({moment} {part})" for part in self._conjuncts(condition)]
        effects = [f"(at start (not {lock}))", f"(at end {lock})"]
        effects += self._effects(phases.start_effects, "start")
        effects += self._effects(phases.latched_effects, "end", "start")
        effects += self._effects(phases.end_effects, "end")
        for condition, flow in phases.flows:
            rates = flow.updates.changes if flow.updates else {}
            for term in sorted(self._live.intersection(rates)):
                if self._model.logic.holds(condition, self._state):
                    falls = rates[term].value(self._values.of) < 0
                    rate = self._amount(rates[term].times(-1 if falls else 1))
                    verb = "decrease" if falls else "increase"
                    effects.append(f"({verb} {self._term(term)} (* #t {rate}))")
        body = f":condition {_all(needs)} :effect {_all(effects)}"
        return (
            f"(:durative-action a{number} :parameters () :duration {self._duration(action)} {body})"
        )

    def _duration(self, action: Action) -> str:
        if not action.undecided:
            fixed = Polynomial(max(action.duration, INSTANT))
            formula = action.varying.duration if action.varying else fixed
            return f"(= ?duration {self._amount(formula if formula.parts else fixed)})"
        inequalities = self._model.numbers.inequalities
        compared = action.precondition.literals.pos & self._model.numbers.mask
        bounds = (self._bound(inequalities[bit]) for bit in bits(compared))
        return _all([f"(>= ?duration {INSTANT})", *filter(None, bounds)])

    def _bound(self, inequality: Inequality) -> str | None:
        body, relation, bound = inequality.substitute(self._constants(inequality.body))
        if not (slope := body.slope(CHOSEN)):
            return None
        rest = (Polynomial(bound) - body).times(1 / slope) + Polynomial.of(CHOSEN)
        sign = "=" if relation == "=" else ">=" if (relation[0] == ">") == (slope > 0) else "<="
        return f"({sign} ?duration {self._amount(rest)})"

    def _derived(self) -> list[str]:
        logic, rules = self._model.logic, {}
        while todo := [bit for bit in self._facts if bit & logic.derived and bit not in rules]:
            for bit in todo:
                body = _all(self._conjuncts(self._simplified(logic.rules[bit])))
                rules[bit] = f"(:derived {self._fact(bit)} {body})"
        return list(rules.values())

    def _init(self) -> Iterator[str]:
        clock = self._problem.clock
        now = clock.now if clock else 0.0
        yield from (name for bit, name in self._facts.items() if is_true(self._state, bit))
        for term, name in self._terms.items():
            yield f"(= {name} {number_text(self._values.of(term))})"
        for agent, lock in self._locks.items():
            busy = clock.ends.get(agent, now) - now if clock else 0
            yield f"(at {number_text(round(busy, 9))} {lock})" if busy > 0 else lock
        for time, subject, effect, _ in self._changes:
            when = number_text(round(time - now, 9))
            if effect.updates and subject in self._terms:
                value = effect.updates.values[subject].text()
                yield f"(at {when} (= {self._terms[subject]} {value}))"
            elif effect.mask in self._facts:
                yield f"(at {when} {next(self._literals(effect))})"

    def files(self) -> tuple[str, str]:
        write = self._durative if self._temporal else self._classical
        actions = list(filter(None, (write(*each) for each in enumerate(self._problem.actions))))
        goal = _all(self._conjuncts(self._simplified(self._problem.goal, due=True)))
        rules, init = self._derived(), " ".join(self._init())
        predicates = " ".join(["(unused)", *self._facts.values(), *self._locks.values()])
        timed = f"{_TEMPORAL} :timed-initial-fluents" if self._temporal else ""
        lines = [f"(define (domain d) (:requirements {_REQUIREMENTS} {timed})"]
        lines += [f"(:predicates {predicates})"]
        lines += [f"(:functions {' '.join(self._terms.values())})"] if self._terms else []
        domain = "\n".join([*lines, *rules, *actions, ")\n"])
        return domain, f"(define (problem p) (:domain d)\n(:init {init})\n(:goal {goal}))\n"
