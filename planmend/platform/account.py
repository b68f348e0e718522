"""An account on the user's own XMPP server, from which outside agents are spoken to."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from os import PathLike

from planmend.errors import InputError
from planmend.protocol.addresses import JID_PATTERN


def checked_jid(jid: str) -> str:
    if not re.fullmatch(JID_PATTERN, jid):
        raise InputError(f"'{jid}' is not an XMPP address such as name@example.org")
    return jid


@dataclass(frozen=True, kw_only=True)
class Account:
    jid: str
    password: str = field(repr=False)
    server: str | None = None  # HOST or HOST:PORT; by default the JID's domain, port 5222
    ca: str | PathLike[str] | None = None  # a certificate to trust, beside the system's
    timeout: float = 10  # seconds to wait for an outside agent's reply

    def __post_init__(self) -> None:
        checked_jid(self.jid)
        self.address()
        if not 0 < self.timeout <= 3600:
            raise InputError("the timeout should be more than 0 seconds, and at most 3600")

    def address(self) -> tuple[str, int]:
        server = self.server or self.jid.partition("@")[2].partition("/")[0]
        found = re.fullmatch(r"(?:\[(.+)\]|([^:\s]+))(?::(\d{1,5}))?", server)
        if not found or not 0 < (port := int(found[3] or 5222)) < 2**16:
            raise InputError(f"the server should be HOST or HOST:PORT, not '{server}'")
        return found[1] or found[2], port
