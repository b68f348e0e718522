"""Which losses of a resource a robot could mend alone: an exhaustive search on facts and numbers.

It shares the PDDL reader with planmend, and nothing of its grounding, kernels or searches. It takes
conjunctions of facts and comparisons, with no timed literals, chosen durations or required overlap.
A loss is *mendable* if at most `DEPTH` of the robot's own actions, put in place of any run of its
steps that begins no later than the first broken one, make all of the team's plan work again. The
run may be empty.
"""

import functools
from typing import NamedTuple

from harness.mendable import DEPTH, Op, regressed
from harness.replay import Replay
from planmend.pddl.expressions import functions_in
from planmend.pddl.task import Literal, bind, comparisons, conjuncts, to_atom, to_text

NO_FAILURE, MENDABLE, UNMENDABLE, UNDECIDED = "no failure", "mendable", "unmendable", "undecided"
MOST_STATES = 200_000


class Loss(NamedTuple):
    """At this time, the term falls to this value."""

    at: float
    term: tuple
    value: float

    def as_scenario(self):
        return {"at": self.at, "set": {to_text(self.term): self.value}}


class Bookkeeper(Replay):
    """A replay of the numbers alone, for which every condition on a fact is met."""

    def _holds(self, formula, binding, facts):
        return isinstance(formula, Literal) or super()._holds(formula, binding, facts)


class NumericMender:
    def __init__(self, mission, nominal):
        """`nominal` is the trace of the mission without faults."""
        self._mission, self._task, self._nominal = mission, mission.task, nominal
        task, replay = mission.task, Replay(mission.task)
        goals = [replay.formula(goal) for goal in task.goals]
        formulas = [*goals, *(schema.precondition for schema in task.schemas.values())]
        sides = [side for f in formulas for c in comparisons(f) for side in (c.left, c.right)]
        self.resources = [
            (name, *binding.values())
            for name in sorted(task.updated & {f for side in sides for f in functions_in(side)})
            for binding in task.signature.bindings(task.signature.functions[name], {})
        ]
        facts = frozenset(goal.atom for goal in goals if isinstance(goal, Literal))
        self._finish = Op(None, facts, frozenset(), frozenset())
        self._ops = dict(self._ground())
        self._spend, self._moves = functools.cache(self._spent), functools.cache(self._find_moves)
        if task.timed or self._first_broken(*self._situation(None)) is not None:
            raise ValueError("the plan depends on more than the order of its actions")

    def _ground(self):
        task, init = self._task, set(self._task.init)
        for schema in task.schemas.values():
            needs = [part for part in conjuncts(schema.precondition) if isinstance(part, Literal)]
            changing = [need for need in needs if need.atom[0] in task.fluent]
            fixed = [need for need in needs if need not in changing]
            if not all(need.positive for need in changing):
                raise ValueError(f"{schema.name} has a negative precondition")
            for binding in task.signature.bindings(schema.parameters, {}):
                atoms = ((bind(need.atom, binding), need.positive) for need in fixed)
                if all((a[1] == a[2] if a[0] == "=" else a in init) == v for a, v in atoms):
                    call = (schema.name, *binding.values())
                    effects = [e.literal for e in schema.effects]
                    wanted, adds, deletes = (
                        frozenset(bind(x.atom, binding) for x in some if x.positive == sign)
                        for some, sign in ((changing, True), (effects, True), (effects, False))
                    )
                    agent = task.owner(call, self._mission.agents)
                    yield to_text(call), Op(agent, wanted, adds, deletes - adds)

    def _books(self, values):
        books = Bookkeeper(self._task)
        books.numbers |= zip(self.resources, values, strict=True)
        return books

    def _values(self, replay):
        return tuple(round(replay.numbers.get(term, 0), 9) for term in self.resources)

    def _spent(self, action, values):
        """The resources after the action, or None if they do not allow it."""
        if not self._task.schemas[to_atom(action)[0]].updates and not comparisons(
            self._task.schemas[to_atom(action)[0]].precondition
        ):
            return values
        books = self._books(values)
        books.start("", action)
        books.advance(books.running[""].duration)
        if not books.can_end(""):
            return None
        books.end("", True)
        return self._values(books)

    def _find_moves(self, agent, facts):
        return [
            (action, facts - op.deletes | op.adds)
            for action, op in self._ops.items()
            if op.agent in (agent, "") and op.needs <= facts
        ]

    def at(self, time):
        """The replay when a fault of this time strikes, and the lines that are still to come."""
        replay = Replay(self._task)
        for number, line in enumerate(self._nominal):
            if line["t"] > time or (line["t"] == time and line["event"] in ("action_start", "end")):
                replay.advance(time)
                return replay, self._nominal[number:]
            replay.step(line)
        raise ValueError(f"the mission is over by {time}")

    def _situation(self, loss):
        """The facts and resources once the running actions have ended, and the steps left."""
        replay, later = self.at(loss.at if loss else 0)
        replay.numbers |= {loss.term: loss.value} if loss else {}
        again = []
        for line in later:
            if line["event"] == "action_end" and line["agent"] in replay.running:
                replay.advance(line["t"])
                ok = replay.can_end(line["agent"])
                replay.end(line["agent"], ok)
                again += [] if ok else [line]
        lines = again + [line for line in later if line["event"] == "action_start"]
        facts = frozenset(fact for fact in replay.facts if fact[0] in self._task.fluent)
        return facts, self._values(replay), [(line["agent"], line["action"]) for line in lines]

    def _first_broken(self, facts, values, steps):
        """The place of the first step that cannot run, which is past the last if a goal fails."""
        for place, (_, action) in enumerate(steps):
            op, values = self._ops[action], self._spend(action, values)
            if values is None or not op.needs <= facts:
                return place
            facts = facts - op.deletes | op.adds
        return (
            None if self._finish.needs <= facts and not self._books(values).unmet() else len(steps)
        )

    def judge(self, loss):
        """The robot of the first broken step must mend it. If only a goal fails, any one may."""
        facts, values, steps = self._situation(loss)
        if (broken := self._first_broken(facts, values, steps)) is None:
            return NO_FAILURE
        agents = [steps[broken][0]] if broken < len(steps) else list(self._mission.agents)
        results = set()
        for start in range(broken + 1):
            for agent in agents:
                if start == broken or steps[start][0] == agent:
                    results.add(self._search(agent, facts, values, steps[start:]))
                    if MENDABLE in results:
                        return MENDABLE
            if start < broken:
                op, values = self._ops[steps[start][1]], self._spend(steps[start][1], values)
                facts = facts - op.deletes | op.adds
        return UNDECIDED if UNDECIDED in results else UNMENDABLE

    def _search(self, agent, facts, values, steps):
        """Breadth first, for a state from which one of the plan's tails works."""
        tails = []
        for rejoin in [*(n for n, step in enumerate(steps) if step[0] == agent), len(steps)]:
            tail = [step for n, step in enumerate(steps) if step[0] != agent or n >= rejoin]
            needs = regressed([*(self._ops[action] for _, action in tail), self._finish])
            tails += [] if needs is None else [(needs, tail)]
        layer, seen = {(facts, values)}, set()
        for depth in range(DEPTH + 1):
            for node in layer:
                for needs, tail in tails:
                    if needs <= node[0] and self._first_broken(*node, tail) is None:
                        return MENDABLE
            seen |= layer
            if depth == DEPTH or len(seen) > MOST_STATES:
                break
            layer = {
                (after, left)
                for facts, values in layer
                for action, after in self._moves(agent, facts)
                if (left := self._spend(action, values)) is not None
            } - seen
        return UNMENDABLE if depth == DEPTH else UNDECIDED
