"""The help protocol: FIPA contract net between execution agents.

A conversation has one requester, and one stage for each teammate it asked. Both sides follow
`TRANSITIONS`. A message that the table does not allow at the present stage is a late or repeated
one. It changes nothing, though a helper repeats its reply to a repeated request or acceptance.
"""

from __future__ import annotations

from enum import Enum
from typing import Any, Literal

from planmend.formats.base import Record, omitted
from planmend.protocol.messages import FipaMessage, Observation

MAX_DEPTH = 2
"""A request at this depth is met directly or not at all."""


class Want(Record):
    """One set of literals that would let the requester go on."""

    facts: list[str]
    instead: bool  # these are the step's results, not its needs: the requester will skip it


class HelpRequest(FipaMessage):
    """From a requester to each teammate: can you make one of these sets of literals hold?"""

    performative = "cfp"
    kind: Literal["help-request"] = "help-request"
    step: str  # the requester's step that cannot run
    wants: list[Want]  # any one would help; best first
    depth: int = 0  # how many favours deep this request is
    unaware_of: list[str] = []
    known: list[Observation] = []  # what the requester has heard of those facts

    def traced_fields(self) -> dict[str, Any]:
        return {"facts": self.wants[0].facts if self.wants else []}


class HandoverRequest(FipaMessage):
    """From a requester to each teammate: can you take this goal over?"""

    performative = "cfp"
    kind: Literal["handover-request"] = "handover-request"
    goal: str
    new: bool = omitted(False)  # nobody has had it, so taking it is no favour

    def traced_fields(self) -> dict[str, Any]:
        return {"facts": [self.goal]}


class WayRequest(FipaMessage):
    """To the robots of a fleet that are in the way of a goal or a refill: end your plans elsewhere.

    One that does so says that with an `Answer`.
    """

    performative = "request"
    kind: Literal["way-request"] = "way-request"
    way: list[str]  # the locks to leave free

    def traced_fields(self) -> dict[str, Any]:
        return {"facts": self.way}


class Blockage(Record):
    """What keeps a fleet's robot from a new goal."""

    robots: list[str]  # their plans end on its way
    way: list[str]  # the locks that it would take


class Part(Record):
    """One of the actions that are to run together."""

    agent: str
    action: str
    duration: float | None = None  # where the domain leaves it open


class TeamworkRequest(FipaMessage):
    """From a helper to each of its partners: will you do your part of these, together with me?"""

    performative = "cfp"
    kind: Literal["teamwork-request"] = "teamwork-request"
    parts: list[Part]  # in the order of their starts
    rank: float  # of them all, in the team's plan

    def step_of(self, agent: str) -> str:
        return f"{self.conversation}/{agent}"

    def traced_fields(self) -> dict[str, Any]:
        return {"actions": [part.action for part in self.parts]}


class Answer(FipaMessage):
    """From a helper to the requester: it has seen something that the requester cannot sense."""

    performative = "inform"
    kind: Literal["answer"] = "answer"
    observations: list[Observation]

    def traced_fields(self) -> dict[str, Any]:
        return {"facts": [seen.literal for seen in self.observations]}


class Offer(FipaMessage):
    """From a helper to the requester: it could bring about one of the wants, by these actions."""

    performative = "propose"
    kind: Literal["offer"] = "offer"
    want: int = 0  # an index into the request's `wants`
    actions: list[str]
    detour: int  # how many actions this adds to the helper's plan
    needs_help: bool = False  # the helper must in turn ask for something
    takes: float = omitted(0)  # for a handover: how long until the helper would be done

    def traced_fields(self) -> dict[str, Any]:
        return {"actions": self.actions}


class _Excuse(FipaMessage):
    """A helper's message that says no, with the reason."""

    reason: str

    def traced_fields(self) -> dict[str, Any]:
        return {"reason": self.reason}


class Refusal(_Excuse):
    """From a helper to the requester: it cannot help, or will not."""

    performative = "refuse"
    kind: Literal["refusal"] = "refusal"
    blockage: Blockage | None = omitted(None)


class Acceptance(FipaMessage):
    """From the requester to a helper: it takes that helper's offer."""

    performative = "accept-proposal"
    kind: Literal["acceptance"] = "acceptance"


class Rejection(FipaMessage):
    """From the requester to a helper: its offer is not needed, since another has promised."""

    performative = "reject-proposal"
    kind: Literal["rejection"] = "rejection"


