"""Which single faults an agent could mend alone: an exhaustive search on sets of facts.

It shares the PDDL reader with planmend, and nothing of its grounding, kernels or searches. It takes
STRIPS only. A fault is *mendable* if at most `DEPTH` of the agent's own actions, put in place of
any run of its steps that begins now or at the first broken one, make all of its plan work again,
and take nothing from a teammate's plan that the fault had left it.
"""

import functools
from typing import NamedTuple

from planmend.pddl.task import bind, conjuncts, match, to_atom

DEPTH = 6


class Op(NamedTuple):
    agent: str
    needs: frozenset
    adds: frozenset
    deletes: frozenset


class Mender:
    def __init__(self, mission):
        self._task, self._agents = mission.task, mission.agents
        self._fixed = set(self._task.signature.predicates) - self._task.fluent
        self.op = functools.cache(self._op)
        self._achievers = functools.cache(self._find_achievers)

    def _op(self, call):
        schema = self._task.schemas[call[0]]
        binding = schema.binding(call)
        needs = {bind(part.atom, binding) for part in conjuncts(schema.precondition)}
        adds, deletes = (
            {bind(e.literal.atom, binding) for e in schema.effects if e.literal.positive == sign}
            for sign in (True, False)
        )
        agent = next((name for name in call[1:] if name in self._agents), None)
        return Op(agent, frozenset(needs), frozenset(adds), frozenset(deletes - adds))

    def _find_achievers(self, agent, fact, fixed):
        """`fixed` has the facts that no action changes, as (predicate, facts)."""
        tables, signature, found = dict(fixed), self._task.signature, []
        for schema in self._task.schemas.values():
            needs = [p.atom for p in conjuncts(schema.precondition) if p.atom[0] in self._fixed]
            for effect in schema.effects:
                start = match(effect.literal.atom, fact) if effect.literal.positive else None
                rows = [] if start is None else [start]
                for need in sorted(needs, key=lambda need: len(tables[need[0]])):
                    rows = [
                        row | more
                        for row in rows
                        for pattern in [bind(need, row)]
                        for atom in ([pattern] if pattern in tables[need[0]] else tables[need[0]])
                        if (more := match(pattern, atom)) is not None
                    ]
                for row in (row for row in rows if self._well_typed(schema, row)):
                    free = tuple(p for p in schema.parameters if p.name not in row)
                    for binding in signature.bindings(free, row):
                        op = self.op((schema.name, *(binding[p.name] for p in schema.parameters)))
                        if op.agent == agent and fact not in op.needs:
                            found.append(op)
        return found

    def _well_typed(self, schema, row):
        members = self._task.signature.members
        return all(row[p.name] in members(p.types) for p in schema.parameters if p.name in row)

    def needed_now(self, agent, plan, goals):
        """The facts that must hold now for the agent's steps in the team's plan, and its goals."""
        needed = set(map(to_atom, goals))
        for op in (self.op(to_atom(action)) for action in reversed(plan)):
            needed = (needed - op.adds) | (op.needs if op.agent == agent else set())
        return needed

    def mendable(self, agent, facts, plan, goals, own_goals):
        """`plan` is the rest of the team's, in sequence, and `facts` the state after the fault."""
        steps = [self.op(to_atom(action)) for action in plan]
        steps += [
            Op(None, frozenset(map(to_atom, set(goals) - set(own_goals))), *[frozenset()] * 2)
        ]
        steps += [Op(agent, frozenset(map(to_atom, own_goals)), *[frozenset()] * 2)]
        states, state = [], frozenset(facts)
        for number, op in enumerate(steps):
            states.append(state)
            if op.agent != agent:  # what a teammate has lost is its own trouble
                steps[number] = op._replace(needs=op.needs & state)
            state = state - op.deletes | op.adds
        own = [n for n, op in enumerate(steps) if op.agent == agent]
        broken = next(n for n in own if not steps[n].needs <= states[n])
        fixed = tuple((p, frozenset(f for f in facts if f[0] == p)) for p in sorted(self._fixed))
        for start in dict.fromkeys([broken, own[0]]):
            first = min(start, len(steps) - 2)
            for rejoin in (n for n in own if n >= broken):
                rest = [
                    s
                    for n, s in enumerate(steps)
                    if n >= first and (s.agent != agent or n >= rejoin)
                ]
                goal = regressed(rest)
                if goal is not None and self._reaches(agent, states[start], goal, fixed):
                    return True
        return False

    def reaches(self, agent, facts, goal):
        fixed = tuple((p, frozenset(f for f in facts if f[0] == p)) for p in sorted(self._fixed))
        return self._reaches(agent, frozenset(facts), goal, fixed)

    def _reaches(self, agent, state, goal, fixed):
        ops, wanted, unsettled, seen = set(), set(goal), set(), set()
        while todo := {f for f in wanted - seen if f not in state or f in unsettled}:
            seen |= todo
            for op in (op for fact in todo for op in self._achievers(agent, fact, fixed)):
                ops.add(op)
                wanted |= op.needs
                unsettled |= op.deletes
        relaxed = set(state & wanted)
        for _ in range(DEPTH):
            relaxed |= {fact for op in ops if op.needs <= relaxed for fact in op.adds}
        if not goal <= relaxed:
            return False
        ops = [op._replace(needs=op.needs & seen) for op in ops if op.needs <= relaxed]
        goal, layer = goal & seen, {frozenset(state & seen)}
        visited = set(layer)
        for _ in range(DEPTH):
            if any(goal <= node for node in layer):
                return True
            layer = {
                node - op.deletes | op.adds & seen
                for node in layer
                for op in ops
                if op.needs <= node
            } - visited
            visited |= layer
        return any(goal <= node for node in layer)


def regressed(steps):
    needed = frozenset()
    for op in reversed(steps):
        if needed & op.deletes:
            return None
        needed = needed - op.adds | op.needs
    return needed
