"""An account on the user's own XMPP server, for a mission to run on."""

from __future__ import annotations

import re
import ssl
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from planmend.errors import InputError
from planmend.formats.base import JID_PATTERN
from planmend.platform.xmpp.endpoint import Endpoint, tls_context


def checked_jid(jid: str) -> str:
    if not re.fullmatch(JID_PATTERN, jid):
        raise InputError(f"'{jid}' is not an XMPP address such as name@example.org")
    return jid


def split_server(server: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[(.+)\]|([^:\s]+))(?::(\d{1,5}))?", server)
    if not found or not 0 < (port := int(found[3] or 5222)) < 2**16:
        raise InputError(f"the server should be HOST or HOST:PORT, not '{server}'")
    return found[1] or found[2], port


@dataclass(frozen=True, kw_only=True)
class Account:
    """An account on your own XMPP server, and how to reach that server."""

    jid: str
    password: str = field(repr=False)
    server: str | None = None  # HOST or HOST:PORT; by default the JID's domain, port 5222
    ca: str | PathLike[str] | None = None  # a certificate to trust, in place of the system's
    timeout: float = 10  # seconds to wait for an outside agent's reply

    def __post_init__(self) -> None:
        checked_jid(self.jid)
        self.address()
        if not 0 < self.timeout <= 3600:
            raise InputError("the timeout should be more than 0 seconds, and at most 3600")

    @property
    def _domain(self) -> str:
        return self.jid.partition("@")[2].partition("/")[0]

    def address(self) -> tuple[str, int]:
        return split_server(self.server or self._domain)

    def tls(self) -> ssl.SSLContext:
        try:
            return tls_context(self.ca)
        except OSError as error:
            raise InputError(f"cannot read the certificate: {error}", str(self.ca)) from None

    def endpoint(self, prefix: str = "") -> Endpoint:
        """An endpoint at which each host logs in as a resource of this account."""
        hostname, port = self.address()
        self.tls()
        return Endpoint(
            hostname=hostname,
            port=port,
            domain=self._domain,
            certificate=Path(self.ca) if self.ca else None,
            password=lambda _: self.password,
            shared=self.jid.partition("@")[0],
            prefix=prefix,
        )
