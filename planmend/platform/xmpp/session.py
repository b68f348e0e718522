"""One session with an XMPP server, as a SPADE agent. A session that is lost is not used again."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import ssl
from collections.abc import Callable, Iterator
from typing import Any

from pyjabber.plugins.xep_0363.upload_server import TEMP_DIR
from slixmpp.exceptions import IqTimeout
from spade.agent import Agent, AuthenticationFailure, DisconnectedException
from spade.behaviour import CyclicBehaviour
from spade.container import Container
from spade.message import Message
from spade.trace import TraceStore

from planmend.platform.xmpp import discretion
from planmend.platform.xmpp.endpoint import Endpoint

with contextlib.suppress(OSError):
    os.rmdir(TEMP_DIR)  # importing SPADE makes this empty folder, and would leave it behind
for _library in ("spade", "slixmpp"):  # what matters of their complaints, we report ourselves
    logging.getLogger(_library).addHandler(logging.NullHandler())

ECHO_SECONDS = 2
MISSED_ECHOES = 5
PING_SECONDS = 10
_ECHO = "echo"


class SessionError(Exception):
    """`final` if another try would fare no better."""

    def __init__(self, cause: str, final: bool = False) -> None:
        super().__init__(cause)
        self.final = final


@contextlib.contextmanager
def _without_authorities() -> Iterator[None]:
    """SPADE makes a TLS context that we replace. It would spend 0.1 s loading every public CA."""
    wanted = {"SSL_CERT_FILE": os.devnull, "SSL_CERT_DIR": os.devnull}
    before = {name: os.environ[name] for name in wanted if name in os.environ}
    os.environ.update(wanted)
    try:
        yield
    finally:
        for name in wanted:
            del os.environ[name]
        os.environ.update(before)


class Session(Agent):  # type: ignore[misc]
    def __init__(
        self,
        host: str,
        endpoint: Endpoint,
        password: str,
        tls: ssl.SSLContext,
        take: Callable[[Message], None],
    ) -> None:
        policy = asyncio.get_event_loop_policy()
        Container().loop = asyncio.get_running_loop()  # a singleton, which outlives each loop
        asyncio.set_event_loop_policy(policy)  # SPADE's own breaks subprocesses in a running loop
        super().__init__(endpoint.login(host), password, endpoint.port, verify_security=True)
        self.container.unregister(self.jid)  # or messages would go round the server
        self.traces = TraceStore(size=1)  # or it would keep its last thousand stanzas
        self.lost = asyncio.Queue[SessionError]()
        self._own = endpoint.jid(host)
        self._endpoint = endpoint
        self._tls = tls
        self._take = take
        self._heard = asyncio.Event()
        self._while_making_client = contextlib.ExitStack()
        self._mailbox = _Mailbox()
        self.add_behaviour(self._mailbox)

    async def _hook_plugin_before_connection(self) -> None:
        """SPADE makes its client between this and `_async_connect`, without yielding."""
        self._while_making_client.enter_context(_without_authorities())

    async def _async_connect(self) -> None:
        self._while_making_client.close()
        client, endpoint = self.client, self._endpoint
        client.ssl_context = self._tls
        client.add_filter("in", discretion.without_presence)
        if endpoint.shared:
            client.add_filter("out", discretion.at_negative_priority)
            client.add_filter("out", discretion.as_headline)

        def aim(_: object) -> None:
            client.custom_address = (endpoint.hostname, endpoint.port)

        def on(event: str, cause: str, final: bool = False) -> None:
            client.add_event_handler(event, lambda detail: self._lose(cause.format(detail), final))

        client.add_event_handler("connecting", aim)
        on("connection_failed", "{}")
        on("ssl_invalid_chain", "its certificate is not trusted: {}", final=True)
        client.add_event_handler("stream_error", self._stream_error)
        # A moment later, so that the cause of the disconnection is heard first.
        client.add_event_handler(
            "disconnected", lambda _: self.loop.call_later(0.1, self._lose, "it hung up", False)
        )
        try:
            await super()._async_connect()
        except DisconnectedException:
            await asyncio.Event().wait()  # `lost` is about to say why
        except AuthenticationFailure:
            if "starttls" in client.features:
                raise SessionError(f"it refused the login of {self.jid.bare}", True) from None
        if "starttls" not in client.features:  # no password was sent, but it may want none
            raise SessionError("it offers no TLS", final=True)

    def _lose(self, cause: str, final: bool) -> None:
        self.lost.put_nowait(SessionError(cause, final))

    def _stream_error(self, error: Any) -> None:
        final = {
            "conflict": "another process has logged in as this agent",
            "host-unknown": f"it does not serve the domain {self._endpoint.domain}",
        }.get(error["condition"])
        self._lose(final or f"it reported {error['condition']}", bool(final))

    def _message_received(self, stanza: Any) -> Any:
        """SPADE would pass on a bounce as if it were a message."""
        return [] if stanza["type"] == "error" else super()._message_received(stanza)

    async def log_in(self) -> None:
        """Return once a stanza reaches this agent: they are lost until its presence is noted."""
        await self.start(auto_register=False)
        while not await self._echo(0.2):
            continue

    async def watch(self) -> None:
        """A server that vanishes need not close the connection, so a quiet one is sounded."""
        missed = 0
        while missed < MISSED_ECHOES:
            self._heard.clear()
            await asyncio.sleep(ECHO_SECONDS)
            missed = 0 if self._heard.is_set() else missed + 1
            if missed:
                await self.send(Message(to=self._own, body=_ECHO))
        raise SessionError("it stopped answering")

    async def _echo(self, seconds: float) -> bool:
        await self.send(Message(to=self._own, body=_ECHO))
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._heard.wait()
        return self._heard.is_set()

    async def ping_after(self, spaces: int) -> None:
        """Return when the server has read that much white space."""
        self.client.send_raw(" " * spaces)
        try:
            await self.client.plugin["xep_0199"].ping(timeout=PING_SECONDS)
        except IqTimeout:
            raise SessionError("it stopped answering") from None

    async def send(self, message: Message) -> None:
        await self._mailbox.send(message)

    def take(self, message: Message) -> None:
        self._heard.set()
        if message.body != _ECHO:
            self._take(message)

    def hang_up(self) -> None:
        self._mailbox.hang_up()
        if self.client:
            self.client.cancel_connection_attempt()
            self.client.abort()
            if sender := self.client._run_out_filters:  # slixmpp would leave it to the collector
                sender.cancel()


class _Mailbox(CyclicBehaviour):  # type: ignore[misc]
    async def run(self) -> None:
        try:
            if message := await self.receive(timeout=3600):  # without a timeout it would spin
                self.agent.take(message)
        except asyncio.CancelledError:
            self.kill()  # SPADE swallows the cancellation, and would call us again
            raise

    def hang_up(self) -> None:
        self.kill()
        if self.queue:
            self.queue.put_nowait(None)
