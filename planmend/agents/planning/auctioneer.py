"""Gathering the bids of one auction, for the coordinator."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from planmend.agents.base import Context
from planmend.model.state import State
from planmend.planning.auction import panels
from planmend.planning.dispatching import Bidder
from planmend.planning.routing import Router
from planmend.protocol.addresses import planning
from planmend.protocol.messages import Auction, Bids, Job, Setup


class Auctioneer:
    """Asks each bidder about its panel of goals, and collects the bids."""

    def __init__(
        self,
        context: Context,
        call: Auction,
        bidders: Sequence[str],
        owners: Mapping[str, str],
        spare: Callable[[str], list[str]],
    ) -> None:
        """Each bidder is asked at once about its share of the call's goals."""
        self.lots = call.goals
        self.bids: dict[str, dict[str, float]] = {}
        self.setups: dict[str, list[Setup]] = {}
        self._jobs: dict[str, dict[str, Job]] = {}
        self._capacities: dict[str, int] = {}
        self._context = context
        self._call = call
        self._spare = spare
        self._panels = panels(self.lots, bidders, owners)
        self._awaited: set[str] = set()
        self._ask(self._panels)

    def _ask(self, lots: Mapping[str, list[str]]) -> None:
        self._awaited = set(lots)
        for agent, goals in lots.items():
            own = {"goals": goals, "spare": self._spare(agent)}
            self._context.send(planning(agent), self._call.model_copy(update=own))

    def hear(self, bidder: str, bids: Bids) -> bool:
        """True once all are in. A goal that none of its panel bid for is put to everybody else."""
        self.bids.setdefault(bidder, {}).update(bids.costs)
        self.setups.setdefault(bidder, []).extend(bids.setups)
        self._jobs.setdefault(bidder, {}).update(bids.jobs)
        self._capacities.setdefault(bidder, bids.capacity)
        self._awaited.discard(bidder)
        if not self._awaited:
            unsold = [g for g in self.lots if not any(g in costs for costs in self.bids.values())]
            rest = {a: [g for g in unsold if g not in asked] for a, asked in self._panels.items()}
            self._panels = {}
            self._ask({agent: goals for agent, goals in rest.items() if goals})
        return not self._awaited

    def bidders(self, router: Router, state: State, busy: Mapping[str, float]) -> dict[str, Bidder]:
        """What a fleet's bids tell of each robot, setting off from this state."""
        terrains, navigators = router.terrains(state), router.navigators
        return {
            a: Bidder(navigators[a], terrains[a], jobs, self._capacities[a], busy.get(a, 0))
            for a, jobs in self._jobs.items()
        }
