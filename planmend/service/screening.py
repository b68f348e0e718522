"""A quick look at a new goal, so that the team is given only those that it will have a way to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from planmend.errors import InputError
from planmend.fleet.fleet import Fleet, fleet_in
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.relevance import within_reach
from planmend.model.state import State
from planmend.pddl.task import words_of
from planmend.planning.child import Limits, NoPlan
from planmend.planning.greedy import GreedySearch
from planmend.planning.itinerary import Itinerary
from planmend.planning.numeric import NumericProblem
from planmend.planning.routing import Navigators
from planmend.service.state import conjunction
from planmend.world.tracker import WorldTracker

MOST_ASKED = 6
"""Of a fleet's robots, for one goal."""

SEARCH_LIMITS = Limits(seconds=0.1, megabytes=50)
"""For any other team's."""


class GoalScreen:
    """It looks for a plan, but only briefly. A goal that it doubts may still have a plan."""

    def __init__(self, tracker: WorldTracker, fleet: Fleet | None) -> None:
        self._tracker = tracker
        self._fleet = fleet
        self._navigators = Navigators(tracker.model)
        self._grounder: Grounder | None = None

    @property
    def _state(self) -> State:
        """As an agent would believe it to be: with the timed changes that are due."""
        tracker = self._tracker
        return tracker.model.timeline.awaiting(tracker.t).apply(tracker.state)

    def doubts(self, parts: Sequence[str], robots: Sequence[str]) -> bool:
        """Whether the goal with these parts may be more than the `robots` can do."""
        try:
            if self._fleet:
                return not self._has_bidders(self._fleet, parts, robots)
            return not self._has_a_quick_plan(parts)
        except InputError:  # it is past a limit, as its trial will say
            return True

    def _has_bidders(self, fleet: Fleet, parts: Sequence[str], robots: Sequence[str]) -> bool:
        model = self._tracker.model
        fleet = fleet_in(fleet, model) if model.task.earlier else fleet
        shares: dict[str, list[str]] = defaultdict(list)  # each is for one robot to do
        for part in parts:
            shares[fleet.owner(part) or part].append(part)
        goals = map(conjunction, shares.values())
        return all(self._has_a_bidder(fleet, goal, robots) for goal in goals)

    def _has_a_quick_plan(self, parts: Sequence[str]) -> bool:
        model, state = self._tracker.model, self._state
        if self._grounder is None or self._grounder.actors != model.agents:
            self._grounder = Grounder(model, model.agents)
        goal = model.goal(parts)
        actions = within_reach(self._grounder, state, goal, ())
        plan = GreedySearch(SEARCH_LIMITS).solve(NumericProblem(model, actions, state, goal))
        return not isinstance(plan, NoPlan)

    def _has_a_bidder(self, fleet: Fleet, goal: str, robots: Sequence[str]) -> bool:
        state = self._state
        if self._tracker.model.met(goal, state):
            return True
        for robot in list(dict.fromkeys(self._likely(fleet, goal, robots)))[:MOST_ASKED]:
            navigator = self._navigators.of(fleet, [robot])[robot]
            terrain = navigator.terrain(state, (), wrecks=())
            now = self._tracker.t
            if Itinerary(navigator, terrain._replace(now=now, ready=now)).bid(goal, False):
                return True
        return False

    def _likely(self, fleet: Fleet, goal: str, robots: Sequence[str]) -> Iterator[str]:
        """Those that the goal names, those that have its things, one of each type, and the rest."""
        model = self._tracker.model
        names = set(words_of(goal))
        things = [name for name in names if not any(name in x.nodes_at for x in fleet.at_first)]
        for atom in model.facts.atoms(model.facts.about(things) & self._tracker.facts):
            names.update(atom[1:])
        yield from (robot for robot in robots if robot in names)
        objects = model.task.signature.objects
        yield from {objects.get(robot): robot for robot in robots}.values()
        yield from robots
