"""Using an account that may be a person's own, without touching what is theirs.

The rules are those of RFC 6121, sections 4.7.2.3 and 8.5.
"""

from __future__ import annotations

from typing import Any

from slixmpp import Message, Presence


def without_presence(stanza: Any) -> Any:
    """An incoming filter. Slixmpp would grant anybody's request to be the account's contact."""
    return None if isinstance(stanza, Presence) else stanza


def at_negative_priority(stanza: Any) -> Any:
    """An outgoing filter. Such a session gets what is sent to its full address, and nothing else.

    At priority 0 the server would hand it the account's messages, and those kept while offline.
    """
    if isinstance(stanza, Presence) and stanza["type"] == "available":
        stanza["priority"] = -1
    return stanza


def as_headline(stanza: Any) -> Any:
    """An outgoing filter. The server drops a headline for a session that is not there.

    A chat message would go to the person's own client, or be kept for it.
    """
    if isinstance(stanza, Message):
        stanza["type"] = "headline"
    return stanza
