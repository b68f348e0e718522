"""Hosting one peer of the free scheduler: its thread, its clock and its journal.

A peer has a thread of its own, so that its searches never hold up the robot's own code, which runs
in the event loop.
"""

from __future__ import annotations

import asyncio
import contextlib
import math
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Generic, TypeVar

from planmend.concurrency import race
from planmend.errors import InputError, PlatformError
from planmend.onboard.logs import is_public
from planmend.onboard.peer import Peer, Port
from planmend.platform.runtime.journal import Journal
from planmend.platform.runtime.priority import Priority, PriorityScheduler
from planmend.protocol.addresses import CONTROL, describe
from planmend.protocol.entries import Datagram, Entry
from planmend.protocol.frames import Crashed, Message
from planmend.protocol.signals import Order

SWITCH_SECONDS = 0.0002
"""How long a thread waits for Python's lock while another computes. The default is 5 ms."""

ORDER_SECONDS = 0.002
"""After an order the thread stands back for this long, so that the robot gets it first."""

SYNC_SECONDS = 0.5
"""A robot's journal survives the end of its process at once, and a power cut after this long."""

P = TypeVar("P", bound=Peer)


@contextlib.contextmanager
def quick_switching() -> Iterator[None]:
    before = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(before)


def _is_routine(datagram: Datagram) -> bool:
    """Whether it was sent only because a heartbeat was due."""
    pulse = datagram.pulse
    exchange = pulse is not None and (pulse.asked is not None or pulse.echo is not None)
    return exchange and all(is_public(entry.log) for entry in datagram.entries)


class PeerHost(Generic[P]):
    """Runs a peer, and is its port."""

    def __init__(
        self, make: Callable[[int, Port, float], P], journal: Journal | None = None
    ) -> None:
        """`make` is given the life, the port and the time."""
        self.transmit: Callable[[str, Datagram], None] = lambda to, datagram: None
        self.is_online: Callable[[], bool] = lambda: True
        self.drive: Callable[[Message], None] = lambda signal: None
        self.interrupt: Callable[[], None] = lambda: None  # ends whatever a job waits for
        self.restored: Callable[[], None] = lambda: None  # the peer has read its journal
        self.done: Callable[[], bool] = lambda: False
        self.priority = PriorityScheduler()
        self.is_with_control = False
        self._journal = journal
        self._inbox = queue.SimpleQueue[Callable[[], object]]()
        self._posted = Priority.USUAL  # the highest in the inbox
        self._outbox: list[tuple[str, Datagram]] = []
        self._kept: list[Entry] = []  # for the journal, before anything leaves
        self._stopped = self._decided = self._idle = False
        self.peer = make(time.time_ns() // 1000, self, time.monotonic())

    def post(self, work: Callable[[], object], priority: Priority = Priority.USUAL) -> None:
        """Any thread may call this. The work is done in the peer's own."""
        self._posted = max(self._posted, priority)
        self._inbox.put(work)
        self.priority.promote(self, priority)

    def arrive(self, sender: str, datagram: Datagram) -> None:
        priority = Priority.USUAL if _is_routine(datagram) else Priority.PROMPT
        self.post(lambda: self.peer.take(time.monotonic(), sender, datagram), priority)

    async def run(self) -> None:
        """Returns once the peer is `done`."""
        result = Future[None]()
        thread = threading.Thread(target=self._serve, args=[result], daemon=True)
        result.set_running_or_notify_cancel()
        thread.start()
        try:
            await race(asyncio.wrap_future(result), self._sync())
        finally:
            self._stopped = True
            self.interrupt()
            self.post(lambda: None)
            thread.join()

    async def _sync(self) -> None:
        while True:
            await asyncio.sleep(SYNC_SECONDS)
            if self._journal and self._journal.unsynced:
                await asyncio.to_thread(self._journal.sync)

    def _serve(self, result: Future[None]) -> None:
        try:
            if self._journal:
                self.peer.restore(entry for _, entry in self._journal.entries(Entry))
            self.restored()
            wake = -math.inf
            while not self._stopped and not self.done():
                arrived, spare = [], self.peer.has_spare_work and wake > self.now
                with contextlib.suppress(queue.Empty):
                    arrived.append(self._inbox.get(timeout=0 if spare else max(0, wake - self.now)))
                priority = Priority.SPARE if spare and not arrived else self._priority()
                with self.priority.turn(self, priority, wake - self.now) as priority:
                    self._posted = Priority.USUAL
                    arrived += [self._inbox.get_nowait() for _ in range(self._inbox.qsize())]
                    for work in arrived:
                        work()
                    self._idle = priority is Priority.SPARE and not arrived
                    wake = self.peer.step(self.now)
                    self._send()
        except Exception as error:
            if self.peer.address != CONTROL and not isinstance(error, InputError | PlatformError):
                cause = Crashed.of(error).cause
                error = PlatformError(f"{describe(self.peer.address)} failed: {cause}")
            result.set_exception(error)
        else:
            result.set_result(None)

    def _priority(self) -> Priority:
        """Robots of a relayed team wait for the control agent's news and consent."""
        peer = self.peer
        relays = peer.address == CONTROL and peer.has_relay
        if peer.has_urgent_work or peer.is_held_up or relays:
            return Priority.URGENT
        return self._posted if peer.logs.all_read else max(self._posted, Priority.PROMPT)

    def _send(self) -> None:
        outbox, self._outbox = self._outbox, []
        self._write_journal()
        if self._decided and self._journal:
            self._journal.sync()
        self._decided = False
        for to, datagram in outbox:
            self.transmit(to, datagram)

    def _write_journal(self) -> None:
        entries, self._kept = self._kept, []
        if self._journal and entries:
            self._journal.write(entries)

    # As the peer's port.

    @property
    def now(self) -> float:
        return time.monotonic()

    @property
    def online(self) -> bool:
        return self.is_online()

    @property
    def idle(self) -> bool:
        return self._idle

    def send(self, to: str, datagram: Datagram) -> None:
        self._outbox.append((to, datagram))

    def keep(self, entry: Entry) -> None:
        self._kept.append(entry)
        if self.peer.address == CONTROL:  # its trace must not get ahead of its journal
            self._write_journal()
            self._decided |= entry.writer == CONTROL

    def order(self, signal: Message) -> None:
        self._write_journal()
        self.drive(signal)
        if isinstance(signal, Order):
            self.priority.give_way(self)
            time.sleep(ORDER_SECONDS)

    def start(self, job: Callable[[], Callable[[], object]]) -> None:
        def run() -> None:
            with self.priority.job_slots:
                if not self._stopped:
                    self.post(job())

        threading.Thread(target=run, daemon=True).start()
