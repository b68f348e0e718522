"""The help protocol as an outside agent speaks it: one JSON object in a chat message's body.

It is the agents' own protocol, but for a request that carries the state, an answer without stamps,
and two messages that stand for what an outside agent cannot sense for itself.
"""

from __future__ import annotations

import json
from typing import Literal

from pydantic import ValidationError

from planmend.formats.base import omitted
from planmend.protocol import help
from planmend.protocol.messages import FipaMessage

PROTOCOL, WITH_TEAMWORK = "planmend-help/1", "planmend-help/2"
"""Version 2 adds one kind of message, and only that is sent under its name."""

MAX_BODY = 200_000


class RequestWithState(FipaMessage):
    """A request that carries the state in which its recipient's actions would begin."""

    requester: str
    helper: str  # the robot that the recipient speaks for
    state: list[str] = []  # the true facts
    numbers: dict[str, float] = omitted({})  # the values of the terms that can change
    now: float = omitted(0)  # the mission's time, if a timed change is still to come
    timed: list[tuple[float, str]] = omitted([])  # the first of those changes


class Call(RequestWithState):
    """From a requester to a helper: a request for help."""

    performative = help.HelpRequest.performative
    kind: Literal["help-request"] = "help-request"
    wants: list[list[str]]  # each a set of literals; any one set would help, best first
    unaware_of: list[str] = []


class HandoverCall(RequestWithState):
    """From a requester to a helper: a goal to take over, after the team's plan."""

    performative = help.HandoverRequest.performative
    kind: Literal["handover-request"] = "handover-request"
    goal: list[str]  # literals


class TeamworkCall(RequestWithState):
    """From a helper that leads to a partner: an action to do together with others."""

    performative = help.TeamworkRequest.performative
    kind: Literal["teamwork-request"] = "teamwork-request"
    action: str  # the recipient's part
    together: list[str]  # all the parts, in the order of their starts
    needs: list[str]  # the literals that the recipient has to bring about before its part


class OpenAnswer(FipaMessage):
    """From a helper to the requester: literals that it has seen, and the requester cannot sense."""

    performative = help.Answer.performative
    kind: Literal["answer"] = "answer"
    facts: list[str]


class Executed(FipaMessage):
    """From the requester to an outside helper: its robot has run the actions that it promised."""

    performative = "confirm"
    kind: Literal["executed"] = "executed"


class Need(FipaMessage):
    """From the conformance suite to an agent under test: you are stuck, so ask these JIDs."""

    performative = "request"
    kind: Literal["need"] = "need"
    requester: str
    wants: list[list[str]]
    helpers: list[str]
    deadline: float  # seconds to wait for a silent helper


class NotUnderstood(FipaMessage):
    """From either side to the other: its message was malformed, for this reason."""

    performative = "not-understood"
    kind: Literal["not-understood"] = "not-understood"
    reason: str


REPLIES: dict[type[FipaMessage], tuple[type[FipaMessage], ...]] = {
    Call: (help.Offer, help.Refusal, OpenAnswer),
    HandoverCall: (help.Offer, help.Refusal, NotUnderstood),
    TeamworkCall: (help.Offer, help.Refusal, NotUnderstood),
    help.Acceptance: (help.Promise, help.Takeover, help.Default),
    Executed: (help.Done,),
}

KINDS: dict[str, type[FipaMessage]] = {
    shape.model_fields["kind"].default: shape
    for shape in (
        Call,
        HandoverCall,
        TeamworkCall,
        OpenAnswer,
        help.Offer,
        help.Refusal,
        help.Acceptance,
        help.Rejection,
        help.Promise,
        help.Takeover,
        help.Default,
        help.Cancel,
        Executed,
        help.Done,
        Need,
        NotUnderstood,
    )
}


class MalformedError(ValueError):
    """A peer's message breaks the protocol's format. It is the peer's mistake, not ours."""


def protocol_of(message: FipaMessage) -> str:
    return WITH_TEAMWORK if isinstance(message, TeamworkCall) else PROTOCOL


def encode(message: FipaMessage) -> str:
    head = {"protocol": protocol_of(message), "performative": message.performative}
    return json.dumps(head | message.model_dump(mode="json"))


def decode(body: str) -> FipaMessage:
    """The message in a body. Unknown keys are ignored. Raises `MalformedError`."""
    if len(body) > MAX_BODY:
        raise MalformedError(f"the body is over {MAX_BODY:,} characters")
    try:
        data = json.loads(body)
    except (ValueError, RecursionError):
        raise MalformedError("the body is not JSON") from None
    if not isinstance(data, dict) or data.get("protocol") not in (PROTOCOL, WITH_TEAMWORK):
        raise MalformedError(f"'protocol' should be '{PROTOCOL}' or '{WITH_TEAMWORK}'")
    shape = KINDS.get(str(data.get("kind")))
    if shape is None:
        raise MalformedError(f"'kind' should be one of {', '.join(KINDS)}")
    if data.get("performative") != shape.performative:
        raise MalformedError(f"the performative of '{data['kind']}' is '{shape.performative}'")
    try:
        return shape.model_validate({key: data[key] for key in shape.model_fields if key in data})
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise MalformedError(f"'{where}' in '{data['kind']}': {first['msg']}") from None
