"""A datagram as text. Its first line is the datagram, and each large entry has a line of its own.

Every agent is sent the same plans and claims. A process thus writes and reads each of those once,
however many agents it hosts or sends it to.
"""

from __future__ import annotations

from planmend.pddl.caches import task_cache
from planmend.platform.runtime.parts import compressed, decompressed
from planmend.protocol.entries import Claim, Datagram, Entry, NewPlan, TeamBriefing
from planmend.protocol.shared_work import SharedWork

PACKED_SIZE = 1000
"""Even short lines are compressed, since the robot's code waits while a stanza is escaped."""

KEPT_ENTRIES = 200

_LARGE = (Claim, NewPlan, TeamBriefing)
_lines = SharedWork[str](2 * KEPT_ENTRIES)


def write_datagram(datagram: Datagram) -> str:
    large = [entry for entry in datagram.entries if isinstance(entry.news, _LARGE)]
    if large:
        small = [entry for entry in datagram.entries if not isinstance(entry.news, _LARGE)]
        datagram = datagram.model_copy(update={"entries": small})
    return "\n".join([_line(datagram), *map(_entry_line, large)])


def _entry_line(entry: Entry) -> str:
    return _lines((entry.log, entry.number), [entry], lambda: _line(entry))


def _line(record: Datagram | Entry) -> str:
    return compressed(record.model_dump_json(by_alias=True, ensure_ascii=True), PACKED_SIZE)[0]


def read_datagram(text: bytes) -> Datagram:
    """The entries may be in another order than they were sent in. Raises `ValueError`."""
    first, *others = text.split(b"\n")
    datagram = Datagram.model_validate_json(_json(first))
    if not others:
        return datagram
    return datagram.model_copy(update={"entries": [*datagram.entries, *map(_entry, others)]})


@task_cache(KEPT_ENTRIES)
def _entry(line: bytes) -> Entry:
    return Entry.model_validate_json(_json(line))


def _json(line: bytes) -> bytes:
    return line if line.startswith(b"{") else decompressed(line)
