"""Where a mission's hosts log in, and as whom."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from planmend.protocol.stanzas import username

RESOURCE = "planmend"
CERTIFICATE = "certificate.pem"


def password_file(secrets: Path, account: str) -> Path:
    return secrets / f"{account}.password"


@dataclass(frozen=True, kw_only=True)
class Endpoint:
    """Each host has an account named after it, or else a resource of the `shared` account."""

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

    def login(self, host: str) -> str:
        """With a fixed resource, so that a new session replaces that of a dead process."""
        return self.jid(host) + f"/{RESOURCE}" * (not self.shared and not self.embedded)
