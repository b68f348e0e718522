"""A blocking XMPP client for the open help protocol, on a thread of its own."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import queue
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

from slixmpp import JID, ClientXMPP, InvalidJID
from slixmpp.plugins.xep_0004.stanza import Form

from planmend.concurrency import race
from planmend.errors import InputError, PlatformError
from planmend.platform.xmpp.account import Account
from planmend.platform.xmpp.login import CLIENT_WORDING, Login, SessionError
from planmend.protocol import open_help
from planmend.protocol.messages import FipaMessage
from planmend.protocol.stanzas import fipa_headers

LOGIN_SECONDS = 15
MAX_WAITING = 1000

_log = logging.getLogger("planmend")


class UnreachableError(Exception):
    """The server returned a message that it could not deliver."""


class Client:
    """A session that talks to one peer. Whatever anybody else sends is logged and dropped."""

    def __init__(self, account: Account, peer: str) -> None:
        try:
            self._own, self._peer = JID(account.jid).bare, JID(peer)
        except InvalidJID as error:
            raise InputError(f"not a valid XMPP address: {error}") from None
        self._account = account
        self._tls = account.tls()
        self._inbox: queue.Queue[str | Exception] = queue.Queue(MAX_WAITING)
        self._online: Future[str] = Future()
        self._loop = asyncio.new_event_loop()
        self._leaving = asyncio.Event()
        self._thread = threading.Thread(target=self._run_loop, daemon=True)
        self._xmpp: Any = None

    def __enter__(self) -> Client:
        self._thread.start()
        try:
            self.jid = self._online.result(LOGIN_SECONDS)
        except BaseException as error:
            self.__exit__()
            if isinstance(error, TimeoutError):
                raise self._failure(f"no answer in {LOGIN_SECONDS} s") from None
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.hang_up()
        self._thread.join(5)

    def hang_up(self) -> None:
        """Any thread may call this. It wakes one that is waiting for a message."""
        with contextlib.suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._leaving.set)
        self._put(self._failure("the connection was closed"))

    def _failure(self, cause: object) -> PlatformError:
        hostname, port = self._account.address()
        return PlatformError(f"{self._own} on the XMPP server at {hostname}:{port}: {cause}")

    def _run_loop(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            asyncio.set_event_loop(self._loop)
            runner.run(self._session())

    async def _session(self) -> None:
        xmpp = self._xmpp = ClientXMPP(self._own, self._account.password, ssl_context=self._tls)
        xmpp.register_plugin("xep_0004")
        xmpp.add_event_handler("message", self._take)
        xmpp.add_event_handler("message_error", self._take)
        await race(self._leaving.wait(), self._stay_online())
        xmpp.cancel_connection_attempt()
        await xmpp.disconnect(wait=1)

    async def _stay_online(self) -> None:
        domain = self._xmpp.requested_jid.domain
        login = Login(self._account.address(), domain, self._tls, CLIENT_WORDING)
        try:
            await login.run(self._xmpp, shared_account=True)
            self._online.set_result(str(self._xmpp.boundjid))
            await login.failure()
        except SessionError as error:
            if not self._online.done():
                self._online.set_exception(self._failure(error))
            self._put(self._failure(error))
        await self._leaving.wait()  # the loop must stay open for as long as `send` may be called

    def _put(self, item: str | Exception) -> None:
        with contextlib.suppress(queue.Full):
            self._inbox.put_nowait(item)

    def _take(self, stanza: Any) -> None:
        sender = stanza["from"]
        if sender.bare != self._peer.bare or self._peer.resource not in ("", sender.resource):
            _log.warning("dropped a message from %a, who is not part of the mission", str(sender))
        elif stanza["type"] == "error":
            self._put(
                UnreachableError(f"{self._peer} is not there: {stanza['error']['condition']}")
            )
        else:
            self._put(stanza["body"])

    def send(self, message: FipaMessage | str) -> None:
        """Text is sent as it is."""
        self._loop.call_soon_threadsafe(self._send, message)

    def _send(self, message: FipaMessage | str) -> None:
        body = message if isinstance(message, str) else open_help.encode(message)
        stanza = self._xmpp.make_message(self._peer, body, mtype="chat")
        if isinstance(message, FipaMessage):  # the form in which SPADE looks for metadata
            form = Form()
            form["title"] = "spade:x:metadata"
            for name, value in {
                "protocol": open_help.protocol_of(message),
                **fipa_headers(message),
            }.items():
                form.add_field(var=name, ftype="text-single", value=value)
            stanza.append(form)
        stanza.send()

    def bodies(self, seconds: float) -> Iterator[str]:
        """What the peer sends in that time. Raises `UnreachableError` or `PlatformError`."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            try:
                item = self._inbox.get(timeout=left)
            except queue.Empty:
                return
            if isinstance(item, Exception):
                raise item
            yield item


class XmppOutsideAgent:
    """An outside agent, reached over XMPP. Nothing that it says can stop the mission."""

    def __init__(self, client: Client, timeout: float) -> None:
        self._client = client
        self._timeout = timeout

    def tell(self, message: FipaMessage) -> None:
        self._client.send(message)

    def hang_up(self) -> None:
        self._client.hang_up()

    def ask(
        self, message: FipaMessage, replies: tuple[type[FipaMessage], ...]
    ) -> FipaMessage | None:
        name = message.conversation
        self._client.send(message)
        try:
            for body in self._client.bodies(self._timeout):
                try:
                    reply = open_help.decode(body)
                except open_help.MalformedError as error:
                    _log.warning("an outside agent's message was not understood: %a", str(error))
                    if "not-understood" not in body:  # or two agents could complain for ever
                        self.tell(open_help.NotUnderstood(conversation=name, reason=str(error)))
                    continue
                unread = isinstance(reply, open_help.NotUnderstood)  # it cannot tell which it was
                if isinstance(reply, replies) and (unread or reply.conversation == name):
                    return reply
                _log.warning("dropped an outside agent's '%s', out of turn", reply.performative)
        except UnreachableError as error:
            _log.warning("%s", error)
        return None
