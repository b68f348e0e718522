"""Getting every envelope to its host once and in order, whoever or whatever restarts.

A sender keeps each envelope until the receiver says that it is in its journal. While any is left,
it sends probes. XMPP keeps one sender's stanzas in order, so if the receiver has fewer envelopes
than a probe counts, the rest were lost, and only then are they sent again.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from planmend.platform.runtime.parts import Assembly, bodies, compressed
from planmend.protocol.frames import Letter
from planmend.protocol.messages import FipaMessage
from planmend.protocol.packets import Envelope, Packet, Part, Receipt, ReceiptRequest, pack
from planmend.protocol.stanzas import fipa_headers

PROBE_SECONDS = 0.5
PROBE_PAUSE = 2  # periods between two probes, if the first has no answer

Send = Callable[[str, str, Mapping[str, str]], None]
"""Takes a host, a body and metadata. It may lose them."""


class _Encoded(NamedTuple):
    """An envelope as text, as it is sent and kept. As objects, a plan takes far more room."""

    number: int
    text: str
    packed: bool
    metadata: Mapping[str, str]

    @classmethod
    def of(cls, number: int, envelope: Envelope) -> _Encoded:
        text, frame, metadata = envelope.text(), envelope.frame, {}
        if isinstance(frame, Letter) and isinstance(frame.message, FipaMessage):
            metadata = fipa_headers(frame.message)
        return cls(number, *compressed(text), metadata)


@dataclass
class _Channel:
    """What has been sent to one peer, and received from it."""

    sent: int = 0
    unacknowledged: deque[_Encoded] = field(default_factory=deque)
    attempt: int = 0
    pause: int = 0  # periods until the next probe
    received: int = 0
    kept: int = 0  # of those received, how many are in the journal
    assembly: Assembly = field(default_factory=Assembly)


class ReliableChannels:
    """One host's channels to the others, over a transport that may lose messages."""

    def __init__(self, name: str, mission: int, hosts: Mapping[str, str], send: Send) -> None:
        self.name = name
        self.mission = mission
        self.hosts = hosts
        self.open = False  # not until the journal has been read
        self._send = send
        self._channels = {peer: _Channel() for peer in hosts.values() if peer != name}

    @property
    def peers(self) -> list[str]:
        return list(self._channels)

    def has_heard(self, peer: str) -> bool:
        return self._channels[peer].received > 0

    def drop(self, gone: set[str]) -> None:
        """Forget each host whose agents are all among these addresses."""
        if gone:
            living = {host for address, host in self.hosts.items() if address not in gone}
            self._channels = {peer: c for peer, c in self._channels.items() if peer in living}

    def send_packet(self, packet: Packet) -> None:
        self._send(packet.to, pack(packet), {})

    def send(self, envelope: Envelope, transmit: bool = True) -> None:
        """Without `transmit` it is only kept, until the peer is found to lack it."""
        peer = self.hosts[envelope.to]
        if channel := self._channels.get(peer):
            channel.sent += 1
            channel.unacknowledged.append(encoded := _Encoded.of(channel.sent, envelope))
            if transmit:
                self._transmit(peer, encoded)

    def _transmit(self, peer: str, encoded: _Encoded) -> None:
        number, text, packed, metadata = encoded
        for body in bodies(self.mission, peer, number, text, packed):
            self._send(peer, body, metadata)

    def kept(self, peer: str) -> None:
        """Note that the peer's next envelope has been handled, and may be acknowledged."""
        if channel := self._channels.get(peer):
            channel.kept += 1
            channel.received = max(channel.received, channel.kept)

    def probe(self, quiet: Container[str] = ()) -> None:
        """Ask for a receipt from `quiet` peers, and from those with unacknowledged envelopes."""
        for peer, channel in self._channels.items():
            channel.pause -= 1
            if channel.pause <= 0 and (channel.unacknowledged or peer in quiet):
                channel.pause = PROBE_PAUSE
                self.send_packet(
                    ReceiptRequest(
                        mission=self.mission, to=peer, sent=channel.sent, attempt=channel.attempt
                    )
                )

    def take(self, peer: str, packet: Packet, text: str) -> Envelope | None:
        """The envelope that the packet completes. Raises `ValueError` for a bad one."""
        if (channel := self._channels.get(peer)) is None:
            return None
        if isinstance(packet, ReceiptRequest):
            counts = {"received": channel.received, "kept": channel.kept} if self.open else {}
            asked = {"sent": packet.sent, "attempt": packet.attempt}
            self.send_packet(
                Receipt.model_validate({"mission": self.mission, "to": peer, **asked, **counts})
            )
        elif isinstance(packet, Receipt) and self.open:
            self._acknowledge(peer, channel, packet)
        elif isinstance(packet, Part) and self.open and packet.number == channel.received + 1:
            return self._assemble(peer, channel, packet, text)
        return None

    def _acknowledge(self, peer: str, channel: _Channel, receipt: Receipt) -> None:
        while channel.unacknowledged and channel.unacknowledged[0].number <= receipt.kept:
            channel.unacknowledged.popleft()
        received, channel.pause = receipt.received, 0
        if received is not None and received < receipt.sent and receipt.attempt == channel.attempt:
            channel.attempt += 1  # answers to the probes under way tell nothing of this attempt
            for encoded in channel.unacknowledged:
                if encoded.number > received:
                    self._transmit(peer, encoded)

    def _assemble(self, peer: str, channel: _Channel, part: Part, text: str) -> Envelope | None:
        if (data := channel.assembly.add(part, text)) is None:
            return None
        try:
            envelope = Envelope.model_validate_json(data)
        except ValueError:
            raise ValueError("it is not a frame that this version knows") from None
        if (self.hosts.get(envelope.sender), self.hosts.get(envelope.to)) != (peer, self.name):
            raise ValueError("it speaks for another agent")
        channel.received += 1
        return envelope
