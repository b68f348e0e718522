"""Conversations about help and handovers, ready to be drawn as sequence diagrams."""

from __future__ import annotations

from planmend.errors import listing
from planmend.formats import trace
from planmend.view.scene.reading import Json
from planmend.view.wording.numbers import plainly

MAX_COLUMNS = 3
"""With more teammates than this, those with the same messages share a column."""


class Conversations:
    """The messages of each conversation."""

    def __init__(self) -> None:
        self._messages: dict[str, list[Json]] = {}
        self._last: dict[tuple[str, str], Json] = {}  # by sender and recipient

    def take(self, event: trace.Event) -> None:
        if isinstance(event, trace.Link) and (said := self._last.get((event.sender, event.to))):
            said["fate"] = event.fate
        elif isinstance(event, trace.Message) and event.conversation.startswith(
            ("help", "teamwork", "handover")
        ):
            messages = self._messages.setdefault(event.conversation, [])
            asker = messages[0]["asker"] if messages else event.sender
            facts = list(map(plainly, event.facts or ()))
            self._last[event.sender, event.to] = said = {
                "t": event.t,
                "asker": asker,
                "peer": event.to if event.sender == asker else event.sender,
                "outward": event.sender == asker,
                "kind": event.kind or event.performative,
                "performative": event.performative,
                "details": [event.reason] if event.reason else facts or event.actions or [],
                "fate": None,
            }
            messages.append(said)

    def dump(self) -> list[Json]:
        return [_diagram(name, messages) for name, messages in self._messages.items()]


def _diagram(name: str, messages: list[Json]) -> Json:
    by_peer: dict[str, list[Json]] = {}
    for message in messages:
        by_peer.setdefault(message["peer"], []).append({**message, "peer": None})
    alike: dict[str, list[str]] = {}
    for peer, own in by_peer.items():
        alike.setdefault(repr(own) if len(by_peer) > MAX_COLUMNS else peer, []).append(peer)
    columns = {peers[0]: number for number, peers in enumerate(alike.values(), 1)}
    return {
        "id": name,
        "t": messages[0]["t"],
        "columns": [messages[0]["asker"], *(listing(peers, 1) for peers in alike.values())],
        "members": [messages[0]["asker"], *(", ".join(peers) for peers in alike.values())],
        "messages": [m | {"column": columns[m["peer"]]} for m in messages if m["peer"] in columns],
    }
