"""Where a mission's hosts log in, as whom, and which certificate they trust."""

from __future__ import annotations

import ssl
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from planmend.protocol.stanzas import username

RESOURCE = "planmend"
CERTIFICATE = "certificate.pem"


def password_file(secrets: Path, account: str) -> Path:
    return secrets / f"{account}.password"


def tls_context(certificate: str | PathLike[str] | None) -> ssl.SSLContext:
    """It trusts this certificate alone, or without one the system's authorities. Raises `OSError`.

    Given a file, Python loads no other authority, not even those in Windows' own store.
    """
    return ssl.create_default_context(cafile=certificate)


@dataclass(frozen=True, kw_only=True)
class Endpoint:
    """An XMPP server, and the hosts' accounts on it.

    Each host has an account named after it, or else a resource of the `shared` account.
    """

    hostname: str
    port: int
    domain: str
    certificate: Path | None  # the only one to trust; by default, the system's authorities
    password: Callable[[str], str]  # by account name; it may raise `OSError` for a while
    shared: str | None = None
    prefix: str = ""  # of the resources, to keep two missions on one account apart
    embedded: bool = False  # the server will not come back, and chooses resources itself

    def account(self, host: str) -> str:
        return self.shared or username(host)

    def jid(self, host: str) -> str:
        """What the host's stanzas are addressed to, and known by."""
        bare = f"{self.account(host)}@{self.domain}"
        return f"{bare}/{self.prefix}{username(host)}" if self.shared else bare

    def login_jid(self, host: str) -> str:
        """With a fixed resource, so that a new session replaces that of a dead process."""
        if self.shared or self.embedded:
            return self.jid(host)
        return f"{self.jid(host)}/{RESOURCE}"
