"""What a user writes to put real robots in the simulator's place."""

from __future__ import annotations

import inspect
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, overload

if TYPE_CHECKING:
    from planmend.pddl.task import Task
    from planmend.protocol.signals import Outlook

Function = Callable[..., Awaitable[Any]]
Values = Mapping[str, float | str]
"""Functions as PDDL text, each with its number, or for an object fluent its object."""

Facts = str | Iterable[str]
Names = Facts

_F = TypeVar("_F", bound=Function)
_C = TypeVar("_C", bound=Callable[[], AsyncIterator[Any]])


DRIVEN = ContextVar[Sequence[str]]("driven", default=())
"""The robots that a file is being loaded for."""


class ActionFailed(Exception):
    """Raise it in an action's function to say that the action did not work, and why."""


class Command(Protocol):
    """The first argument of an action's function."""

    @property
    def agent(self) -> str: ...

    @property
    def action(self) -> str:
        """As PDDL text."""

    @property
    def seconds(self) -> float:
        """How long the plan expects it to take."""

    def progress(self, fraction: float | None = None, note: str | None = None) -> None:
        """Put a line in the trace. At most ten a second are kept."""

    def report(self, *, add: Facts = (), remove: Facts = (), set: Values | None = None) -> None:
        """Say how things stand once this action has ended, whatever its effects say."""


class Listener(Protocol):
    """Where `Robots` sends its reports while a mission runs."""

    @property
    def task(self) -> Task: ...

    def report(self, add: Facts, remove: Facts, values: Values) -> None: ...

    def report_properties(self, agent: str, violated: Names, holding: Names) -> None: ...


class Robots:
    """An async function for each action, and a way to report what is sensed."""

    def __init__(self) -> None:
        self.agents = list(DRIVEN.get())
        """The names of the robots that this process drives."""
        self._actions: dict[str, Function] = {}
        self._sensors: list[Function] = []
        self._connections: list[Callable[[], AbstractAsyncContextManager[Any]]] = []
        self._restart: Function | None = None
        self._listener: Listener | None = None
        self._own_deadlines: list[str] = []  # the actions whose functions give up by themselves
        self._observer: Callable[[Outlook], None] | None = None

    @overload
    def action(self, target: str, /) -> Callable[[_F], _F]: ...

    @overload
    def action(self, target: _F, /) -> _F: ...

    def action(self, target: str | _F, /) -> _F | Callable[[_F], _F]:
        """Decorates `async def NAME(command, *arguments)`. `pick_up` also serves `pick-up`.

        `@robots.action("name")` gives the action's name instead of the function's.
        """

        def register(function: _F) -> _F:
            name = target if isinstance(target, str) else function.__name__
            self._actions[name.lower()] = _checked(function)
            return function

        return register if isinstance(target, str) else register(target)

    def sensor(self, function: _F, /) -> _F:
        """Decorates `async def NAME()`, which runs for as long as the mission does."""
        self._sensors.append(_checked(function))
        return function

    def restart(self, function: _F, /) -> _F:
        """Decorates `async def NAME(agent, component)`, which returns once the component is back.

        If it returns False, raises or takes too long, the component is gone for good.
        """
        self._restart = _checked(function)
        return function

    def connection(self, function: _C, /) -> _C:
        """Decorates an async generator, which connects, yields once, and then disconnects.

        The clock starts at the `yield`, so what it reports before is known before any action.
        """
        if not bool(inspect.isasyncgenfunction(function)):
            raise TypeError(f"{function.__name__} should be an async def with one yield")
        self._connections.append(asynccontextmanager(function))
        return function

    def report(self, *, add: Facts = (), remove: Facts = (), set: Values | None = None) -> None:
        """Tell of facts that hold, of facts or patterns that do not, and of functions' values.

        `add` wins over `remove`. Any thread may call it, as often as it likes. Raises `InputError`
        for a fact or a function that the domain does not have.
        """
        self._mission().report(add, remove, set or {})

    def report_properties(self, agent: str, *, violated: Names = (), holding: Names = ()) -> None:
        """Tell how monitored properties of the agent's system stand. `violated` wins.

        Each call is diagnosed at once, so name together the violations that belong together.
        Any thread may call it, as often as it likes. Raises `InputError` for an unknown name.
        """
        self._mission().report_properties(agent, violated, holding)

    def _prepare(self, task: Task, agents: Sequence[str]) -> None:
        """For a subclass that makes its functions from the task. Raises `InputError`."""

    def _mission(self) -> Listener:
        if self._listener is None:
            raise RuntimeError("nothing can be reported until a mission has begun")
        return self._listener


def _checked(function: _F) -> _F:
    if not bool(inspect.iscoroutinefunction(function)):
        raise TypeError(f"{function.__name__} should be an async def")
    return function
