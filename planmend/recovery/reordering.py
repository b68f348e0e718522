"""Other orders for one agent's errands, with the ways between them searched for again.

An *errand* is a step that leaves something done, such as a rock analysed. The other steps only get
the robot about or refill it, so another order of the errands needs others of those.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence

from planmend.model.facts import FactTable
from planmend.model.state import State
from planmend.model.steps import Step, in_order
from planmend.recovery.reactive import ReactivePlanner
from planmend.recovery.remaining import RemainingPlan


def reorderings(
    planner: ReactivePlanner,
    agent: str,
    running: Sequence[Step],
    pending: Sequence[Step],
    state: State,
    avoid: Collection[str],
    limit: float,
) -> Iterator[list[Step]]:
    """The agent's steps with one errand moved, until the model's meter reads `limit`.

    Only the steps before its first checkpoint or joint step are changed.
    """
    model = planner.grounder.model
    own = [step for step in pending if step.agent == agent]
    free = list(itertools.takewhile(lambda step: step.movable, own))
    fixed = [step for step in pending if step.agent != agent] + own[len(free) :]
    errands = [step for step in free if _is_errand(model.facts, step)]
    anytime = [step for step in errands if not model.timeline.affects(step.action)]
    for order in _relocations(errands, anytime):
        if model.meter.total >= limit:
            return
        ranked = [new._replace(rank=old.rank) for new, old in zip(order, errands, strict=True)]
        outline = RemainingPlan.of(agent, running, in_order([*ranked, *fixed]))
        repair = planner.mend(outline, state, avoid)
        if repair.stuck_at is None:
            yield repair.remaining.steps


def _is_errand(facts: FactTable, step: Step) -> bool:
    """Whether it changes a fact, other than by trading it for another of the same predicate."""
    added, deleted = ({atom[0] for atom in facts.atoms(mask)} for mask in step.effects[:2])
    return added != deleted


def _relocations(errands: Sequence[Step], moving: Sequence[Step]) -> Iterator[list[Step]]:
    """Each order in which one of `moving` takes the place of another that it may pass."""
    seen = set()
    for step, other in itertools.permutations(moving, 2):
        order = [errand for errand in errands if errand is not step]
        order.insert(errands.index(other), step)
        first, last = sorted((errands.index(step), errands.index(other)))
        passed = [errand for errand in errands[first : last + 1] if errand is not step]
        linked = any(
            e.effects.overlaps(step.needs) or step.effects.overlaps(e.needs) for e in passed
        )
        if not linked and (ids := tuple(errand.id for errand in order)) not in seen:
            seen.add(ids)
            yield order
