"""Where a mission's stations log in, and as whom."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from planmend.platform.stanzas import username

RESOURCE = "planmend"
CERTIFICATE = "certificate.pem"


def password_file(secrets: Path, account: str) -> Path:
    return secrets / f"{account}.password"


@dataclass(frozen=True, kw_only=True)
class Endpoint:
    """Each station has an account named after it, or else a resource of the `shared` account."""

    host: str
    port: int
    domain: str
    certificate: Path | None  # the only one to trust; by default, the system's authorities
    password: Callable[[str], str]  # by account name; it may raise `OSError` for a while
    shared: str | None = None
    prefix: str = ""  # of the resources, to keep two missions on one account apart
    embedded: bool = False  # the server will not come back, and chooses resources itself

    def account(self, station: str) -> str:
        return self.shared or username(station)

    def jid(self, station: str) -> str:
        """What the station's stanzas are addressed to, and known by."""
        bare = f"{self.account(station)}@{self.domain}"
        return f"{bare}/{self.prefix}{username(station)}" if self.shared else bare

    def login(self, station: str) -> str:
        """With a fixed resource, so that a new session replaces that of a dead process."""
        return self.jid(station) + f"/{RESOURCE}" * (not self.shared and not self.embedded)
