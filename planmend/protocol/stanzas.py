"""Hosts as JIDs, and FIPA headers as SPADE carries them."""

from __future__ import annotations

import hashlib
import re

from planmend.protocol.messages import FipaMessage


def username(host: str) -> str:
    """A host's XMPP username: its name if that is plain, or else the plain part and a digest."""
    plain = re.sub(r"[^a-z0-9._-]", "", host)[:100]
    if plain == host:
        return host
    return f"{plain}~{hashlib.sha256(host.encode()).hexdigest()[:12]}"


def fipa_headers(speech: FipaMessage) -> dict[str, str]:
    """The performative and the conversation as SPADE metadata, for its templates to match on."""
    conversation = speech.conversation.encode("unicode_escape").decode()
    return {"performative": speech.performative, "conversation-id": conversation}
