"""Holding the actions that an agent promises against the state that it was given."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.errors import InputError
from planmend.model.ground import Model
from planmend.model.state import state_of, values_in
from planmend.protocol.open_help import RequestWithState
from planmend.validation.conformance.tester import ProtocolViolationError


def require_sound(
    model: Model, call: RequestWithState, actions: Sequence[str], wanted: Sequence[str]
) -> None:
    """An action may wait for a window that is still to come."""
    state = state_of(model.facts.partial(call.state).pos, values_in(model.initial))
    state = model.facts.assignment(call.numbers.items()).apply(state)
    state = model.timeline.awaiting(call.now).apply(state)
    try:
        model.check_plan(call.helper, actions, state, model.facts.partial(wanted))
    except InputError as error:
        raise ProtocolViolationError(error.cause) from None
