"""One session with an XMPP server, as a SPADE agent. A session that is lost is not used again."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import ssl
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from pyjabber.plugins.xep_0363.upload_server import TEMP_DIR
from slixmpp import Message as MessageStanza
from slixmpp.exceptions import IqError, IqTimeout
from spade.agent import Agent
from spade.behaviour import CyclicBehaviour
from spade.container import Container
from spade.message import Message
from spade.trace import TraceStore

from planmend.platform.xmpp.endpoint import Endpoint
from planmend.platform.xmpp.login import HOST_WORDING, Login, SessionError

with contextlib.suppress(OSError):
    os.rmdir(TEMP_DIR)  # importing SPADE makes this empty folder, and would leave it behind
logging.getLogger("spade").addHandler(logging.NullHandler())  # we report what matters ourselves

WATCH_SECONDS = 2
MAX_SILENT_PERIODS = 5
PING_SECONDS = 10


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
    """A host's SPADE agent, from one login until that connection is lost."""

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
        super().__init__(endpoint.login_jid(host), password, endpoint.port, verify_security=True)
        self.container.unregister(self.jid)  # or messages would go round the server
        self.traces = TraceStore(size=1)  # or it would keep its last thousand stanzas
        self._login = Login((endpoint.hostname, endpoint.port), endpoint.domain, tls, HOST_WORDING)
        self._shared_account = bool(endpoint.shared)
        self._take = take
        self._heard = False  # anything from the server, since `watch` last looked
        self._while_making_client = contextlib.ExitStack()
        self._mailbox = _Mailbox()
        self.add_behaviour(self._mailbox)

    async def _hook_plugin_before_connection(self) -> None:
        """SPADE makes its client between this and `_async_connect`, without yielding."""
        self._while_making_client.enter_context(_without_authorities())

    async def _async_connect(self) -> None:
        """SPADE's own would connect only to the JID's domain, and would not say why it failed."""
        self._while_making_client.close()
        client = self.client
        client.del_event_handler("session_start", client.session_start)  # `Login` sends presence
        # SPADE's keepalive outlives a failed attempt, which would then log in over its successor.
        client.plugin["xep_0199"].disable_keepalive()
        client.add_event_handler("message", self._message_received)
        client.add_filter("in", self._note_heard)
        if self._shared_account:
            client.add_filter("out", _as_headline)
        await self._login.run(client, self._shared_account)

    def _note_heard(self, stanza: Any) -> Any:
        self._heard = True
        return stanza

    def _message_received(self, stanza: Any) -> Any:
        """SPADE would pass on a bounce as if it were a message."""
        return [] if stanza["type"] == "error" else super()._message_received(stanza)

    async def log_in(self) -> None:
        """Return once messages can reach this agent. They are lost until its presence is noted.

        A server handles one client's stanzas in order (RFC 6120, section 10.1), so a reply to a
        ping shows that it has noted the presence. On a shared account messages come to the full
        JID, which a server need not grant, so the ping goes there.
        """
        await self.start(auto_register=False)
        target = self.jid if self._shared_account else None
        while True:
            with contextlib.suppress(IqError, IqTimeout):
                await self.client.plugin["xep_0199"].ping(target, timeout=PING_SECONDS)
                return
            await asyncio.sleep(0.2)

    async def failure(self) -> NoReturn:
        """Wait until the login fails or the connection is lost, and raise `SessionError`."""
        await self._login.failure()

    async def watch(self) -> NoReturn:
        """Ping a quiet server, since one that vanishes need not close the connection.

        Any stanza shows that it is alive, even the error from a server that does not know pings.
        Periods are counted, not seconds, so that a pause of this process is not blamed on it.
        """
        silent = 0
        while silent < MAX_SILENT_PERIODS:
            self._heard = False
            await asyncio.sleep(WATCH_SECONDS)
            if self._heard:
                silent = 0
            else:
                silent += 1
                reply = self.client.plugin["xep_0199"].send_ping(self.jid.domain)
                reply.cancel()  # nothing awaits it: `_note_heard` sees it arrive
        raise SessionError("it stopped answering")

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
        self._take(message)

    def hang_up(self) -> None:
        self._mailbox.hang_up()
        if self.client:
            self.client.cancel_connection_attempt()
            self.client.abort()
            if sender := self.client._run_out_filters:  # slixmpp would leave it to the collector
                sender.cancel()


def _as_headline(stanza: Any) -> Any:
    """An outgoing filter. The server drops a headline for a session that is not there.

    A chat message would go to the account's owner, or be kept for them (RFC 6121, section 8.5).
    """
    if isinstance(stanza, MessageStanza):
        stanza["type"] = "headline"
    return stanza


class _Mailbox(CyclicBehaviour):  # type: ignore[misc]
    """The agent's one behaviour, which hands on each message that arrives."""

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
