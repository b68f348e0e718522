"""Finding out whether a goal that has no plan would have one if actions could overlap.

The planner is given the start and the end of each action as steps of their own. Nothing then
protects an `over all` condition, so this may find a plan that cannot run, but it misses none.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from planmend.model.ground import Action, Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.overlap import Overlap, could_gain, is_start, split, whole_text
from planmend.model.state import State, state_of, true_facts
from planmend.planning.child import NoPlan
from planmend.planning.solver import Solver

UNDECIDED = "no plan reaches it unless actions overlap, and such plans are not made"


class _Halves:
    """The starts and ends of the actions to avoid."""

    def __init__(self, avoid: Collection[str]) -> None:
        self._avoid = avoid

    def __contains__(self, half: object) -> bool:
        return whole_text(str(half)) in self._avoid


def why_overlap(
    solver: Solver, state: State, goals: Sequence[str], avoid: Collection[str]
) -> str | None:
    """For goals that have no plan of whole actions. None if overlapping would not help either."""
    model = solver.grounder.model
    if not could_gain(model.task):
        return None
    halves = Model(split(model.task), sorted(model.agents))
    start = state_of(halves.facts.mask(model.facts.atoms(true_facts(state))))
    snaps = Solver(Grounder(halves, solver.grounder.actors), solver.planner, lambda _: None)
    plan = snaps.solve(start, goals, _Halves(avoid))
    if isinstance(plan, NoPlan):
        return None if plan is NoPlan.IMPOSSIBLE else UNDECIDED
    found = sorted(_overlaps(model, halves, plan), key=lambda pair: not pair[0])
    return f"it needs actions to overlap: {found[0][1].explain(model)}" if found else UNDECIDED


def _overlaps(
    model: Model, halves: Model, plan: Sequence[Action]
) -> Iterator[tuple[bool, Overlap]]:
    """Each need that another action supplies while one of the two is running, and whether that is
    a fact which lasts only as long as its supplier."""
    running: dict[str, int] = {}  # the place in the plan of each one's start
    for place, half in enumerate(plan):
        needy = whole_text(half.text)
        for fact in halves.facts.texts(half.reads):
            literal = halves.facts.partial([fact])
            writers = [n for n in range(place) if literal.overlaps(plan[n].writes)]
            if not writers or (supplier := whole_text(plan[writers[-1]].text)) == needy:
                continue
            passing = fact in model.facts.texts(model.action(supplier).passing)
            if passing or writers[-1] > running.get(needy, place):
                yield passing, Overlap(needy, fact, supplier)
        if is_start(half.text):
            running[needy] = place
