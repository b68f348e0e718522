"""A plan's errands, gathered by place, and which of them must wait for a teammate's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from planmend.fleet.configurations import Node
from planmend.fleet.navigator import Navigator
from planmend.fleet.roadmap import Destination, Roadmap
from planmend.model.bits import indices
from planmend.model.numbers import Numbers
from planmend.model.state import NOTHING, Partial, State
from planmend.model.steps import Step
from planmend.model.timetable import Timing


@dataclass
class Visit:
    """The errands that a robot does at one place. With none, it only has to pass there."""

    agent: str
    number: int  # among its robot's
    destination: Destination | None
    setting_off: State  # in which the plan has the robot leave for it
    steps: list[tuple[Step, State]] = field(default_factory=list)  # each with the state before it
    needs: Partial = NOTHING  # this and the next leave out what travel sees to
    effects: Partial = NOTHING
    touched: int = 0  # the facts that it changes, if only for a while
    not_before: float = 0.0
    after: list[tuple[str, int]] = field(default_factory=list)

    def add(self, step: Step, state: State, positional: int) -> None:
        self.steps.append((step, state))
        self.needs = step.needs.within(~positional).regress(self.needs, self.effects)
        self.effects = self.effects.then(step.effects)
        self.touched |= step.effects.mask | step.passing.mask

    @property
    def borrowed(self) -> int:
        """The facts that it needs, changes, and leaves as it found them."""
        return self.touched & self.needs.mask & ~self.effects.minus(self.needs).mask


def visits_of(
    navigator: Navigator,
    roadmap: Roadmap,
    origin: Node,
    steps: Sequence[tuple[Step, State]],
    goals: Partial,
) -> list[Visit]:
    """From one robot's steps, each with the state before it."""
    needed = errands_among(navigator, roadmap, [step for step, _ in steps], goals)
    visits, node = list[Visit](), origin
    setting_off, stays = steps[0][1], False

    def begin(destination: Destination | None) -> Visit:
        visits.append(Visit(navigator.agent, len(visits), destination, setting_off))
        return visits[-1]

    def continues(index: int) -> bool:
        if not {index - 1, index} <= needed.keys():
            return False
        pair = steps[index - 1][0], steps[index][0]
        moves = all(navigator.is_move(step.action) for step in pair)
        return moves and pair[0].effects.overlaps(needed[index])

    for index, (step, state) in enumerate(steps):
        before, node = node, navigator.after(roadmap, node, step.action)
        if index in needed and not navigator.is_move(step.action):
            destination = navigator.destination(roadmap, step.needs)
            same = stays and destination in (None, visits[-1].destination)
            (visits[-1] if same else begin(destination)).add(
                step, state, navigator.positional(step.needs)
            )
            setting_off, stays = step.effects.apply(state), True
            continue
        stays = False
        if index in needed:  # for what it takes along. Of a run of such moves, only the ends count.
            if not needed[index].empty and not continues(index):
                begin((before,))
            if not continues(index + 1):
                begin((node,))
    return visits


def errands_among(
    navigator: Navigator, roadmap: Roadmap, steps: Sequence[Step], goals: Partial
) -> dict[int, Partial]:
    """The errands, and the travel whose other effects they or the goals need, each by its index.

    With each comes what it needs in turn.
    """
    model = navigator.model

    def lasting(needs: Partial) -> Partial:
        passing = navigator.positional(needs) | navigator.consumable(needs)
        return needs.within(~(passing | model.facts.rigid | model.numbers.mask))

    wanted, found = lasting(goals), {}
    for index, step in reversed(list(enumerate(steps))):
        if step.effects.overlaps(wanted) or not navigator.is_travel(roadmap, step.action):
            found[index] = lasting(step.needs)
            wanted = wanted.within(~step.effects.mask).union(found[index])
    return found


def order_visits(
    numbers: Numbers, kept: Sequence[Step], timings: Mapping[str, Timing], visits: Sequence[Visit]
) -> None:
    """Have each visit follow the kept steps and the earlier visits that it could not swap with.

    Draws on one number can come in any order, unless something adds to it too.
    """
    moved = 0
    for effects in (*(step.effects for step in kept), *(visit.effects for visit in visits)):
        moved |= effects.updates.directions if effects.updates else 0

    def reads(needs: Partial) -> int:
        helping = numbers.helping(needs.pos, needs.neg) & moved
        return needs.mask & ~numbers.mask | numbers.either_way(numbers.terms(helping))

    def writes(effects: Partial) -> int:
        return effects.mask | (effects.updates.directions if effects.updates else 0)

    borrowed = relevant = 0
    for visit in visits:
        borrowed |= visit.borrowed
        relevant |= reads(visit.needs) | writes(visit.effects)
    readers: dict[int, list[Step | Visit]] = defaultdict(list)
    writers: dict[int, list[Step | Visit]] = defaultdict(list)
    for step in kept:
        _file(readers, step, reads(step.needs) & relevant & ~borrowed)
        _file(writers, step, writes(step.effects) & relevant & ~borrowed)
    for visit in visits:
        read, written = reads(visit.needs), writes(visit.effects) & ~visit.borrowed
        earlier = [
            *_filed(writers, read | written & ~numbers.directions),
            *_filed(readers, written),
        ]
        for other in (other for other in earlier if other.agent != visit.agent):
            if isinstance(other, Visit):
                visit.after.append((other.agent, other.number))
            else:
                visit.not_before = max(visit.not_before, timings[other.id].end)
        _file(readers, visit, read)
        _file(writers, visit, written)


def _file(index: dict[int, list[Step | Visit]], item: Step | Visit, mask: int) -> None:
    for fact in indices(mask):
        index[fact].append(item)


def _filed(index: Mapping[int, Iterable[Step | Visit]], mask: int) -> Iterator[Step | Visit]:
    return (item for fact in indices(mask) for item in index.get(fact, ()))
