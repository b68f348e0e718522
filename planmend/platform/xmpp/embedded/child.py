"""The embedded XMPP server's process: pyjabber's client protocol on one free loopback port.

Pyjabber's own `Server` is not used, since it also binds the LAN address, talks to other servers
and serves an open admin API. Its defaults also let anyone register, and let any account write
another's name in `from`; the subclasses here close both.
"""

from __future__ import annotations

import asyncio
import hashlib
import json
import os
import socket
import ssl
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from loguru import logger
from pyjabber import AppConfig
from pyjabber.db.database import DB
from pyjabber.db.model import Model
from pyjabber.features.Features import start_tls_proceed_response
from pyjabber.features.presence.PresenceFeature import Presence
from pyjabber.network.parsers.XMLParser import XMLParser
from pyjabber.network.protocols.XMLProtocol import XMLProtocol
from pyjabber.plugins.xep_0363.xep_0363 import HTTPFieldUpload
from pyjabber.stream.handlers.StanzaHandler import StanzaHandler
from pyjabber.stream.JID import JID
from pyjabber.stream.negotiators.StreamNegotiator import StreamNegotiator
from pyjabber.stream.utils.Enums import Stage
from pyjabber.utils.Exceptions import NotAuthorizerStreamNegotiationException

from planmend.platform.xmpp.certificate import write_certificate
from planmend.platform.xmpp.embedded.server import DOMAIN, LOOPBACK
from planmend.platform.xmpp.endpoint import CERTIFICATE

_IDLE_SECONDS = 10**7


class _Negotiator(StreamNegotiator):  # type: ignore[misc]
    """Pyjabber's stream negotiation, with its TLS race mended and registration closed."""

    async def _handle_tls(self, element: Element) -> None:
        """Pyjabber resets its parser after the handshake, and so loses the new stream header of a
        client that sends it along with the handshake's last message. We reset it before."""
        if element.tag != "{urn:ietf:params:xml:ns:xmpp-tls}starttls":
            raise NotAuthorizerStreamNegotiationException
        plain = self._protocol.transport
        plain.write(start_tls_proceed_response())
        plain.pause_reading()
        self._parser.reset_stack()
        loop, context = asyncio.get_running_loop(), AppConfig.app_config.ssl_context
        self._transport = await loop.start_tls(plain, self._protocol, context, server_side=True)
        for user in (self._protocol, self._parser, self._handler):
            user.transport = self._transport
        self._connection_manager.update_transport_peer(self._transport, self._peer)
        self._stage = Stage.SSL

    async def _handle_ssl(self, element: Element) -> Any:
        """Only logging in: pyjabber would take a registration even when it offers none."""
        if element.tag != "{urn:ietf:params:xml:ns:xmpp-sasl}auth":
            raise NotAuthorizerStreamNegotiationException
        return await super()._handle_ssl(element)


class _Router(StanzaHandler):  # type: ignore[misc]
    """Pyjabber's stanza handler, made to write the true sender and to stay in this domain."""

    async def handle_msg(self, element: Element) -> None:
        element.set("from", str(self._jid))
        if "to" in element.attrib and JID(element.get("to")).domain == DOMAIN:
            await super().handle_msg(element)


class _Connection(XMLProtocol):  # type: ignore[misc]
    """One client's connection, with our negotiator and stanza handler."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._xml_parser.getContentHandler().cancel_queue_bridge()
        self._xml_parser.setContentHandler(XMLParser(transport, self, _Negotiator, _Router))


def _tls(folder: Path) -> ssl.SSLContext:
    write_certificate(DOMAIN, folder / CERTIFICATE, folder / "key.pem")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / CERTIFICATE, folder / "key.pem")
    return context


def _stored(password: str) -> str:
    """Pyjabber's format. One round is enough for a random 256-bit password."""
    salt = os.urandom(16)
    return (
        f"sha256$1${salt.hex()}${hashlib.pbkdf2_hmac('sha256', password.encode(), salt, 1).hex()}"
    )


def _configure(folder: Path) -> None:
    AppConfig.app_config = AppConfig.AppConfig(
        host=DOMAIN,
        ip=[],
        ssl_context=_tls(folder),
        ssl_context_s2s=None,
        connection_timeout=_IDLE_SECONDS,
        server_port=0,
        family=socket.AF_INET,
        config_path="",
        cert_path=str(folder),
        root_path=str(folder),
        database_path=str(folder / "accounts.db"),  # the in-memory one can vanish
        database_in_memory=False,
        database_purge=False,
        database_debug=False,
        message_persistence=False,
        semaphore=asyncio.Semaphore(1),
        process_pool_exe=ThreadPoolExecutor(1),
        verbose=False,
        plugins=[],
        items={"upload.$": {"extra": {"max-size": 0}}},
    )
    HTTPFieldUpload(None)  # a singleton that every connection asks for; it accepts no file


async def _serve(folder: Path, passwords: dict[str, str]) -> None:
    _configure(folder)
    engine = await DB.setup_database()
    accounts = [{"jid": user, "hash_pwd": _stored(secret)} for user, secret in passwords.items()]
    async with engine.begin() as connection:
        await connection.execute(Model.Credentials.insert(), accounts)
    await Presence().get_all_pending_presence()
    loop = asyncio.get_running_loop()
    listener = await loop.create_server(
        lambda: _Connection("jabber:client", _IDLE_SECONDS), LOOPBACK, 0
    )
    print(listener.sockets[0].getsockname()[1], flush=True)
    await loop.run_in_executor(None, sys.stdin.read)
    os._exit(0)  # the parent is gone, and nothing here is worth closing


if __name__ == "__main__":
    logger.remove()
    settings = json.loads(sys.stdin.readline())
    asyncio.run(_serve(Path(settings["folder"]), settings["passwords"]))
