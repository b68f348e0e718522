"""One ROS node, which spins in a thread of its own, for coroutines to use.

Whatever touches the node runs in that thread. Whatever comes from it is handed to the event loop.
"""

from __future__ import annotations

import asyncio
import contextlib
import importlib.metadata
import os
import threading
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

from planmend.errors import PlatformError
from planmend.ros.interfaces import ros_module
from planmend.ros.mapping import Quality

T = TypeVar("T")

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
POLL_SECONDS = 0.05

SENSOR = Quality(reliability="best_effort", durability="volatile", depth=5)
"""ROS's own for sensors. It matches a publisher of any quality."""

RELIABLE = Quality(reliability="reliable", durability="volatile", depth=10)


_PROFILES = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
_SETTINGS = RANGE, "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", *_PROFILES


def _is_told() -> bool:
    """Whether the user has said how ROS is to find other nodes."""
    return any(map(os.environ.get, _SETTINGS))


def _profile_variables() -> Sequence[str]:
    """Releases before Kilted read only the second, and later ones warn of it."""
    with contextlib.suppress(importlib.metadata.PackageNotFoundError, ValueError):
        if int(importlib.metadata.version("rclpy").partition(".")[0]) >= 9:
            return _PROFILES[:1]
    return _PROFILES


@contextlib.contextmanager
def loopback_unless_told() -> Iterator[None]:
    """For the nodes that are made within the block."""
    settings = {} if _is_told() else {RANGE: "LOCALHOST"}
    if settings and "fast" in ros_module("rclpy.utilities").get_rmw_implementation_identifier():
        profile = str(Path(__file__).with_name("loopback.xml"))
        settings = {RANGE: "SYSTEM_DEFAULT", **dict.fromkeys(_profile_variables(), profile)}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in settings:
            del os.environ[name]


class Session:
    """A node with a context of its own, which leaves the process's signals alone."""

    def __init__(self, name: str) -> None:
        rclpy = ros_module("rclpy")
        self._loop = asyncio.get_running_loop()
        self._context = rclpy.context.Context()
        try:
            no_signals = ros_module("rclpy.signals").SignalHandlerOptions.NO
            with loopback_unless_told():
                rclpy.init(args=[], context=self._context, signal_handler_options=no_signals)
                self.node = rclpy.create_node(name, context=self._context)
        except RuntimeError as error:
            raise PlatformError(f"cannot start a ROS node: {error}") from None
        self._executor = ros_module("rclpy.executors").SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._stopped = False
        self.broken: asyncio.Future[Exception] = self._loop.create_future()
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    @classmethod
    @contextlib.asynccontextmanager
    async def opened(cls, name: str) -> AsyncIterator[Session]:
        session = cls(name)
        try:
            yield session
        finally:
            session.close()

    def _spin(self) -> None:
        try:
            while not self._stopped:
                self._executor.spin_once(timeout_sec=0.5)
        except Exception as error:
            self.in_loop(self.broken.set_result)(error)

    def close(self) -> None:
        self._stopped = True
        self._executor.wake()
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def in_loop(self, function: Callable[..., object]) -> Callable[..., None]:
        """A callback for the node, which has the function called in the event loop."""

        def callback(message: object) -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(function, message)

        return callback

    def call(self, function: Callable[[], T]) -> asyncio.Future[T]:
        """The function is called even if nobody waits for it."""
        outcome = Future[T]()
        outcome.set_running_or_notify_cancel()
        self._executor.create_task(_settle, outcome, function)
        return asyncio.wrap_future(outcome)

    def request(self, send: Callable[[], Any]) -> asyncio.Future[Any]:
        """The result of the rclpy future that `send` returns."""
        outcome = Future[Any]()
        outcome.set_running_or_notify_cancel()

        def begin() -> None:
            try:
                send().add_done_callback(lambda done: _settle(outcome, done.result))
            except Exception as error:
                outcome.set_exception(error)

        self._executor.create_task(begin)
        return asyncio.wrap_future(outcome)

    async def until(self, condition: Callable[[], object], seconds: float) -> bool:
        """Whether the condition comes to hold within this time."""
        deadline = self._loop.time() + seconds
        while not await self.call(condition):
            if self._loop.time() >= deadline:
                return False
            await asyncio.sleep(POLL_SECONDS)
        return True

    async def publisher(self, shape: Any, topic: str, quality: Quality) -> Any:
        return await self.call(lambda: self.node.create_publisher(shape, topic, _profile(quality)))

    async def subscribe(
        self, shape: Any, topic: str, quality: Quality, take: Callable[[Any], object]
    ) -> Any:
        callback, profile = self.in_loop(take), _profile(quality)
        return await self.call(
            lambda: self.node.create_subscription(shape, topic, callback, profile)
        )

    async def action_client(self, shape: Any, name: str) -> Any:
        return await self.call(
            lambda: ros_module("rclpy.action").ActionClient(self.node, shape, name)
        )

    async def service_client(self, shape: Any, name: str) -> Any:
        return await self.call(lambda: self.node.create_client(shape, name))


def _settle(outcome: Future[T], function: Callable[[], T]) -> None:
    try:
        result = function()
    except Exception as error:
        outcome.set_exception(error)
    else:
        outcome.set_result(result)


def with_defaults(given: Quality | None, defaults: Quality) -> Quality:
    return defaults.model_copy(update=given.model_dump(exclude_none=True) if given else {})


def _profile(quality: Quality) -> Any:
    qos = ros_module("rclpy.qos")
    return qos.QoSProfile(
        depth=quality.depth,
        reliability=qos.ReliabilityPolicy[str(quality.reliability).upper()],
        durability=qos.DurabilityPolicy[str(quality.durability).upper()],
    )


def where_it_looked() -> str:
    """For a message that says that something was not found."""
    domain = f"ROS_DOMAIN_ID is {os.environ.get('ROS_DOMAIN_ID') or 0}"
    return domain if _is_told() else f"{domain}. For other computers, set {RANGE}=SUBNET"
