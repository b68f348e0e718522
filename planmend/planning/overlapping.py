"""Goals that have no plan of whole actions, but may have one in which actions overlap.

A classical planner is first given the start and the end of each action as steps of their own.
Nothing then protects an `over all` condition, so it may find a plan that cannot run, but it misses
none. Only if it finds one is the temporal planner asked.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from planmend.model.actions import Action
from planmend.model.conditions import Condition
from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.overlap import Overlap, could_gain, is_start, split, whole_text
from planmend.model.grounding.relevance import focus, within_reach
from planmend.model.state import Partial, State, state_of, true_facts
from planmend.planning.child import NoPlan
from planmend.planning.draft import Draft
from planmend.planning.joint import untangle
from planmend.planning.numeric import NumericProblem
from planmend.planning.solver import Solver

UNDECIDED = "no plan reaches it unless actions overlap, and no such plan was found"
NO_KAIROS = "and only Kairos can plan actions that overlap"


class _Halves:
    """The starts and ends of the actions to avoid."""

    def __init__(self, avoid: Collection[str]) -> None:
        self._avoid = avoid

    def __contains__(self, half: object) -> bool:
        return whole_text(str(half)) in self._avoid


class _Relaxation:
    """The team's actions cut in halves, with numbers and time left out."""

    def __init__(self, solver: Solver, state: State, avoid: Collection[str]) -> None:
        model = solver.grounder.model
        self.model = Model(split(model.task), sorted(model.agents))
        awaited = (change.atom for change in model.task.timed if change.value is True)
        self._start = state_of(
            self.model.facts.mask([*model.facts.atoms(true_facts(state)), *awaited])
        )
        self._solver = Solver(
            Grounder(self.model, solver.grounder.actors), solver.planner, lambda _: None
        )
        self._avoid = _Halves(avoid)
        self._whole = model

    def _logical(self, goals: Sequence[str]) -> list[str]:
        whole = self._whole
        return [g for g in goals if not whole.goal([g]).mentions().mask & whole.numbers.mask]

    def plan(self, goals: Sequence[str]) -> list[Action] | NoPlan:
        return self._solver.solve(self._start, self._logical(goals), self._avoid)

    def relevant(self, goals: Sequence[str]) -> list[str]:
        """The whole actions that can matter."""
        goal = self.model.goal(self._logical(goals))
        halves = within_reach(self._solver.grounder, self._start, goal, self._avoid)
        return list(dict.fromkeys(whole_text(half.text) for half in halves))


def why_overlap(
    solver: Solver, state: State, goals: Sequence[str], avoid: Collection[str]
) -> str | None:
    """For goals that have no plan of whole actions. None if overlapping would not help either."""
    model = solver.grounder.model
    if not could_gain(model.task):
        return None
    relaxation = _Relaxation(solver, state, avoid)
    if isinstance(plan := relaxation.plan(goals), NoPlan):
        return None if plan is NoPlan.IMPOSSIBLE else UNDECIDED
    found = sorted(_overlaps(model, relaxation.model, plan), key=lambda pair: not pair[0])
    if not found:
        return UNDECIDED
    reason = f"it needs actions to overlap: {found[0][1].explain(model)}"
    alone = len(solver.grounder.actors) == 1
    return reason if alone or solver.planner.numeric.overlaps else f"{reason}, {NO_KAIROS}"


def add_overlapping(draft: Draft, solver: Solver, avoid: Collection[str]) -> None:
    """Add to the draft the open goals that agents can reach by acting at the same time."""
    able = len(solver.grounder.actors) > 1 and solver.planner.numeric.overlaps
    if not (draft.open() and able and could_gain(draft.model.task)):
        return
    relaxation = _Relaxation(solver, draft.start, avoid)
    wanted = [goal for goal in draft.open() if not isinstance(relaxation.plan([goal]), NoPlan)]
    for goals in [wanted, *([goal] for goal in wanted)] if len(wanted) > 1 else [wanted]:
        if set(goals).isdisjoint(draft.open()):
            continue
        every = [*draft.secured(), *goals]
        if not _add(draft, solver, every, avoid, anew=False) and draft.start != draft.end:
            _add(draft, solver, every, avoid, anew=True)


def _add(
    draft: Draft, solver: Solver, goals: list[str], avoid: Collection[str], anew: bool
) -> bool:
    model, state = draft.model, draft.start if anew else draft.end
    goal = model.goal(goals)
    texts = _Relaxation(solver, state, avoid).relevant(goals)
    suppliers = focus(solver.grounder, state, _compared(model, texts, goal), avoid).actions
    actions = list(dict.fromkeys([*map(model.action, texts), *suppliers]))
    problem = NumericProblem(model, actions, state, goal, draft.clock(at_start=anew))
    if not actions or isinstance(starts := solver.planner.solve_numeric(problem), NoPlan):
        return False
    if (groups := untangle(problem, starts, solver.grounder.actors)) is None:
        return False

    def add() -> None:
        if anew:
            draft.clear()
        for group in groups:
            draft.extend_jointly(group)

    return draft.on_time(add)


def _compared(model: Model, texts: Sequence[str], goal: Condition) -> Partial:
    """The inequalities that the actions and the goal need."""
    mask = goal.mentions().pos
    for text in texts:
        mask |= model.action(text).reads.pos
    return Partial(mask & model.numbers.mask)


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
