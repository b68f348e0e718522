"""The mission's goals, as they change while it runs."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from planmend.protocol.messages.supervision import USUAL_TERMS, Terms

RECENT = 32


class MissionGoals:
    """One agent's copy of the mission's goals, in order."""

    NOT_COMPARED = ("recent",)  # it only guides searches

    def __init__(self, goals: Iterable[str]) -> None:
        self._goals = list(goals)
        self._new = set(self._goals)
        self._terms: dict[str, Terms] = {}
        self.recent: tuple[str, ...] = ()  # the last ones that were added, even if they have gone

    def __iter__(self) -> Iterator[str]:
        return iter(self._goals)

    def __contains__(self, goal: str) -> bool:
        return goal in self._goals

    def __len__(self) -> int:
        return len(self._goals)

    def effect(self, add: Iterable[str], remove: Iterable[str]) -> tuple[list[str], list[str]]:
        """Of the goals to add and to remove, those that would make a difference."""
        gone = [goal for goal in dict.fromkeys(remove) if goal in self._goals]
        return [g for g in dict.fromkeys(add) if g in gone or g not in self._goals], gone

    def change(
        self, add: Sequence[str], remove: Collection[str], terms: Mapping[str, Terms] = {}
    ) -> None:
        self._goals = [*(goal for goal in self._goals if goal not in remove), *add]
        self.recent = (*self.recent, *add)[-RECENT:]
        self._new = self._new.difference(remove).union(add)
        self._terms = {g: old for g, old in self._terms.items() if g not in remove} | dict(terms)

    def terms(self, goal: str) -> Terms:
        return self._terms.get(goal, USUAL_TERMS)

    def precedence(self, goal: str) -> tuple[int, float]:
        return self.terms(goal).precedence

    @property
    def has_new(self) -> bool:
        return bool(self._new)

    def new(self) -> list[str]:
        return [goal for goal in self._goals if goal in self._new]

    def is_new(self, goal: str) -> bool:
        """Whether no robot has had the goal yet, and no round of planning has dealt with it."""
        return goal in self._new

    def mark_planned(self, goals: Iterable[str] | None = None) -> None:
        """These, or all of them."""
        self._new = set() if goals is None else self._new.difference(goals)
