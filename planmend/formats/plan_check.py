"""Checking a user's plan, and putting it in one order in which each action can run whole.

The times in a plan say only what comes before what. Actions that overlap may be taken in any order
that works.
"""

from __future__ import annotations

from collections.abc import Sequence

from planmend.errors import InputError, listing, located
from planmend.formats.plan_file import PlanLine
from planmend.model.actions import Action
from planmend.model.conditions import NEVER
from planmend.model.ground import Model
from planmend.model.state import State
from planmend.pddl.task import ANYONE

REFUSAL = "actions that must overlap (required concurrency) are not supported in a plan file"
MAX_DEAD_ENDS = 2000
TOLERANCE = 0.005  # planners round their durations


def misstated_durations(
    entries: Sequence[PlanLine], file: str, replaced: Sequence[str]
) -> list[str]:
    """A warning for the first entry whose duration is not the domain's, if there is one.

    Actions whose durations the scenario has `replaced` are left out.
    """
    for action, _, stated, line in entries:
        differs = (
            stated is not None and not action.varying and abs(stated - action.duration) > TOLERANCE
        )
        if differs and action.text[1:-1].split()[0] not in replaced:
            cause = f"{action.text} takes {action.duration:g} in the domain, not {stated:g}"
            return [located(cause, file, line)]
    return []


def overlaps_of_one_agent(model: Model, entries: Sequence[PlanLine], file: str) -> list[str]:
    """A warning for each agent that the plan has do two things at once."""
    last: dict[str, tuple[float, float, PlanLine]] = {}
    found: dict[str, str] = {}
    for entry in sorted(entries, key=lambda entry: entry.start or 0):
        action, start, stated, line = entry
        if start is None or action.agent == ANYONE:
            continue
        if action.agent in last:
            began, end, other = last[action.agent]
            if start < end - TOLERANCE or (start == began and not model.task.temporal):
                cause = f"{action.text} overlaps {other.action.text} of line {other.line}, but "
                cause += f"{action.agent} does one action at a time, so its actions run in sequence"
                found.setdefault(action.agent, located(cause, file, line))
        lasts = action.duration if stated is None else stated
        last[action.agent] = start, start + (lasts if model.task.temporal else 0), entry
    return list(found.values())


def sequence(model: Model, entries: Sequence[PlanLine], file: str) -> list[Action]:
    """The plan's actions in an order that works, found by a depth-first search.

    If there is none, raises `InputError` for the action at which the longest attempt stopped.
    """
    entries = sorted(entries, key=lambda entry: entry.start or 0)
    goal = model.goal(model.task.goals)
    seen: set[tuple[int, State]] = set()
    # Each level has the entry just taken, a bit for each entry done, the state, and what to try.
    first = model.timeline.awaiting(0).apply(model.initial)
    trail = [(-1, 0, first, _options(model, entries, 0, first))]
    furthest = trail[0]
    dead_ends = 0
    while trail and dead_ends < MAX_DEAD_ENDS:
        _, done, state, options = trail[-1]
        if len(trail) > len(entries) and model.logic.holds(goal, state):
            return [entries[number].action for number, *_ in trail[1:]]
        if done.bit_count() > furthest[1].bit_count():
            furthest = trail[-1]
        if not options:
            trail.pop()
            dead_ends += 1
            continue
        number = options.pop(0)
        done |= 1 << number
        state = model.effects(entries[number].action, state).apply(state)
        if (done, state) not in seen:
            seen.add((done, state))
            trail.append((number, done, state, _options(model, entries, done, state)))
    raise _blame(model, entries, furthest[1], furthest[2], file)


def _window(model: Model, entries: Sequence[PlanLine], done: int) -> list[int]:
    """The entries that may come next: those not done that no other such entry ends before."""
    first = (~done & (done + 1)).bit_length() - 1  # the lowest bit that is not set
    found = []
    horizon = float("inf")
    for number in range(first, len(entries)):
        action, start, stated, _ = entries[number]
        if start is None:
            return [number]
        if start >= horizon and start != entries[first].start:
            break
        if not done >> number & 1:
            found.append(number)
            end = start  # a classical action takes no time
            if model.task.temporal:
                end += action.duration if stated is None else stated
            horizon = min(horizon, round(end, 9))
    return found


def _options(model: Model, entries: Sequence[PlanLine], done: int, state: State) -> list[int]:
    """The entries that can run next, beginning with those that undo no need of another."""
    window = {number: entries[number].action for number in _window(model, entries, done)}

    def spoils(number: int) -> bool:
        return any(window[number].writes.clashes(a.reads) for n, a in window.items() if n != number)

    return sorted(
        (n for n, action in window.items() if model.applicable(action, state)), key=spoils
    )


def _blame(
    model: Model, entries: Sequence[PlanLine], done: int, state: State, file: str
) -> InputError:
    """The error that says why the plan cannot go on from this state."""
    window = _window(model, entries, done)
    if not window:
        unmet = [goal for goal in model.task.goals if not model.met(goal, state)]
        last = max((entry.line for entry in entries), default=1)
        return InputError(f"the plan ends without reaching {listing(unmet, 1)}", file, last)
    entry = entries[window[0]]
    action = entry.action
    if action.precondition == NEVER:
        cause = "its conditions can never hold, or it has no duration or cost"
        return InputError(f"{action.text} cannot run: {cause}", file, entry.line)
    missing = model.logic.obstacle(action.precondition, state).negated()
    needs = model.facts.texts(model.timeline.plain(missing))[:3]
    cause = f"{action.text} cannot run: it needs {' and '.join(needs)}"
    for other in entries:
        supplies = missing.overlaps(other.action.writes.union(other.action.passing))
        if supplies and other is not entry and _overlap(entry, other):
            cause = f"{REFUSAL}: {cause} from {other.action.text} in mid-run"
            break
    return InputError(cause, file, entry.line)


def _overlap(one: PlanLine, other: PlanLine) -> bool:
    if one.start is None or other.start is None:
        return False
    return -one.action.duration < one.start - other.start < other.action.duration
