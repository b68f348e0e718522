"""A station's connection to the server: it logs in, logs in again, and knows who may talk to it."""

from __future__ import annotations

import asyncio
import logging
import ssl
from collections.abc import Callable, Iterable, Mapping
from typing import NoReturn

from slixmpp import JID, InvalidJID
from spade.message import Message

from planmend.errors import InputError, PlatformError
from planmend.platform import rate_limit
from planmend.platform.endpoint import Endpoint
from planmend.platform.shell import SessionError, Shell
from planmend.platform.tasks import race
from planmend.protocol import addresses
from planmend.protocol.packets import Packet, unpack

ONTOLOGY = "planmend"
RETRY_SECONDS = 0.5
LOGIN_SECONDS = 30

_log = logging.getLogger("planmend")


class Connection:
    def __init__(
        self, station: str, endpoint: Endpoint, wait: float, door: asyncio.Semaphore | None = None
    ) -> None:
        """It gives up after `wait` seconds without a session.

        Connections in one process share a `door`, or their logins would all be slow together.
        """
        self._door = door or asyncio.Semaphore()
        self.station = station
        self.online = asyncio.Event()
        self.listener: Callable[[str, Packet, str], None] | None = None  # may raise `ValueError`
        self._endpoint = endpoint
        self._wait = wait
        # Once for a mission, on the connection that will carry the most.
        self._to_gauge = station == addresses.CONTROL and not endpoint.embedded
        self._peers: dict[str, str] = {}
        self._outbox = asyncio.Queue[Message]()
        self.know([station, addresses.CONTROL])

    def know(self, stations: Iterable[str]) -> None:
        try:
            self._peers |= {str(JID(self._endpoint.jid(name))): name for name in stations}
        except InvalidJID as error:
            raise InputError(f"not a valid XMPP address: {error}") from None

    def send(self, station: str, body: str, metadata: Mapping[str, str]) -> None:
        """Lost while there is no session."""
        if self.online.is_set():
            jid, headers = self._endpoint.jid(station), {"ontology": ONTOLOGY, **metadata}
            self._outbox.put_nowait(Message(jid, body=body, metadata=headers))

    async def keep(self) -> NoReturn:
        """Runs until it is cancelled, or raises `PlatformError`."""
        endpoint, loop = self._endpoint, asyncio.get_running_loop()
        who, place = addresses.describe(self.station), f"{endpoint.host}:{endpoint.port}"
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
                    _log.warning("%s; trying for %g s", trouble, self._wait)
                warned = True
            await asyncio.sleep(RETRY_SECONDS)

    async def _session(self, seconds: float) -> None:
        shell = Shell(self.station, self._endpoint, *self._credentials(), self._take)

        async def lost() -> None:
            raise await shell.lost.get()

        async def work() -> None:
            try:
                async with self._door, asyncio.timeout(seconds):
                    await shell.log_in()
            except TimeoutError:
                raise SessionError(f"no answer in {seconds:.0f} s") from None
            _log.info("%s is online as %s", addresses.describe(self.station), shell.jid)
            if self._to_gauge:
                self._to_gauge = False
                await rate_limit.warn_of_any(shell.ping_after)
            self._outbox = asyncio.Queue()
            self.online.set()
            await race(shell.watch(), self._drain(shell))

        try:
            await race(lost(), work())
        finally:
            shell.hang_up()

    def _credentials(self) -> tuple[str, ssl.SSLContext]:
        """A server that starts after us may not have written them yet. No other fault passes."""
        endpoint = self._endpoint
        try:
            password = endpoint.password(endpoint.account(self.station))
            # Given a file, it loads no other authority: nor those in Windows' own store.
            return password, ssl.create_default_context(cafile=endpoint.certificate)
        except UnicodeError:
            raise SessionError("its password file is not UTF-8 text", final=True) from None
        except OSError as error:
            cause = f"cannot read {error.filename or endpoint.certificate}: {error.strerror}"
            raise SessionError(cause, final=not isinstance(error, FileNotFoundError)) from None

    async def _drain(self, shell: Shell) -> None:
        while True:
            await shell.send(await self._outbox.get())

    def _take(self, message: Message) -> None:
        sender = message.sender
        peer = self._peers.get(str(sender)) or self._peers.get(sender.bare)
        try:
            if peer is None and sender.bare == JID(self._endpoint.jid(self.station)).bare:
                return  # another mission's, on the same account
            if peer is None:
                raise ValueError("it is not part of the mission")
            packet, text = unpack(message.body or "")
            if packet.to == self.station and self.listener:
                self.listener(peer, packet, text)
        except ValueError as error:
            _log.warning("%s dropped a message from %a: %s", self.station, str(sender), error)
