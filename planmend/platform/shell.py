"""A SPADE agent around one of our state machines."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from pyjabber.plugins.xep_0363.upload_server import TEMP_DIR
from spade.agent import Agent, DisconnectedException
from spade.behaviour import CyclicBehaviour
from spade.container import Container
from spade.message import Message

from planmend.agents.turns import Node
from planmend.errors import InputError, PlatformError
from planmend.platform.server import Endpoint
from planmend.platform.stanzas import Assembler, fipa_headers, split, username
from planmend.platform.team import Team
from planmend.protocol import addresses
from planmend.protocol.addresses import CONTROL
from planmend.protocol.frames import Letter, Outgoing
from planmend.protocol.messages import Speech

with contextlib.suppress(OSError):
    os.rmdir(TEMP_DIR)  # importing SPADE makes this empty folder, and would leave it behind
for _library in ("spade", "slixmpp"):  # what matters of their complaints, we report ourselves
    logging.getLogger(_library).addHandler(logging.NullHandler())

ONTOLOGY = "planmend"
_PROBE = "probe"
_log = logging.getLogger("planmend")


class Watch:
    """How the shells of one process stand: whether they are at work, and how it all ended."""

    def __init__(self, finished: Callable[[], bool]) -> None:
        self.over: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.working = 0
        self.last = time.monotonic()
        self._finished = finished

    def touch(self) -> None:
        self.last = time.monotonic()
        if self._finished() and not self.over.done():
            self.over.set_result(None)

    def fail(self, error: Exception) -> None:
        if not self.over.done():
            self.over.set_exception(error)


@contextlib.contextmanager
def _trusting_only(certificate: Path) -> Iterator[None]:
    """SPADE takes no TLS context, and its own spends 0.1 s an agent loading every public CA."""
    wanted = {"SSL_CERT_FILE": str(certificate), "SSL_CERT_DIR": str(certificate.parent)}
    before = {name: os.environ[name] for name in wanted if name in os.environ}
    os.environ.update(wanted)
    try:
        yield
    finally:
        for name in wanted:
            del os.environ[name]
        os.environ.update(before)


class Shell(Agent):  # type: ignore[misc]
    def __init__(self, node: Node, team: Team, endpoint: Endpoint, watch: Watch) -> None:
        Container().loop = asyncio.get_running_loop()  # a singleton, which outlives each loop
        self._jids = {address: f"{username(address)}@{endpoint.domain}" for address in team.nodes}
        password = endpoint.passwords[username(node.address)]
        super().__init__(self._jids[node.address], password, endpoint.port, verify_security=True)
        self.container.unregister(self.jid)  # or messages would go round the server
        self._node = node
        self._may_block = team.may_block(node.address)
        self._endpoint = endpoint
        self._watch = watch
        self._senders = {jid: address for address, jid in self._jids.items()}
        self._assembler = Assembler()
        self._reachable = asyncio.Event()
        self._while_making_client = contextlib.ExitStack()
        self._mailbox = _Mailbox()
        self.add_behaviour(self._mailbox)

    async def _hook_plugin_before_connection(self) -> None:
        """SPADE makes its client between this and `_async_connect`, without yielding."""
        self._while_making_client.enter_context(_trusting_only(self._endpoint.certificate))

    async def _async_connect(self) -> None:
        self._while_making_client.close()
        client, endpoint, who = self.client, self._endpoint, addresses.describe(self._node.address)

        def aim(_: object) -> None:
            client.custom_address = (endpoint.host, endpoint.port)

        def lost(cause: object) -> None:
            detail = f": {cause}" if cause else ""
            self._watch.fail(PlatformError(f"{who} lost its connection to the XMPP server{detail}"))

        client.add_event_handler("connecting", aim)
        for event in ("connection_failed", "ssl_invalid_chain"):
            client.add_event_handler(event, lost)
        # A moment later, so that the cause of the disconnection is heard first.
        client.add_event_handler("disconnected", lambda why: self.loop.call_later(0.1, lost, why))
        try:
            await super()._async_connect()
        except DisconnectedException:
            await asyncio.shield(self._watch.over)  # `lost` is about to say why

    async def log_in(self) -> None:
        """Return once a stanza reaches this agent: they are lost until its presence is noted."""
        await self.start(auto_register=False)
        while not self._reachable.is_set():
            await self._mailbox.send(Message(to=str(self.jid), body=_PROBE))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._reachable.wait(), 0.2)
        self._watch.touch()

    async def begin(self) -> None:
        await self._send(self._node.start())

    async def take(self, message: Message) -> None:
        sender = self._senders.get(str(message.sender.bare))
        if sender == self._node.address and message.body == _PROBE:
            self._reachable.set()
            return
        if self._watch.over.done():
            return
        if sender is None or message.get_metadata("ontology") != ONTOLOGY:
            self._ignore(message, "it is not part of the mission")
            return
        try:
            frame = self._assembler.add(sender, message.body, bool(message.get_metadata("more")))
        except ValueError as error:
            self._ignore(message, str(error))
            return
        self._watch.working += 1
        try:
            if frame and self._may_block:
                await self._send(await asyncio.to_thread(self._node.handle, sender, frame))
            elif frame:
                await self._send(self._node.handle(sender, frame))
        except Exception as error:  # SPADE would log it, and leave the agent deaf
            ours = isinstance(error, InputError | PlatformError) or self._node.address == CONTROL
            who = addresses.describe(self._node.address)
            self._watch.fail(error if ours else PlatformError(f"{who} failed: {error!r}"))
        finally:
            self._watch.working -= 1
            self._watch.touch()

    def _ignore(self, message: Message, why: str) -> None:
        _log.warning("%s dropped a message from %a: %s", self.jid, str(message.sender), why)

    async def _send(self, outgoing: Outgoing) -> None:
        for address, frame in outgoing:
            for body, more in split(frame):
                metadata = {"ontology": ONTOLOGY, **({"more": "true"} if more else {})}
                if isinstance(frame, Letter) and isinstance(speech := frame.message, Speech):
                    metadata |= fipa_headers(speech)
                await self._mailbox.send(Message(self._jids[address], body=body, metadata=metadata))

    def hang_up(self) -> None:
        self._mailbox.kill()
        if self.client:
            self.client.cancel_connection_attempt()
            self.client.abort()


class _Mailbox(CyclicBehaviour):  # type: ignore[misc]
    async def run(self) -> None:
        try:
            if message := await self.receive(timeout=3600):  # without a timeout it would spin
                await self.agent.take(message)
        except asyncio.CancelledError:
            self.kill()  # SPADE swallows the cancellation, and would call us again
            raise
