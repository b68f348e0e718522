"""The normal form of numeric expressions, and regression through updates."""

import math
import random

import pytest

from planmend.model.facts import FactTable
from planmend.model.numbers import Inequality
from planmend.model.polynomials import Polynomial, polynomial, read_polynomial
from planmend.model.state import NOTHING, Partial, state_of
from planmend.pddl import sexpr
from planmend.pddl.expressions import Arithmetic, evaluate
from planmend.pddl.source import Source
from planmend.pddl.task import Signature, Task, to_text

FUNCTIONS = [("x",), ("y",), ("z",)]


def expression(luck, depth, operations="+-*/"):
    if not depth or luck.random() < 0.2:
        return luck.choice([*FUNCTIONS, float(luck.randint(1, 5))])
    operands = tuple(expression(luck, depth - 1, operations) for _ in range(2))
    return Arithmetic(luck.choice(operations), operands)


def normal(tree):
    return polynomial(tree, lambda function: Polynomial.of(to_text(function)))


@pytest.mark.parametrize("seed", range(10))
def test_the_normal_form_and_its_text_keep_the_value(seed):
    luck = random.Random(seed)
    for _ in range(30):
        tree, values = expression(luck, 3), {to_text(f): luck.uniform(1, 9) for f in FUNCTIONS}
        if not math.isnan(right := evaluate(tree, lambda f, v=values: v[to_text(f)])):
            text = sexpr.parse(Source("", f"(+ 0 {normal(tree).text()})"))
            for form in (normal(tree), read_polynomial(text)):
                assert form.value(values.get) == pytest.approx(right, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_kernel_holds_exactly_if_the_steps_then_work(seed):
    luck, outcomes = random.Random(seed), set()
    for _ in range(40):
        numbers = {f: luck.randint(0, 9) for f in FUNCTIONS}
        facts = FactTable(Task(Signature({}, {}, {}, {}), {}, (), {}, (), numbers, ()), "xyz")
        numbers, steps = facts.numbers, []
        for _ in range(3):
            left, bound = normal(expression(luck, 1, "+-*")), Polynomial(luck.randint(-9, 9))
            needs = Partial(
                numbers.inequality(Inequality.of(left, luck.choice([">=", ">", "<="]), bound))
            )
            change = {to_text(luck.choice(FUNCTIONS)): normal(expression(luck, 1, "+-*"))}
            effects = Partial(updates=numbers.updates(change))
            assert facts.partial(facts.texts(effects)) == effects
            steps.append((needs, effects))
        kernel, works = NOTHING, True
        state = first = state_of(0, numbers.start)
        for needs, effects in reversed(steps):
            kernel = kernel.regress(needs, effects)
        for needs, effects in steps:
            works, state = works and needs.holds(state), effects.apply(state)
        assert kernel.holds(first) == works
        outcomes.add(works)
    assert outcomes == {True, False}
