"""Plans that ignore deletes and take travel to be free, as in Hoffmann and Nebel's FF."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from planmend.fleet.navigator import Navigator
from planmend.model.actions import Action
from planmend.model.state import NOTHING, Partial, State


class RelaxedPlans:
    """Among some errands, and for any one of some kernels."""

    def __init__(
        self, navigator: Navigator, errands: Sequence[Action], kernels: Sequence[Partial]
    ) -> None:
        self._numbers, derived = navigator.model.numbers, navigator.model.logic.derived

        def sought(needs: Partial) -> Partial:
            return needs.within(~(navigator.left_to_travel(needs) | derived))

        self._errands = [(action, sought(action.precondition.literals)) for action in errands]
        self._kernels = list(map(sought, kernels))
        every = (*(needs for _, needs in self._errands), *self._kernels)
        self._read = reduce(Partial.union, every, NOTHING)

    def of(self, state: State) -> list[Action] | None:
        """None if there is none, and so no real plan either."""
        false = at_first = self._read.broken(state)
        waiting, firsts = self._errands, list[tuple[Action, Partial, Partial]]()
        while (kernel := next((k for k in self._kernels if not k.overlaps(false)), None)) is None:
            if not (ready := [pair for pair in waiting if not pair[1].overlaps(false)]):
                return None
            waiting = [pair for pair in waiting if pair[1].overlaps(false)]
            for action, needs in ready:
                compared = Partial(*self._numbers.moved(false.mask, action.writes.pos))
                if not (gained := false.intersection(action.writes.union(compared))).empty:
                    firsts.append((action, needs, gained))
                    false = false.minus(gained)
        wanted, plan = kernel.intersection(at_first), []
        for action, needs, gained in reversed(firsts):
            if wanted.overlaps(gained):
                wanted = wanted.union(needs)
                plan.append(action)
        return plan[::-1]
