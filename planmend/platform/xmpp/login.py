"""Logging in to an XMPP server with a slixmpp client, and saying why a login or a session failed.

The account may be a person's own, so a login leaves their contacts and messages alone. The rules
are those of RFC 6121, sections 4.7.2.3 and 8.5.
"""

from __future__ import annotations

import asyncio
import logging
import ssl
from typing import Any, NamedTuple, NoReturn

from slixmpp import ClientXMPP, Presence

from planmend.concurrency import race

logging.getLogger("slixmpp").addHandler(logging.NullHandler())  # we report what matters ourselves


class SessionError(Exception):
    """A login failed or a session ended. It is `final` if another try would fare no better."""

    def __init__(self, cause: str, final: bool = False) -> None:
        super().__init__(cause)
        self.final = final


class Wording(NamedTuple):
    """What the user is told of each failure. "It" is the server."""

    unreachable: str = "{detail}"
    untrusted: str = "its certificate is not trusted: {detail}"
    no_tls: str = "it offers no TLS"
    refused: str = "it refused the login of {jid.bare}"
    refused_without_tls: str = "it offers no TLS"  # so no password was sent
    closed: str = "it hung up"
    replaced: str = "another process has logged in as this agent"
    unknown_domain: str = "it does not serve the domain {domain}"
    stream_error: str = "it reported {detail}"


HOST_WORDING = Wording()
"""Follows "... cannot reach the XMPP server at HOST:PORT" or "... lost its connection to ..."."""

CLIENT_WORDING = Wording(
    unreachable="cannot connect: {detail}",
    refused="the login was refused",
    refused_without_tls="the login was refused",
    closed="the connection was lost",
    replaced="the connection was lost",
    unknown_domain="the connection was lost",
    stream_error="the connection was lost",
)
"""Follows "JID on the XMPP server at HOST:PORT"."""


class Login:
    """One attempt to log in, and the session that follows it."""

    def __init__(
        self, server: tuple[str, int], domain: str, tls: ssl.SSLContext, wording: Wording
    ) -> None:
        self._server = server
        self._domain = domain
        self._tls = tls
        self._wording = wording
        self._errors: list[SessionError] = []
        self._failed = asyncio.Event()
        self._client: Any = None

    async def run(self, client: ClientXMPP, shared_account: bool) -> None:
        """Connect, authenticate and send presence. Raises `SessionError`.

        On a shared account the session gets only what is sent to its full address. At priority 0
        the server would hand it the account's messages, and those kept while it was offline.
        """
        self._client, started = client, asyncio.Event()
        client.ssl_context = self._tls
        client.enable_direct_tls = False
        client.add_filter("in", _without_presence)
        client.add_event_handler("connection_failed", self._on_connection_failed)
        client.add_event_handler("ssl_invalid_chain", self._on_untrusted)
        client.add_event_handler("failed_all_auth", self._on_refused)
        client.add_event_handler("stream_error", self._on_stream_error)
        client.add_event_handler("disconnected", self._on_disconnected)
        client.add_event_handler("session_start", lambda _: started.set())
        client.connect(*self._server)
        await race(self.failure(), started.wait())
        if "starttls" not in client.features:  # a server that asks for no password
            raise SessionError(self._wording.no_tls, final=True)
        client.send_presence(ppriority=-1 if shared_account else None)

    async def failure(self) -> NoReturn:
        """Wait until the login fails or the session ends, and raise the first cause."""
        await self._failed.wait()
        raise self._errors[0]

    def _fail(self, wording: str, detail: object = None, final: bool = False) -> None:
        cause = wording.format(detail=detail, jid=self._client.requested_jid, domain=self._domain)
        self._errors.append(SessionError(cause, final))
        self._failed.set()

    def _on_connection_failed(self, error: object) -> None:
        self._fail(self._wording.unreachable, error)

    def _on_untrusted(self, error: object) -> None:
        self._fail(self._wording.untrusted, error, final=True)

    def _on_refused(self, _: object) -> None:
        if "starttls" in self._client.features:
            self._fail(self._wording.refused, final=True)
        else:
            self._fail(self._wording.refused_without_tls, final=True)

    def _on_stream_error(self, error: Any) -> None:
        match error["condition"]:
            case "conflict":
                self._fail(self._wording.replaced, final=True)
            case "host-unknown":
                self._fail(self._wording.unknown_domain, final=True)
            case condition:
                self._fail(self._wording.stream_error, condition)

    def _on_disconnected(self, _: object) -> None:
        """A moment later, so that the cause of the disconnection is heard first."""
        self._client.loop.call_later(0.1, self._fail, self._wording.closed)


def _without_presence(stanza: Any) -> Any:
    """An incoming filter. Slixmpp would grant anybody's request to be the account's contact."""
    return None if isinstance(stanza, Presence) else stanza
