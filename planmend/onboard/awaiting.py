"""Working out which news a robot of a relayed team needs before its next step can start."""

from __future__ import annotations

from planmend.agents.execution.agent import ExecutionAgent
from planmend.agents.execution.mental_state import MentalState
from planmend.model.steps import LAST, Step, in_order
from planmend.onboard.interlock import Interlock
from planmend.protocol.entries import Awaited


def awaited_news(
    agent: ExecutionAgent | None, interlock: Interlock, missing: dict[str, int]
) -> Awaited | None:
    """It looks one step ahead, so that the news is there when the running action ends."""
    if agent is None:
        return Awaited(entries=missing) if missing else None
    mind, ends = agent.mind, {}
    step = mind.plan[1] if mind.current else mind.plan[0]
    consents = interlock.yet_to_yield(step.id)
    if step.rank < LAST and (predecessor := _predecessor(mind, step)):
        ends[predecessor.agent] = predecessor.id
    standing = not mind.current and (step.rank < LAST or agent.ladder.troubled)
    anything = bool(step.joint) or (standing and not ends and not consents)
    if not (missing or ends or consents or anything):
        return None
    return Awaited(entries=missing, ends=ends, consents=consents, anything=anything)


def _predecessor(mind: MentalState, step: Step) -> Step | None:
    """The last of the teammates' steps that must end before this one starts."""
    if not (earlier := mind.board.before(step)):
        return None
    state = mind.current.effects.apply(mind.state) if mind.current else mind.state
    lack = step.needs.broken(state)
    blocking = [x for x in earlier if step.conflicts_on_facts(x) or x.effects.supplies(lack)]
    pending = [other for other in blocking if not mind.board.is_running(other.id)]
    return next(reversed(in_order(pending) or blocking), None)
