"""Our side of a conversation with the agent under test."""

from __future__ import annotations

from typing import TypeVar

from planmend.platform.xmpp.client import Client, UnreachableError
from planmend.protocol import open_help
from planmend.protocol.messages import FipaMessage

S = TypeVar("S", bound=FipaMessage)

GARBAGE = (
    "hello?",
    "[1, 2]",
    f'{{"protocol": "{open_help.PROTOCOL}", "kind": "gossip", "conversation": "x"}}',
    f'{{"protocol": "{open_help.PROTOCOL}", "kind": "help-request", "performative": "cfp"}}',
    "x" * (open_help.MAX_BODY + 1),
)


class ProtocolViolationError(Exception):
    """The agent broke the protocol."""


class NotTriedError(Exception):
    """The agent, within its rights, did not get as far as what was to be checked."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise ProtocolViolationError(complaint)


class Tester:
    """Sends messages to the agent under test, and raises if its replies break the protocol."""

    def __init__(self, client: Client, timeout: float) -> None:
        self.jid = client.jid
        self.send = client.send
        self._client = client
        self._timeout = timeout
        self._unread: list[FipaMessage] = []

    def _receive(self, seconds: float) -> bool:
        try:
            body = next(self._client.bodies(seconds), None)
            self._unread += [] if body is None else [open_help.decode(body)]
        except open_help.MalformedError as error:
            raise ProtocolViolationError(f"it sent a malformed message: {error}") from None
        except UnreachableError as error:
            raise ProtocolViolationError(str(error)) from None
        return body is not None

    def _find(self, conversation: str | None, kinds: tuple[type[S], ...]) -> S | None:
        for message in self._unread:
            if isinstance(message, kinds) and conversation in (None, message.conversation):
                self._unread.remove(message)
                return message
        return None

    def await_any(self, conversation: str | None, *kinds: type[S]) -> S | None:
        """The next message of one of these kinds in the conversation; with None, in any."""
        for _ in range(100):
            if found := self._find(conversation, kinds):
                return found
            if not self._receive(self._timeout):
                break
        return None

    def expect(self, conversation: str | None, *kinds: type[S]) -> S:
        """The same, but it has to come."""
        if found := self.await_any(conversation, *kinds):
            return found
        names = " or ".join(f"'{kind.model_fields['kind'].default}'" for kind in kinds)
        where = f" in conversation '{conversation}'" if conversation else ""
        raise ProtocolViolationError(f"no {names} came{where} within {self._timeout:g} s")

    def collect(self) -> None:
        """Take in what the agent sends until it is quiet, to catch what it should not send."""
        for _ in range(100):
            if not self._receive(self._timeout / 10):
                break

    def expect_no(self, conversation: str, kind: type[FipaMessage], complaint: str) -> None:
        self.collect()
        require(self._find(conversation, (kind,)) is None, complaint)

    def has(self, kind: type[FipaMessage]) -> bool:
        return any(isinstance(message, kind) for message in self._unread)

    def forget(self) -> None:
        self._unread.clear()
