"""What one XMPP account sends another: numbered frames in parts, and receipts for them.

A *host* is one account, and serves one or more addresses. A stanza's body is a packet's JSON and,
for a `Part`, a line break and that part of an envelope's JSON.
"""

from __future__ import annotations

from functools import cache
from typing import Annotated, Literal

from pydantic import Field, TypeAdapter, ValidationError

from planmend.formats.base import Record, omitted
from planmend.protocol.frames import PROTOCOL_VERSION, Frame


class Envelope(Record):
    """A frame, with the addresses of the agents that it goes from and to."""

    sender: str
    to: str
    frame: Frame

    def text(self) -> str:
        """JSON in ASCII alone: XMPP servers hang up on characters that XML forbids."""
        return self.model_dump_json(by_alias=True, ensure_ascii=True)


class _Packet(Record):
    """The base of all that one host sends another."""

    mission: int  # a later mission has a higher number
    to: str  # the host, since servers bounce stanzas and pass them between resources


class Welcome(_Packet):
    """From the control agent's host to another: join this mission."""

    kind: Literal["welcome"] = "welcome"
    version: int = PROTOCOL_VERSION
    hosts: dict[str, str]  # the host of each address
    on_board: bool = omitted(False)  # parts then carry datagrams, and there are no receipts


class Part(_Packet):
    """From one host to another: a piece of an envelope, small enough for any server's stanzas."""

    kind: Literal["part"] = "part"
    number: int  # of the envelope, counted from 1 for each pair of hosts
    index: int
    last: bool
    packed: bool = False  # with zlib, and then base64


class ReceiptRequest(_Packet):
    """From one host to another: it has sent this many envelopes, so how many have arrived?

    It serves as the heartbeat too.
    """

    kind: Literal["probe"] = "probe"
    sent: int
    attempt: int


class Receipt(_Packet):
    """A host's answer to a `ReceiptRequest`. It has no counts while the host reads its journal."""

    kind: Literal["receipt"] = "receipt"
    sent: int
    attempt: int
    received: int | None = None
    kept: int = 0  # the envelopes that it would still have after a restart


class Farewell(_Packet):
    """From the control agent's host to another: the mission is over, or goes on without it.

    That host answers with a farewell of its own.
    """

    kind: Literal["farewell"] = "farewell"
    given_up: bool = False


Packet = Annotated[
    Welcome | Part | ReceiptRequest | Receipt | Farewell, Field(discriminator="kind")
]


@cache
def _adapter() -> TypeAdapter[Packet]:
    return TypeAdapter(Packet)


def pack(packet: Packet, text: str = "") -> str:
    head = packet.model_dump_json(ensure_ascii=True)
    return f"{head}\n{text}" if text else head


def unpack(body: str) -> tuple[Packet, str]:
    """The packet in a stanza's body, and the text after it. Raises `ValueError`."""
    head, _, text = body.partition("\n")
    try:
        return _adapter().validate_json(head), text
    except ValidationError:
        raise ValueError("it is not a packet that this version knows") from None
