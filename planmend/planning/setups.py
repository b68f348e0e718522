"""Setups: the actions that several of one bidder's goals would share, such as a calibration.

Each bid counts the whole setup, so the auction tends to spread goals over the team, and every
winner then pays for a setup of its own. Gathering such goals saves actions.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

from planmend.protocol.messages import Setup

WORTHWHILE = 0.1
"""The share of the cost that gathering must save. Bids are rough, so it risks a longer mission."""


def setups_of(plans: Mapping[str, Mapping[str, float]]) -> list[Setup]:
    """From each goal's actions, with their costs."""
    users: dict[tuple[str, float], list[str]] = defaultdict(list)
    for goal, plan in plans.items():
        for priced in plan.items():
            users[priced].append(goal)
    costs: dict[tuple[str, ...], float] = defaultdict(float)
    for (_, cost), goals in users.items():
        if cost and goals[1:]:
            costs[tuple(goals)] += cost
    return [Setup(cost=cost, goals=list(goals)) for goals, cost in costs.items()]


class Gathering:
    """Moves goals between an auction's bidders, for as long as that lowers the total cost."""

    def __init__(
        self,
        bids: Mapping[str, Mapping[str, float]],
        setups: Mapping[str, Sequence[Setup]],
        loads: Mapping[str, float],
    ) -> None:
        self._bids = bids
        self._setups = {a: [(s.cost, {*s.goals}) for s in setups.get(a, ())] for a in bids}
        self._loads = loads

    def _load(self, agent: str, goals: frozenset[str]) -> float:
        saved = sum(cost * max(0, len(users & goals) - 1) for cost, users in self._setups[agent])
        alone = sum(self._bids[agent][goal] for goal in sorted(goals))
        return self._loads.get(agent, 0) + alone - saved

    def _total(self, held: Mapping[str, frozenset[str]]) -> float:
        return sum(self._load(a, goals) - self._loads.get(a, 0) for a, goals in held.items())

    def winners(self, first: Mapping[str, str], owned: Collection[str]) -> dict[str, str]:
        """The `first` winners, improved. Goals that are `owned` stay where they are."""
        held = {a: frozenset(g for g in first if first[g] == a) for a in sorted(self._bids)}
        limit = max((self._load(a, goals) for a, goals in held.items() if goals), default=0)
        before = self._total(held)
        while change := next(self._improvements(held, owned, limit), None):
            held |= change
        if self._total(held) > (1 - WORTHWHILE) * before:
            return dict(first)
        return {goal: next(a for a in held if goal in held[a]) for goal in first}

    def _improvements(
        self, held: Mapping[str, frozenset[str]], owned: Collection[str], limit: float
    ) -> Iterator[dict[str, frozenset[str]]]:
        """Each way to save something, by passing on one goal, or all that share a setup."""
        for agent, goals in held.items():
            free = goals.difference(owned)
            shared = [users & free for _, users in self._setups[agent]]
            for group in (*({goal} for goal in sorted(free)), *(g for g in shared if len(g) > 1)):
                change = self._passed_on(held, agent, sorted(group), limit)
                if self._total(change) < self._total({a: held[a] for a in change}) - 1e-6:
                    yield change

    def _passed_on(
        self, held: Mapping[str, frozenset[str]], agent: str, goals: Sequence[str], limit: float
    ) -> dict[str, frozenset[str]]:
        """What those affected would hold, if each goal went where its setup is paid for already.

        Nobody's load may pass the `limit`. Empty if some goal has nowhere to go.
        """
        change = {agent: held[agent].difference(goals)}
        for goal in goals:
            offers = []
            for other in (a for a in held if a != agent and goal in self._bids[a]):
                before = change.get(other, held[other])
                load = self._load(other, before | {goal})
                extra = load - self._load(other, before)
                if load <= limit and extra < self._bids[other][goal] - 1e-6:
                    offers.append((extra, load, other))
            if not offers:
                return {}
            *_, taker = min(offers)
            change[taker] = change.get(taker, held[taker]) | {goal}
        return change
