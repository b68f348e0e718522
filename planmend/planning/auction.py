"""The goal auction: each agent bids what a goal would cost it, and the load is spread."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from planmend.model.dijkstra import Budget
from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.relevance import focus
from planmend.model.polynomials import number_text
from planmend.model.state import Partial, State, true_facts
from planmend.pddl.expressions import TOTAL_TIME, applications, functions_in
from planmend.pddl.task import Task, comparisons, to_atom
from planmend.planning.cheapest import cheapest_plan

BID_NODES = 1000

PANEL = 16
"""At first, how many agents are asked about a goal, or else how many goals an agent is asked about.

It keeps large auctions linear.
"""


def in_a_hurry(task: Task) -> bool:
    """Whether it matters how soon the team is done."""
    return task.fixed_metric or TOTAL_TIME in applications(
        task.metric.expression if task.metric else 0
    )


def shares(model: Model, state: State, goal: str, parts: int) -> list[str]:
    """Goals on the way to one that asks for a total, so that several agents can add to it in turn.

    The last is the goal itself. A total is a number that actions only add to, and never read.
    """
    condition, numbers = model.goal([goal]), model.numbers
    inequality = numbers.inequalities.get(condition.literals.pos)
    if not inequality or condition.choices or inequality.relation[0] != ">":
        return [goal]
    term = inequality.body.text()
    if inequality.body.terms != {term} or not _is_total(model.task, to_atom(term)[0]):
        return [goal]
    now = model.values(state).of(term)
    levels = (now + (inequality.bound - now) * n / parts for n in range(1, parts))
    return [*(f"(>= {term} {number_text(round(level, 6))})" for level in levels), goal]


def _is_total(task: Task, name: str) -> bool:
    schemas = task.schemas.values()
    tests = (c for schema in schemas for formula in schema.formulas() for c in comparisons(formula))
    read = any(name in functions_in(side) for test in tests for side in (test.left, test.right))
    updates = (u for schema in schemas for u in schema.updates if u.function[0] == name)
    return not read and all(update.operation == "increase" for update in updates)


def panels(
    goals: Sequence[str], agents: Sequence[str], owners: Mapping[str, str]
) -> dict[str, list[str]]:
    """The goals that each agent is asked about: its own, and a fair share of the others.

    The fewer the goals, the more agents are asked about each. A few goals are put to everybody.
    """
    width = max(PANEL, PANEL * len(agents) // max(len(goals), 1))
    return {
        agent: [
            goal
            for number, goal in enumerate(goals)
            if owners.get(goal) == agent or (place - number * width - number) % len(agents) < width
        ]
        for place, agent in enumerate(agents)
    }


class Bid(NamedTuple):
    """What one goal would cost a bidder."""

    cost: float
    lasting: Mapping[str, float] = {}  # the costs of the actions whose results its plan leaves


def bid(
    grounder: Grounder, state: State, goal: str, avoid: Collection[str], in_time: bool = False
) -> Bid | None:
    """The cost or the time of a plan for the goal that ignores deletes. None if there is none.

    A goal that holds already is free to an agent that has a way to restore it. If the agent's
    numbers would not suffice for that plan, it searches briefly for a real one.
    """
    model = grounder.model
    grounder.learn(state)
    condition = model.goal([goal])
    wanted = model.logic.reads(condition)
    if model.met(goal, state):
        restorable = any(grounder.achievers(*literal) for literal in wanted.literals())
        return Bid(0.0) if restorable else None
    narrowed = focus(grounder, state, wanted, avoid)
    if not narrowed.layers or not narrowed.allows(condition):
        return None
    # Forwards, find each literal's first achiever. This sees every action, so it uses plain ints.
    firsts = []
    never_true, never_false = ~true_facts(state), true_facts(state)
    for layer in narrowed.layers:
        for action in sorted(layer, key=lambda action: action.cost):
            added, deleted = action.writes.pos & never_true, action.writes.neg & never_false
            if added or deleted:
                firsts.append((action, Partial(added, deleted)))
                never_true ^= added
                never_false ^= deleted
    # Backwards, collect the relaxed plan.
    plan, needed, used_up = {}, condition.literals, 0
    numbers = model.numbers
    for action, first_to_give in reversed(firsts):
        if wanted.overlaps(first_to_give):
            wanted = wanted.union(action.reads.within(~numbers.directions))
            plan[action] = action.duration if in_time else action.cost
            used_up |= action.writes.neg
            if numbers.mask:
                needed = needed.regress(action.precondition.literals, action.effects)
    cost = sum(plan.values(), 0.0)
    if needed.within(numbers.mask).holds(state):
        lasting = {a.text: share for a, share in plan.items() if not a.writes.pos & used_up}
        return Bid(cost, {} if numbers.directions else lasting)
    budget = Budget(BID_NODES)
    if real := cheapest_plan(model, narrowed.actions, state, condition, budget):
        if in_time and not model.task.temporal:
            return Bid(sum(action.duration for action in real))
        return Bid(sum(transition.cost for transition in model.transitions(real, state)))
    return None if budget.nodes > 0 else Bid(2 * cost)


def allocate(
    goals: Sequence[str],
    bids: Mapping[str, Mapping[str, float]],
    owners: Mapping[str, str],
    loads: Mapping[str, float],
    in_a_hurry: bool = True,
) -> dict[str, str]:
    """A winner for each goal that has a bid.

    An owner that bids keeps its goal. The other goals go, those with the fewest bidders first, to
    whoever would be done with them soonest. Then the busiest agent is relieved while it can be.
    If the team is not `in_a_hurry`, each goal simply goes to the lowest bid.
    """
    load = {agent: loads.get(agent, 0.0) for agent in sorted(bids)}
    bidders = {goal: [agent for agent in load if goal in bids[agent]] for goal in goals}
    for goal, able in bidders.items():
        if owners.get(goal) in able:
            bidders[goal] = [owners[goal]]
    if not in_a_hurry:
        return {g: min((bids[a][g], a) for a in able)[1] for g, able in bidders.items() if able}
    winners = {}
    for goal in sorted(goals, key=lambda goal: len(bidders[goal])):
        if bidders[goal]:
            _, winner = min((load[agent] + bids[agent][goal], agent) for agent in bidders[goal])
            load[winner] += bids[winner][goal]
            winners[goal] = winner
    while move := _best_move(winners, bidders, bids, load):
        for goal, agent in move:
            load[winners[goal]] -= bids[winners[goal]][goal]
            load[agent] += bids[agent][goal]
            winners[goal] = agent
    return winners


def _best_move(
    winners: Mapping[str, str],
    bidders: Mapping[str, Sequence[str]],
    bids: Mapping[str, Mapping[str, float]],
    load: Mapping[str, float],
) -> list[tuple[str, str]]:
    """A goal for the busiest agent to hand over or swap, so that both beat its present load."""
    held: dict[str, list[str]] = {agent: [] for agent in load}
    for goal, agent in winners.items():
        held[agent].append(goal)
    busiest = max(load, key=load.__getitem__)
    best = []
    least = load[busiest] - 1e-6
    for goal in held[busiest]:
        for other in (agent for agent in bidders[goal] if agent != busiest):
            mine = load[busiest] - bids[busiest][goal]
            theirs = load[other] + bids[other][goal]
            if max(mine, theirs) < least:
                best = [(goal, other)]
                least = max(mine, theirs)
            for back in (g for g in held[other] if busiest in bidders[g]):
                if (worst := max(mine + bids[busiest][back], theirs - bids[other][back])) < least:
                    best = [(goal, other), (back, busiest)]
                    least = worst
    return best
