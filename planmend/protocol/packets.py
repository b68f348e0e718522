"""What one XMPP account sends another: numbered frames in parts, and the words that keep count.

A *host* is one account, and hosts one or more addresses. A stanza's body is a packet's JSON and,
for a `Part`, a line break and that part of an envelope's JSON.
"""

from __future__ import annotations

from functools import cache
from typing import Annotated, Literal

from pydantic import Field, TypeAdapter, ValidationError

from planmend.formats.base import Record
from planmend.protocol.frames import PROTOCOL_VERSION, Frame


class Envelope(Record):
    sender: str
    to: str
    frame: Frame

    def text(self) -> str:
        """JSON in ASCII alone: XMPP servers hang up on characters that XML forbids."""
        return self.model_dump_json(by_alias=True, ensure_ascii=True)


class _Packet(Record):
    mission: int  # a later mission has a higher number
    to: str  # the host, since servers bounce stanzas and pass them between resources


class Welcome(_Packet):
    """From the control agent, until the host answers."""

    kind: Literal["welcome"] = "welcome"
    version: int = PROTOCOL_VERSION
    hosts: dict[str, str]  # the host of each address


class Part(_Packet):
    kind: Literal["part"] = "part"
    number: int  # of the envelope, counted from 1 for each pair of hosts
    index: int
    last: bool
    packed: bool = False  # with zlib, and then base64


class ReceiptRequest(_Packet):
    """Says how many envelopes have been sent. It is the heartbeat too."""

    kind: Literal["probe"] = "probe"
    sent: int
    attempt: int


class Receipt(_Packet):
    """The answer to a probe. A host that is still reading its journal gives no counts."""

    kind: Literal["receipt"] = "receipt"
    sent: int
    attempt: int
    received: int | None = None
    kept: int = 0  # those that it would still have after a restart


class Farewell(_Packet):
    """The mission is over, or goes on without this host. A host answers in kind."""

    kind: Literal["farewell"] = "farewell"
    given_up: bool = False


Packet = Annotated[
    Welcome | Part | ReceiptRequest | Receipt | Farewell, Field(discriminator="kind")
]


@cache
def _adapter() -> TypeAdapter[Packet]:
    return TypeAdapter(Packet)


def pack(packet: Packet, text: str = "") -> str:
    return packet.model_dump_json(ensure_ascii=True) + f"\n{text}" * bool(text)


def unpack(body: str) -> tuple[Packet, str]:
    """Raises `ValueError`."""
    head, _, text = body.partition("\n")
    try:
        return _adapter().validate_json(head), text
    except ValidationError:
        raise ValueError("it is not a packet that this version knows") from None
