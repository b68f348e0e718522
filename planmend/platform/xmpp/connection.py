"""A host's connection to the server: it logs in, logs in again, and knows who may talk to it."""

from __future__ import annotations

import asyncio
import logging
import math
import ssl
from collections.abc import Callable, Iterable, Mapping
from typing import NoReturn

from slixmpp import JID, InvalidJID
from spade.message import Message

from planmend.concurrency import race
from planmend.errors import InputError, PlatformError
from planmend.platform.xmpp import rate_limit
from planmend.platform.xmpp.endpoint import Endpoint, tls_context
from planmend.platform.xmpp.login import SessionError
from planmend.platform.xmpp.session import Session
from planmend.protocol import addresses
from planmend.protocol.packets import Packet, unpack

ONTOLOGY = "planmend"
RETRY_SECONDS = 0.5
LOGIN_SECONDS = 30

_log = logging.getLogger("planmend")


class Connection:
    """A host's link to the XMPP server, through as many sessions as it takes."""

    def __init__(
        self,
        host: str,
        endpoint: Endpoint,
        wait: float,
        login_slots: asyncio.Semaphore | None = None,
    ) -> None:
        """It gives up after `wait` seconds without a session.

        Connections in one process share `login_slots`, or all their logins might time out together.
        """
        self._login_slots = login_slots or asyncio.Semaphore()
        self.host = host
        self.online = asyncio.Event()
        self.listener: Callable[[str, Packet, str], None] | None = None  # may raise `ValueError`
        self._endpoint = endpoint
        self._wait = wait
        # A rate limit is looked for once, on the connection that will carry the most.
        self._rate_unchecked = host == addresses.CONTROL and not endpoint.embedded
        self._peers: dict[str, str] = {}
        self._outbox = asyncio.Queue[Message]()
        self.add_peers([host, addresses.CONTROL])

    def add_peers(self, hosts: Iterable[str]) -> None:
        """Accept messages from these hosts."""
        try:
            self._peers |= {str(JID(self._endpoint.jid(name))): name for name in hosts}
        except InvalidJID as error:
            raise InputError(f"not a valid XMPP address: {error}") from None

    def persist(self) -> None:
        """From now on, wait for the server for as long as it takes."""
        self._wait = math.inf

    def send(self, host: str, body: str, metadata: Mapping[str, str]) -> None:
        """The message is dropped if there is no session.

        SPADE's form for metadata is slow to build and to read, so only FIPA messages get one.
        """
        if self.online.is_set():
            headers = {"ontology": ONTOLOGY, **metadata} if metadata else {}
            self._outbox.put_nowait(Message(self._endpoint.jid(host), body=body, metadata=headers))

    async def stay_online(self) -> NoReturn:
        """Runs until it is cancelled, or raises `PlatformError`."""
        endpoint, loop = self._endpoint, asyncio.get_running_loop()
        who, place = addresses.describe(self.host), f"{endpoint.hostname}:{endpoint.port}"
        since, warned = loop.time(), False
        while True:
            try:
                await self._session(min(LOGIN_SECONDS, max(2, since + self._wait - loop.time())))
            except SessionError as error:
                trouble = f"{who} cannot reach the XMPP server at {place}: {error}"
                if self.online.is_set():
                    trouble = f"{who} lost its connection to the XMPP server at {place}: {error}"
                    since, warned = loop.time(), False
                self.online.clear()
                if error.final or endpoint.embedded or loop.time() - since >= self._wait:
                    raise PlatformError(trouble) from None
                if not warned:
                    limit = f"for {self._wait:g} s" if self._wait < math.inf else "until it is back"
                    _log.warning("%s; trying %s", trouble, limit)
                warned = True
            await asyncio.sleep(RETRY_SECONDS)

    async def _session(self, seconds: float) -> None:
        session = Session(self.host, self._endpoint, *self._credentials(), self._take)

        async def work() -> None:
            try:
                async with self._login_slots, asyncio.timeout(seconds):
                    await session.log_in()
            except TimeoutError:
                raise SessionError(f"no answer in {seconds:.0f} s") from None
            _log.info("%s is online as %s", addresses.describe(self.host), session.jid)
            if self._rate_unchecked:
                self._rate_unchecked = False
                await rate_limit.warn_if_limited(session.ping_after)
            self._outbox = asyncio.Queue()
            self.online.set()
            await race(session.watch(), self._send_outbox(session))

        try:
            await race(session.failure(), work())
        finally:
            session.hang_up()

    def _credentials(self) -> tuple[str, ssl.SSLContext]:
        """A missing file is worth another try: the server may not have written it yet."""
        endpoint = self._endpoint
        try:
            password = endpoint.password(endpoint.account(self.host))
            return password, tls_context(endpoint.certificate)
        except UnicodeError:
            raise SessionError("its password file is not UTF-8 text", final=True) from None
        except OSError as error:
            cause = f"cannot read {error.filename or endpoint.certificate}: {error.strerror}"
            raise SessionError(cause, final=not isinstance(error, FileNotFoundError)) from None

    async def _send_outbox(self, session: Session) -> None:
        while True:
            await session.send(await self._outbox.get())

    def _take(self, message: Message) -> None:
        sender = message.sender
        peer = self._peers.get(str(sender)) or self._peers.get(sender.bare)
        try:
            if peer is None and sender.bare == JID(self._endpoint.jid(self.host)).bare:
                return  # another mission's, on the same account
            if peer is None:
                raise ValueError("it is not part of the mission")
            packet, text = unpack(message.body or "")
            if packet.to == self.host and self.listener:
                self.listener(peer, packet, text)
        except ValueError as error:
            _log.warning("%s dropped a message from %a: %s", self.host, str(sender), error)
