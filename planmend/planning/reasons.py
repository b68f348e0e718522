"""Saying why a goal is out of reach, by following its needs back to one that nothing can give."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from planmend.model.bits import bits
from planmend.model.grounding.agent_schemas import AgentSchema
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.relevance import focus, within_reach
from planmend.model.state import NOTHING, Partial, State, difference, literals_in
from planmend.pddl.task import Atom, bind, match, to_text

MAX_NAMED = 3


def why_unreachable(
    team: Grounder, state: State, goal: str, avoid: Collection[str], absent: Mapping[str, str]
) -> str:
    """The reason, in words, why the team cannot reach a goal even when deletes are ignored.

    `absent` says of each agent that is not to be planned for what has become of it.
    """
    model = team.model
    condition = model.goal([goal])
    wanted = model.logic.reads(condition)

    def in_reach(restored: int) -> bool:
        narrowed = focus(team, state, wanted, (), unsure=restored)
        return narrowed.allows(condition) and bool(narrowed.layers or restored & wanted.mask)

    now = focus(team, state, wanted, ())
    if in_reach(0):
        failing = sorted(action.text for action in now.actions if action.text in avoid)
        if failing:
            return f"it needs {_some(failing, 'or')}, which kept failing"
    if absent:
        everyone = Grounder(model, model.agents)
        everyone.learn(state)
        with_them = focus(everyone, state, wanted, avoid)
        needed = sorted(absent.keys() & {action.agent for action in with_them.actions})
        if needed and with_them.allows(condition):
            fates = " or ".join(sorted({absent[agent] for agent in needed}))
            return f"it needs {_some(needed, 'or')}, which {fates}"
    changed = difference(model.initial, state).mask & ~model.timeline.all_due
    if changed and in_reach(changed):
        # The fewest changes that would have to be undone, blaming a fault before our own doing.
        suspects = sorted(bits(changed), key=lambda bit: bool(bit & model.facts.rigid))
        changed = _fewest(changed, suspects, in_reach)
        gone = model.facts.texts(literals_in(state, changed).negated())
        verb = "holds" if len(gone) == 1 else "hold"
        return f"it needs {_some(gone, 'and')}, which no longer {verb} and cannot be restored"
    missing = condition.literals.minus(now.possible).within(~model.numbers.mask)
    return for_want_of(blocker(team, state, missing), goal)


def for_want_of(root: str | None, goal: str) -> str:
    if root is None or root == goal:
        return f"no action that the team can take makes {goal} true"
    return f"it needs {root}, which is false and which no agent can bring about"


def _fewest(facts: int, suspects: list[int], suffices: Callable[[int], bool]) -> int:
    """The facts less each suspect, in turn, that they suffice without. Halving saves tries."""
    without = facts & ~sum(suspects)
    if without and suffices(without):
        return without
    if half := len(suspects) // 2:
        return _fewest(_fewest(facts, suspects[:half], suffices), suspects[half:], suffices)
    return facts


def left_out(
    team: Grounder,
    state: State,
    goals: Sequence[str],
    avoid: Collection[str],
    absent: Mapping[str, str],
) -> str:
    """The actions and agents that a proof of "no plan" did without, as the end of its sentence."""
    model = team.model
    everyone = Grounder(model, model.agents) if absent else team
    relevant = within_reach(everyone, state, model.goal(goals), ())
    parts = []
    if failing := sorted(action.text for action in relevant if action.text in avoid):
        parts.append(f"{_some(failing, 'and')}, which kept failing")
    if agents := sorted(absent.keys() & {action.agent for action in relevant}):
        fates = " or ".join(sorted({absent[agent] for agent in agents}))
        parts.append(f"{_some(agents, 'and')}, which {fates}")
    return "".join(f", without {part}" for part in parts)


def _some(texts: list[str], word: str) -> str:
    more = len(texts) - MAX_NAMED
    return f" {word} ".join(texts[:MAX_NAMED]) + (f" ({word} {more} more)" if more > 0 else "")


def blocker(team: Grounder, state: State, missing: Partial) -> str | None:
    """The nearest literal behind the missing ones that is out of reach and has no achiever."""
    facts = team.model.facts
    seen = missing
    while not missing.empty:
        needs = NOTHING
        for bit, value in missing.literals():
            if not (achievers := team.achievers(bit, value)):
                if value:
                    return to_text(_root(team, facts.atom(bit)))
                return f"(not {facts.text(bit)})"
            for action in achievers:
                needs = needs.union(action.precondition.literals.within(~team.model.numbers.mask))
        missing = needs.minus(focus(team, state, needs, ()).possible).minus(seen)
        seen = seen.union(missing)
    return None


def _root(team: Grounder, goal: Atom) -> Atom:
    """The nearest pattern behind the goal that matches nothing and that no schema adds."""
    queue = deque([goal])
    seen = {goal}
    last = goal
    while queue:
        last = queue.popleft()
        needs = [
            need for agent_schema in team.agent_schemas for need in _unmet(team, agent_schema, last)
        ]
        if not needs:
            return last
        queue += [need for need in dict.fromkeys(needs) if need not in seen]
        seen.update(needs)
    return last


def _unmet(team: Grounder, agent_schema: AgentSchema, wanted: Atom) -> Iterator[Atom]:
    """For each way the schema adds the pattern, the first precondition that stops it."""
    possible = team.relations
    fluent = team.model.task.fluent
    for effect in agent_schema.effects:
        atom = effect.literal.atom
        if not effect.literal.positive or atom[0] != wanted[0]:
            continue
        fixed = [(term, value) for term, value in zip(atom, wanted, strict=True) if value[0] != "?"]
        binding = match(tuple(term for term, _ in fixed), tuple(value for _, value in fixed))
        if binding is None:
            continue
        if any(o not in agent_schema.domains.get(v, [o]) for v, o in binding.items()):
            continue
        rows = [binding]
        needs = sorted(agent_schema.requires, key=lambda pattern: pattern[0] in fluent)
        for number, pattern in enumerate(needs, 1):
            settled = {v: o for v, o in rows[0].items() if all(row[v] == o for row in rows)}
            only = {v: min(all_) for v, all_ in agent_schema.domains.items() if len(all_) == 1}
            rows = possible.join(binding, needs[:number], agent_schema.domains)
            if not rows:
                yield bind(pattern, only | settled)
                break
