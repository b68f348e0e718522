"""Saying why an agent's search found no way to what a teammate wants."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from planmend.model.actions import Action, Transition
from planmend.model.conditions import Condition
from planmend.model.grounding.relevance import focus
from planmend.model.resources import shortfalls
from planmend.model.state import Partial, State
from planmend.pddl.task import to_atom
from planmend.planning.reasons import blocker
from planmend.planning.shortages import carefree_search, short_of
from planmend.recovery.reactive import ReactivePlanner
from planmend.recovery.remaining import RemainingPlan
from planmend.recovery.search import Target

NO_WAY = "it knows no way to do that"

_PLENTY = 1e6


def why_not(
    planner: ReactivePlanner,
    remaining: RemainingPlan,
    index: int,
    wanted: Partial,
    state: State,
    avoid: Collection[str],
) -> str:
    """Why the agent cannot make `wanted` hold before step `index`, and then go on with its plan."""
    grounder, model = planner.grounder, planner.grounder.model
    here, facts = remaining.state_before(index, state), model.facts
    missing = wanted.broken(here)
    for bit, value in missing.literals():
        literal = Partial(bit, 0) if value else Partial(0, bit)
        means = model.logic.with_directions(literal).within(~model.numbers.mask)
        if not any(grounder.might_achieve(*each) for each in means.literals()):
            return f"{NO_WAY}: none of its actions makes {facts.texts(literal)[0]} true"
    if patch := planner.search(here, [Target(index, wanted, 0)], avoid):
        return _why_not_afterwards(planner, remaining, index, here, patch.transitions)
    plan = _ignoring_numbers(planner, here, wanted, avoid) if model.numbers.mask else None
    if plan and (short := short_of(model, plan, wanted, here)):
        return f"it needs {short}"
    if planner.navigator:
        return f"{NO_WAY}: it finds no route for {' and '.join(facts.texts(missing))}"
    if focus(grounder, here, wanted, avoid).allows(Condition(wanted)):
        return f"{NO_WAY}: its search found no sequence of its actions that works"
    if failing := sorted(
        {action.text for action in focus(grounder, here, wanted, ()).actions} & {*avoid}
    ):
        return f"it needs {failing[0]}, which keeps failing"
    root = blocker(grounder, here, missing.within(~model.numbers.mask))
    return f"{NO_WAY}: it needs {root}, which it cannot bring about" if root else NO_WAY


def _why_not_afterwards(
    planner: ReactivePlanner,
    remaining: RemainingPlan,
    index: int,
    here: State,
    way: Sequence[Transition],
) -> str:
    model, after = planner.grounder.model, here
    for transition in way:
        after = transition.effects.apply(after)
    own, promised = remaining.kernels[index], remaining.promised(index)
    for whose, needs in (("its own plan", own), ("a teammate's plan", promised)):
        if short := shortfalls(needs.minus(needs.broken(here)), model.values(after)):
            return f"afterwards {whose} would need {short[0].replace('it is', 'it would be')}"
    for whose, needs in (("a teammate's plan", promised), ("its own plan", own)):
        if lost := model.facts.texts(needs.broken(after).minus(needs.broken(here))):
            return f"it would undo {lost[0]}, which {whose} needs, and finds no way to restore that"
    return "its own plan is broken"


def _ignoring_numbers(
    planner: ReactivePlanner, state: State, wanted: Partial, avoid: Collection[str]
) -> list[Action] | None:
    model = planner.grounder.model
    if (navigator := planner.navigator) is None:
        return carefree_search(planner.grounder, state, Condition(wanted), avoid)[1]
    own = (term for term in model.values(state).varying() if navigator.agent in to_atom(term))
    rich = Partial(updates=model.numbers.setting(dict.fromkeys(own, _PLENTY))).apply(state)
    patch = planner.search(rich, [Target(0, wanted, 0)], avoid)
    return [model.action(transition.action) for transition in patch.transitions] if patch else None