class Promise(FipaMessage):
    """From a helper to the requester: the actions of the favour are now in its plan."""

    performative = "agree"
    kind: Literal["promise"] = "promise"
    actions: list[str]
    helpers: list[str] = []  # those who help the helper


class Takeover(FipaMessage):
    """From a helper to the requester: the goal is now its own, and these actions reach it."""

    performative = "agree"
    kind: Literal["takeover"] = "takeover"
    actions: list[str]

    def traced_fields(self) -> dict[str, Any]:
        return {"actions": self.actions}


class Done(FipaMessage):
    """From a helper to the requester: the wanted literals hold."""

    performative = "inform"
    kind: Literal["done"] = "done"


class Default(_Excuse):
    """From a helper to the requester: it cannot do what it offered after all."""

    performative = "failure"
    kind: Literal["default"] = "default"


class Cancel(FipaMessage):
    """From the requester to a helper: the help is no longer needed."""

    performative = "cancel"
    kind: Literal["cancel"] = "cancel"


Request = HelpRequest | HandoverRequest | TeamworkRequest | WayRequest
ToHelper = Request | Acceptance | Rejection | Cancel
ToRequester = Answer | Offer | Refusal | Promise | Takeover | Done | Default


class Stage(Enum):
    """How far a conversation has got between the requester and one helper."""

    NEW = "new"
    ASKED = "asked"
    OFFERED = "offered"
    ACCEPTED = "accepted"
    PROMISED = "promised"
    HELPED = "helped"
    CLOSED = "closed"


TRANSITIONS: dict[tuple[Stage, type[FipaMessage]], Stage] = {
    (Stage.NEW, HelpRequest): Stage.ASKED,
    (Stage.NEW, HandoverRequest): Stage.ASKED,
    (Stage.NEW, TeamworkRequest): Stage.ASKED,
    (Stage.NEW, WayRequest): Stage.ASKED,
    (Stage.NEW, Cancel): Stage.CLOSED,
    (Stage.ASKED, Answer): Stage.HELPED,
    (Stage.ASKED, Offer): Stage.OFFERED,
    (Stage.ASKED, Refusal): Stage.CLOSED,
    (Stage.ASKED, Cancel): Stage.CLOSED,
    (Stage.OFFERED, Acceptance): Stage.ACCEPTED,
    (Stage.OFFERED, Rejection): Stage.CLOSED,
    (Stage.OFFERED, Cancel): Stage.CLOSED,
    (Stage.ACCEPTED, Promise): Stage.PROMISED,
    (Stage.ACCEPTED, Done): Stage.HELPED,
    (Stage.ACCEPTED, Takeover): Stage.HELPED,
    (Stage.ACCEPTED, Default): Stage.CLOSED,
    (Stage.ACCEPTED, Cancel): Stage.CLOSED,
    (Stage.PROMISED, Done): Stage.HELPED,
    (Stage.PROMISED, Default): Stage.CLOSED,
    (Stage.PROMISED, Cancel): Stage.CLOSED,
}


class Dialogues:
    """One side's stage in each of its conversations, peer by peer."""

    def __init__(self) -> None:
        self._stages: dict[tuple[str, str], Stage] = {}
        self.taken: set[tuple[Stage, type[FipaMessage]]] = set()  # the `TRANSITIONS` used so far

    @property
    def open(self) -> bool:
        """Whether any conversation is still under way."""
        return not {*self._stages.values()} <= {Stage.HELPED, Stage.CLOSED}

    def stage(self, conversation: str, peer: str) -> Stage:
        return self._stages.get((conversation, peer), Stage.NEW)

    def close(self, conversation: str, peer: str) -> None:
        self._stages[conversation, peer] = Stage.CLOSED

    def advance(self, peer: str, message: FipaMessage) -> bool:
        """Move on a stage for a message sent or received. Return False if it is out of turn."""
        transition = self.stage(message.conversation, peer), type(message)
        if following := TRANSITIONS.get(transition):
            self.taken.add(transition)
            self._stages[message.conversation, peer] = following
        return following is not None


def diagram() -> str:
    """`TRANSITIONS` as a Mermaid state diagram, for the protocol page."""
    labels: dict[tuple[Stage, Stage], list[str]] = {}
    for (stage, message), following in TRANSITIONS.items():
        labels.setdefault((stage, following), []).append(message.model_fields["kind"].default)
    arrows = (
        f"    {a.value} --> {b.value}: {', '.join(kinds)}" for (a, b), kinds in labels.items()
    )
    return "\n".join(["stateDiagram-v2", f"    [*] --> {Stage.NEW.value}", *arrows])
