"""The logs that one agent holds, its own and others', and the order in which it reads them.

An entry is read only after those that its writer had read, so an effect never comes before its
cause. Whoever holds an entry can pass it on, so it survives its writer. A restarted agent begins
new logs under a new *life*, and so can never write two entries with one number.

A robot may read a digest in place of some entries (see `digests`). It then counts as having them,
though it cannot pass them on.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping

from planmend.pddl.caches import task_cache
from planmend.protocol.addresses import role
from planmend.protocol.entries import Digest, Entry, News

_LONG_AGO = -1e18


@task_cache(100_000)  # every heartbeat asks this of every log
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


class _Log:
    """The part of one log that an agent holds."""

    __slots__ = ("entries", "length", "read", "times")

    def __init__(self) -> None:
        self.entries: list[Entry] = []  # the last ones, since the latest digest
        self.times: list[float] = []  # when each of those came
        self.length = 0
        self.read = 0

    @property
    def skipped(self) -> int:
        return self.length - len(self.entries)

    def append(self, entry: Entry, now: float) -> None:
        self.entries.append(entry)
        self.times.append(now)
        self.length += 1

    def skip_to(self, number: int) -> None:
        count = number - self.skipped
        del self.entries[:count], self.times[:count]
        self.length, self.read = max(self.length, number), number


_EMPTY = _Log()


class Logs:
    """One agent's copies."""

    def __init__(self, address: str, life: int, is_given_up: Callable[[str], bool]) -> None:
        self._address = address
        self._life = life
        self._held: dict[str, _Log] = defaultdict(_Log)
        self._early: dict[tuple[str, int], Entry] = {}  # beyond a gap
        self._unread: dict[str, None] = {}  # the logs with entries still to read
        self._digests: list[deque[Entry]] = []  # those still to read, by datagram
        self._seen: dict[str, int] = {}  # what the next entry written will come after
        self._declared: dict[str, dict[str, int]] = defaultdict(dict)  # by each of its own logs
        self._common: dict[tuple[str, bool], tuple[int, list[str]]] = {}  # for `_shared_with`
        self._is_given_up = is_given_up

    def name(self, reader: str = "") -> str:
        """Of this life's public log, or of its letters to the reader."""
        return f"{self._address} {self._life} {reader}"

    @property
    def all_read(self) -> bool:
        return not self._unread and not self._digests

    def length(self, log: str) -> int:
        return self._held.get(log, _EMPTY).length

    def since(self, log: str, count: int) -> list[Entry]:
        """Of a log that no digest tells of."""
        return self._held.get(log, _EMPTY).entries[count:]

    def _shared_with(self, other: str, brief: bool) -> list[str]:
        looked_at, logs = self._common.get((other, brief), (0, []))
        if looked_at < len(self._held):
            for log in list(self._held)[looked_at:]:
                wanted = follows(other, log) and (not brief or writer_of(log) == self._address)
                if wanted or writer_of(log) == other:
                    logs.append(log)
            self._common[other, brief] = len(self._held), logs
        return logs

    def lengths(self, other: str, brief: bool = False) -> dict[str, int]:
        """Of the logs that the other agent could hold too. If `brief`, only the two agents' own."""
        return {log: self._held[log].length for log in self._shared_with(other, brief)}

    def holds(self, lengths: Mapping[str, int]) -> bool:
        """Whether it has all of these that it follows."""
        return all(self.length(x) >= n or not follows(self._address, x) for x, n in lengths.items())

    def level_with(self, other: str, have: Mapping[str, int]) -> bool:
        """Whether the other agent has all the public entries that this one has read, and needs."""
        return all(have.get(log, 0) >= n for log, n in self._seen.items() if follows(other, log))

    def lacking(
        self, other: str, have: Mapping[str, int], before: float, brief: bool
    ) -> list[Entry]:
        """What the other agent follows and lacks, of the entries that came before this time."""
        found = []
        for name in self._shared_with(other, brief):
            log, count = self._held[name], have.get(name, 0)
            if count < log.length and count >= log.skipped and follows(other, name):
                first = count - log.skipped
                timed = zip(log.entries[first:], log.times[first:], strict=True)
                found += [entry for entry, time in timed if time < before]
        return sorted(found, key=_stamp)

    def missing(self) -> dict[str, int]:
        """The entries that it lacks, and that what it holds must be read after."""
        found: dict[str, int] = {}
        for entry in (*self._heads(), *(digests[0] for digests in self._digests)):
            for log, number in entry.after.items():
                if number > max(self.length(log), found.get(log, 0)) and follows(
                    self._address, log
                ):
                    found[log] = number
        return found

    def write(
        self, news: News, reader: str, stamp: int, t: float, quiet: bool, now: float
    ) -> Entry:
        log = self.name(reader)
        declared = self._declared[log]
        after = dict(sorted(self._seen.items() - declared.items()))
        declared |= after
        after.pop(log, None)
        number = self.length(log) + 1
        entry = Entry(log=log, number=number, stamp=stamp, t=t, after=after, quiet=quiet, news=news)
        self._held[log].append(entry, now)
        self._mark_read(entry)
        return entry

    def add(self, entry: Entry, now: float) -> None:
        if entry.number > self.length(entry.log):
            self._early[entry.log, entry.number] = entry
            self._close_gap(entry.log, now)

    def _close_gap(self, log: str, now: float) -> None:
        while following := self._early.pop((log, self.length(log) + 1), None):
            self._held[log].append(following, now)
            self._unread[log] = None

    def add_digests(self, digests: Iterable[Entry]) -> None:
        self._digests.append(deque(digests))

    def restore(self, entry: Entry) -> None:
        """Take back an entry that an earlier life wrote or read."""
        if isinstance(entry.news, Digest):
            self._skip(entry.news)
        else:
            self._held[entry.log].append(entry, _LONG_AGO)
            self._mark_read(entry)

    def read(self, wanted: Callable[[Entry], bool]) -> Iterator[Entry]:
        """The entries whose turn has come, oldest first. One that is not `wanted` yet waits."""
        while not self.all_read:
            if entry := next((x for x in self._heads() if self._is_due(x) and wanted(x)), None):
                self._mark_read(entry)
                yield entry
            elif digests := next((x for x in self._digests if self._is_due(x[0])), None):
                entry = digests.popleft()
                self._digests = list(filter(None, self._digests))
                assert isinstance(entry.news, Digest)
                if digest := self._unread_part(entry.news):
                    self._skip(digest)
                    yield entry.model_copy(update={"news": digest, "after": {}})
            else:
                return

    def _heads(self) -> list[Entry]:
        logs = (self._held[name] for name in self._unread)
        return sorted((log.entries[log.read - log.skipped] for log in logs), key=_stamp)

    def _is_due(self, entry: Entry) -> bool:
        return all(
            self._held.get(log, _EMPTY).read >= number
            or not follows(self._address, log)
            or self._lost(entry, log)
            for log, number in entry.after.items()
        )

    def _lost(self, entry: Entry, log: str) -> bool:
        """Whether the entry would wait for a part of this log that may have died with its writer.

        A planning agent cannot pass on a robot's public entries, though its own come after them.
        """
        gone = role(entry.writer) == "planning" and self._is_given_up(writer_of(log))
        return gone and log not in self._unread

    def _mark_read(self, entry: Entry) -> None:
        log, seen = self._held[entry.log], self._seen
        log.read = entry.number
        if log.read == log.length:
            self._unread.pop(entry.log, None)
        for other, number in entry.after.items():
            if number > seen.get(other, 0):
                read = self._held.get(other, _EMPTY).read
                reached = min(number, read) if follows(self._address, other) else number
                seen[other] = max(seen.get(other, 0), reached)
        if is_public(entry.log) and not entry.quiet:
            seen[entry.log] = entry.number

    def _unread_part(self, digest: Digest) -> Digest | None:
        read = {log: self._held.get(log, _EMPTY).read for log in digest.stretches}
        stretches = {log: x for log, x in digest.stretches.items() if x.last > read[log]}
        endings = [ending for ending in digest.endings if ending.number > read[ending.log]]
        return Digest.model_construct(endings=endings, stretches=stretches) if stretches else None

    def _skip(self, digest: Digest) -> None:
        for name, stretch in digest.stretches.items():
            (log := self._held[name]).skip_to(stretch.last)
            if not log.entries:
                self._unread.pop(name, None)
            if self._early:
                self._close_gap(name, _LONG_AGO)
            if stretch.last_shared > self._seen.get(name, 0):
                self._seen[name] = stretch.last_shared
        self._early = {key: x for key, x in self._early.items() if x.number > self.length(x.log)}


def _stamp(entry: Entry) -> int:
    return entry.stamp
