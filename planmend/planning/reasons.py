"""Saying why a goal is out of reach, by following its needs back to one that nothing can give."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterator

from planmend.model.ground import Model
from planmend.model.lifted import Atom, bind, match, to_text
from planmend.model.relations import Relations
from planmend.model.relevance import focus
from planmend.model.repertoire import Repertoire, Skill

MAX_NAMED = 3
_NO_ACTION = "no action that the team can take makes {} true"


def why_unreachable(model: Model, state: int, goal: str, avoid: Collection[str]) -> str:
    """For a goal that the whole team cannot reach even when deletes are ignored."""
    condition = model.goal([goal])
    wanted = model.logic.reads(condition)
    team = Repertoire(model, model.agents, state)
    unhindered = focus(team, state, wanted, ())
    if unhindered.layers and unhindered.allows(condition):
        failing = sorted(action.text for action in unhindered.actions if action.text in avoid)
        return f"it needs {_some(failing)}, which kept failing"
    missing = condition.literals.minus(unhindered.possible)
    if not missing.pos:
        return _NO_ACTION.format(_some(model.facts.texts(missing) or [goal]))
    # What the world took away is the better explanation, if the goal was in reach before.
    team.learn(model.initial)
    before = focus(team, state | model.initial, wanted, ())
    gone = _lost_on_the_way(team, state, missing.pos)
    if gone and before.allows(condition):
        return f"it needs {_some(gone)}, which no longer holds and cannot be restored"
    atom = model.facts.atoms(missing.pos)[0]
    root = _root(Repertoire(model, model.agents, state), atom)
    if root == atom:
        return _NO_ACTION.format(to_text(atom))
    return f"it needs {to_text(root)}, which is false and which no agent can bring about"


def _some(texts: list[str]) -> str:
    more = len(texts) - MAX_NAMED
    return " or ".join(texts[:MAX_NAMED]) + (f" (or one of {more} more)" if more > 0 else "")


def _lost_on_the_way(team: Repertoire, state: int, goal: int) -> list[str]:
    """The nearest facts behind the goal that were true at the start and are now out of reach."""
    model = team.model
    possible = Repertoire(model, model.agents, state).relations
    seen = frontier = goal
    while frontier:
        needs = 0
        for atom in model.facts.atoms(frontier):
            for action in team.achievers(model.facts.bit(atom), True):
                needs |= action.precondition.literals.pos
        frontier = model.facts.mask(
            a for a in model.facts.atoms(needs & ~seen) if a not in possible
        )
        seen |= needs
        if gone := frontier & model.initial:
            return sorted(map(to_text, model.facts.atoms(gone)))
    return []


def _root(team: Repertoire, goal: Atom) -> Atom:
    """The nearest pattern behind the goal that matches nothing and that no schema adds."""
    queue, seen, last = deque([goal]), {goal}, goal
    while queue:
        last = queue.popleft()
        needs = [need for skill in team.skills for need in _unmet(team.relations, skill, last)]
        if not needs:
            return last
        queue += [need for need in dict.fromkeys(needs) if need not in seen]
        seen.update(needs)
    return last


def _unmet(possible: Relations, skill: Skill, wanted: Atom) -> Iterator[Atom]:
    """For each way the skill adds the pattern, the first precondition that stops it."""
    for effect in skill.schema.effects:
        atom = effect.literal.atom
        if not effect.literal.positive or atom[0] != wanted[0]:
            continue
        fixed = [(term, value) for term, value in zip(atom, wanted, strict=True) if value[0] != "?"]
        binding = match(tuple(term for term, _ in fixed), tuple(value for _, value in fixed))
        if binding is None or any(o not in skill.domains.get(v, [o]) for v, o in binding.items()):
            continue
        rows = [binding]
        for pattern in skill.requires:
            settled = {v: o for v, o in rows[0].items() if all(row[v] == o for row in rows)}
            rows = possible.join(rows, [pattern], skill.domains)
            if not rows:
                yield bind(pattern, settled)
                break
