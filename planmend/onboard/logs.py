"""The logs that one agent holds, its own and others', and the order in which it reads them.

An entry is read only after those that its writer had read, so an effect never comes before its
cause. Whoever holds an entry can pass it on, so it survives its writer. A restarted agent begins
new logs under a new *life*, and so can never write two entries with one number.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache

from planmend.protocol.addresses import role
from planmend.protocol.entries import Entry, News


@lru_cache(maxsize=100_000)  # every heartbeat asks this of every log
def follows(address: str, log: str) -> bool:
    """Whether the agent reads this log. Planning agents do without the robots' public ones."""
    writer, _, reader = log.split(" ")
    if reader:
        return reader == address
    return role(address) != "planning" or role(writer) != "execution"


def writer_of(log: str) -> str:
    return log.partition(" ")[0]


def is_public(log: str) -> bool:
    return log.endswith(" ")


class Logs:
    """One agent's copies."""

    def __init__(self, address: str, life: int, is_given_up: Callable[[str], bool]) -> None:
        self._address = address
        self._life = life
        self._held: dict[str, list[Entry]] = defaultdict(list)
        self._since: dict[str, list[float]] = defaultdict(list)  # when each entry came
        self._early: dict[tuple[str, int], Entry] = {}  # beyond a gap
        self._read: dict[str, int] = defaultdict(int)
        self._unread: dict[str, None] = {}  # the logs with entries still to read
        self._seen: dict[str, int] = {}  # what the next entry written will come after
        self._declared: dict[str, dict[str, int]] = defaultdict(dict)  # by each of its own logs
        self._is_given_up = is_given_up

    def name(self, reader: str = "") -> str:
        """Of this life's public log, or of its letters to the reader."""
        return f"{self._address} {self._life} {reader}"

    @property
    def all_read(self) -> bool:
        return not self._unread

    def length(self, log: str) -> int:
        return len(self._held.get(log, ()))

    def since(self, log: str, count: int) -> list[Entry]:
        return self._held.get(log, [])[count:]

    def lengths(self, other: str) -> dict[str, int]:
        """Of the logs that the other agent could hold too."""
        return {
            log: len(entries)
            for log, entries in self._held.items()
            if follows(other, log) or writer_of(log) == other
        }

    def holds(self, lengths: Mapping[str, int]) -> bool:
        """Whether it has all of these that it follows."""
        return all(self.length(x) >= n for x, n in lengths.items() if follows(self._address, x))

    def level_with(self, other: str, have: Mapping[str, int]) -> bool:
        """Whether the other agent has all the public entries that this one has read, and needs."""
        return all(have.get(log, 0) >= n for log, n in self._seen.items() if follows(other, log))

    def lacking(self, other: str, have: Mapping[str, int], before: float) -> list[Entry]:
        """What the other agent follows and lacks, of the entries that came before this time."""
        found = []
        for log, entries in self._held.items():
            if (count := have.get(log, 0)) < len(entries) and follows(other, log):
                times = self._since[log][count:]
                found += [
                    e for e, time in zip(entries[count:], times, strict=True) if time < before
                ]
        return sorted(found, key=lambda entry: entry.stamp)

    def write(
        self, news: News, reader: str, stamp: int, t: float, quiet: bool, now: float
    ) -> Entry:
        log = self.name(reader)
        declared = self._declared[log]
        after = {x: n for x, n in self._seen.items() if declared.get(x) != n and x != log}
        declared |= after
        number = self.length(log) + 1
        entry = Entry(log=log, number=number, stamp=stamp, t=t, after=after, quiet=quiet, news=news)
        self._held[log].append(entry)
        self._since[log].append(now)
        self._mark_read(entry)
        return entry

    def add(self, entry: Entry, now: float) -> None:
        log = entry.log
        if entry.number > self.length(log):
            self._early[log, entry.number] = entry
        while following := self._early.pop((log, self.length(log) + 1), None):
            self._held[log].append(following)
            self._since[log].append(now)
            self._unread[log] = None

    def restore(self, entry: Entry) -> None:
        """Take back an entry that an earlier life wrote or read."""
        self._held[entry.log].append(entry)
        self._since[entry.log].append(-1e18)
        self._mark_read(entry)

    def read(self, wanted: Callable[[Entry], bool]) -> Iterator[Entry]:
        """The entries whose turn has come, oldest first. One that is not `wanted` yet waits."""
        while True:
            heads = sorted((self._held[x][self._read[x]] for x in self._unread), key=_stamp)
            entry = next((head for head in heads if self._is_due(head) and wanted(head)), None)
            if entry is None:
                return
            self._mark_read(entry)
            yield entry

    def _is_due(self, entry: Entry) -> bool:
        return all(
            self._read[log] >= number or not follows(self._address, log) or self._lost(entry, log)
            for log, number in entry.after.items()
        )

    def _lost(self, entry: Entry, log: str) -> bool:
        """Whether the entry would wait for a part of this log that may have died with its writer.

        A planning agent cannot pass on a robot's public entries, though its own come after them.
        """
        gone = self._is_given_up(writer_of(log)) and log not in self._unread
        return gone and role(entry.writer) == "planning"

    def _mark_read(self, entry: Entry) -> None:
        log, seen = entry.log, self._seen
        self._read[log] = entry.number
        if entry.number == self.length(log):
            self._unread.pop(log, None)
        for other, number in entry.after.items():
            reached = min(number, self._read[other]) if follows(self._address, other) else number
            seen[other] = max(seen.get(other, 0), reached)
        if is_public(log) and not entry.quiet:
            seen[log] = entry.number


def _stamp(entry: Entry) -> int:
    return entry.stamp
