"""A host in an event loop: its queue of envelopes, its wall clock, and its real robots."""

from __future__ import annotations

import asyncio
import functools
from collections.abc import Callable
from typing import TypeVar

from planmend.concurrency import race
from planmend.platform.runtime.channels import ReliableChannels
from planmend.platform.runtime.host import Host
from planmend.protocol.addresses import CONTROL, ROBOTS, WORLD
from planmend.protocol.frames import Frame, Letter, Tick
from planmend.protocol.packets import Envelope
from planmend.robots.api import Robots
from planmend.robots.driver import Driver
from planmend.rounds.control import ControlAgent, Pacer

PACE_SECONDS = 0.02

T = TypeVar("T")
_Arrival = tuple[str | None, Envelope]


class HostLoop:
    """Feeds a host its envelopes, and sends on what they cause."""

    def __init__(
        self,
        host: Host,
        channels: ReliableChannels | None,
        robots: Robots | None = None,
        inline: bool = False,
    ) -> None:
        """Agents work in a thread, so that the loop stays free for heartbeats and robots.

        With `inline` they work in the loop itself, which is quicker, unless one may block.
        """
        self.host = host
        self._channels = channels
        self._inline = inline and not host.agents.may_block
        self._queue = asyncio.Queue[_Arrival]()
        self._driver = None
        if robots and WORLD in host.agents.nodes:
            self._driver = Driver(
                robots,
                lambda signal: self.put(ROBOTS, WORLD, Letter(number=0, message=signal)),
            )
        self.resumed = asyncio.Event()  # the journal has been taken in
        self._holding = asyncio.Event()  # the control agent is at rest, and waits for its pacer
        self._timer: asyncio.TimerHandle | None = None
        self._ticking = False  # a second tick in the queue would put a round ahead of robots' news
        self._epoch: float | None = None  # the loop's time when the mission's was 0

    def put(self, sender: str, to: str, frame: Frame) -> None:
        self._queue.put_nowait((None, Envelope(sender=sender, to=to, frame=frame)))

    def arrive(self, origin: str, envelope: Envelope) -> None:
        self._queue.put_nowait((origin, envelope))

    async def run(self) -> None:
        """Returns when the control agent, if it is hosted here, has ended the mission."""
        try:
            for origin, caused in await self._work(lambda: list(self.host.resume())):
                self._forward(origin, caused, live=not self.host.resumed)
            if self._channels:
                self._channels.open = True
            self.resumed.set()
            jobs = [self._serve()]
            if self._driver:
                jobs.append(self._driver.run())
            if (control := self.host.agents.control) and control.pacer:
                jobs.append(self._pace(control, control.pacer))
            await race(*jobs)
        finally:
            if self._timer:
                self._timer.cancel()
            self.host.stop()

    async def _pace(self, control: ControlAgent, pacer: Pacer) -> None:
        while await self._holding.wait():
            if control.held is not None and (go := pacer(control.held)):
                self._holding.clear()
                self.put(CONTROL, CONTROL, go)
            else:
                await asyncio.sleep(PACE_SECONDS)

    async def _work(self, job: Callable[[], T]) -> T:
        return job() if self._inline else await asyncio.to_thread(job)

    async def _serve(self) -> None:
        control = self.host.agents.control
        while not (control and control.finished):
            self._set_timer()
            if control and control.held is not None and self._queue.empty():
                self._holding.set()
            batch = [await self._queue.get()]
            self._holding.clear()
            while batch[-1][1].sender == ROBOTS and not self._queue.empty():
                batch.append(self._queue.get_nowait())  # or a chatty sensor would outrun the thread
            for origin, caused in await self._work(functools.partial(self._take, batch)):
                self._forward(origin, caused, live=True)
            if isinstance(batch[-1][1].frame, Tick):
                self._ticking = False

    def _take(self, batch: list[_Arrival]) -> list[tuple[str | None, list[Envelope]]]:
        return [(origin, self.host.take(origin, envelope)) for origin, envelope in batch]

    def _forward(self, origin: str | None, caused: list[Envelope], live: bool) -> None:
        if channels := self._channels:
            channels.drop(self.host.gone)
            if origin:
                channels.kept(origin)
        for envelope in caused:
            if self._driver and envelope.to == ROBOTS and isinstance(envelope.frame, Letter):
                self._driver.take(envelope.frame.message, live)
            elif channels:
                channels.send(envelope, transmit=live)

    def _set_timer(self) -> None:
        """Time spent down, before a restart, is not mission time."""
        control, loop = self.host.agents.control, asyncio.get_running_loop()
        if self._timer:
            self._timer.cancel()
        if control is None or self._ticking or (due := control.due) is None:
            return
        unit = control.time_unit
        if self._epoch is None:
            self._epoch = loop.time() - control.now * unit
        epoch = self._epoch

        def tick() -> None:
            self._ticking = True
            self.put(CONTROL, CONTROL, Tick(t=max(due, round((loop.time() - epoch) / unit, 3))))

        self._timer = loop.call_at(epoch + due * unit, tick)
