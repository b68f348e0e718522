"""The conformance suite: a user's own agent, at a JID, in both roles of the help protocol."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple, TypeVar

from planmend.errors import InputError
from planmend.formats import trace
from planmend.mission import Mission
from planmend.model.ground import Model
from planmend.platform.runtime import memory
from planmend.platform.xmpp.account import Account
from planmend.platform.xmpp.client import Client
from planmend.protocol import open_help
from planmend.protocol.messages import FipaMessage
from planmend.rounds.control import ControlAgent
from planmend.validation.conformance.handover_checks import HandoverChecks
from planmend.validation.conformance.helper_checks import HelperChecks
from planmend.validation.conformance.requester_checks import RequesterChecks
from planmend.validation.conformance.teamwork_checks import TeamworkChecks
from planmend.validation.conformance.tester import NotTriedError, ProtocolViolationError, Tester

ROLES = ("helper", "requester")

_C = TypeVar("_C", bound=open_help.RequestWithState)


class CheckResult(NamedTuple):
    """How one check came out."""

    role: str
    title: str
    verdict: Literal["passed", "failed", "not tried"]
    why: str = ""


class _CallRecorder:
    """A stand-in for an outside agent, which records the calls for help and answers none."""

    def __init__(self) -> None:
        self.calls: dict[str, open_help.RequestWithState] = {}

    def tell(self, message: FipaMessage) -> None:
        if isinstance(message, open_help.RequestWithState):
            self.calls[message.conversation] = message

    def ask(
        self, message: FipaMessage, replies: tuple[type[FipaMessage], ...]
    ) -> FipaMessage | None:
        self.tell(message)
        return None

    def hang_up(self) -> None:
        """There is no connection to close."""


def sample_requests(mission: Mission) -> tuple[open_help.Call, open_help.TeamworkCall | None]:
    """From the mission: of each kind, the first that one of our agents makes an offer for."""
    events: list[trace.Event] = []
    memory.run_mission(ControlAgent(mission, events.append), {})
    offers = [
        event for event in events if isinstance(event, trace.Message) and event.kind == "offer"
    ]

    def first(kind: type[_C], prefix: str) -> _C | None:
        for offer in (offer for offer in offers if offer.conversation.startswith(prefix)):
            recorder = _CallRecorder()
            memory.run_mission(ControlAgent(mission, lambda _: None), {offer.sender: recorder})
            if isinstance(call := recorder.calls.get(offer.conversation), kind):
                return call
        return None

    if (sample := first(open_help.Call, "help")) is None:
        raise InputError(
            "nobody offers help in this mission, so it gives no test", mission.files[0]
        )
    return sample, first(open_help.TeamworkCall, "teamwork")


def run_checks(
    jid: str, account: Account, mission: Mission, roles: Collection[str]
) -> Iterator[CheckResult]:
    model = Model(mission.task, mission.agents)
    sample, teamwork = sample_requests(mission)
    with Client(account, jid) as one, Client(account, jid) as other:
        near, far = Tester(one, account.timeout), Tester(other, account.timeout)
        suites = {
            "helper": [
                *HelperChecks(near, sample, model).all(),
                *HandoverChecks(near, sample, model).all(),
                *(TeamworkChecks(near, teamwork, model).all() if teamwork else ()),
            ],
            "requester": RequesterChecks(near, far, sample, account.timeout / 2).all(),
        }
        for role in roles:
            for check in suites[role]:
                near.forget()
                far.forget()
                title = check.__doc__ or check.__name__
                try:
                    check()
                except ProtocolViolationError as error:
                    yield CheckResult(role, title, "failed", str(error))
                except NotTriedError as error:
                    yield CheckResult(role, title, "not tried", str(error))
                else:
                    yield CheckResult(role, title, "passed")
