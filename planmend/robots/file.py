"""Loading a user's Python, and checking a file of robots against the domain."""

from __future__ import annotations

import inspect
import sys
import traceback
import types
from collections.abc import Callable, Sequence
from pathlib import Path

from planmend.errors import InputError, hint
from planmend.pddl.task import Task
from planmend.robots.api import DRIVEN, Function, Robots


def run_file(path: Path, name: str) -> types.ModuleType:
    """Run the file as a module, with its folder first on the import path, as Python would."""
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path.absolute())
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", str(path)) from None
    sys.path.insert(0, str(path.absolute().parent))
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except SyntaxError as error:
        raise InputError(error.msg, error.filename or str(path), error.lineno) from None
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        line = frames[-1].lineno if frames else None
        raise InputError(f"{type(error).__name__}: {error}", str(path), line) from None
    return module


def load_python(path: Path, agents: Sequence[str] = ()) -> Robots:
    """`agents` are the robots that it will drive, if they are known already."""
    before = DRIVEN.set(agents)
    try:
        module = run_file(path, "planmend_robots")
    finally:
        DRIVEN.reset(before)
    found = {value for value in vars(module).values() if isinstance(value, Robots)}
    if len(found) != 1:
        raise InputError(f"expected one planmend.Robots(), found {len(found)}", str(path))
    return found.pop()


def functions_for(robots: Robots, task: Task, agents: Sequence[str]) -> dict[str, Function]:
    """By action name. Raises `InputError` unless each action has one that takes its arguments."""
    robots._prepare(task, agents)
    given, found = robots._actions, {}
    for name, schema in task.schemas.items():
        function = given.get(name) or given.get(name.replace("-", "_"))
        if function is None:
            cause = f"the robots have no function for action '{name}'"
            raise InputError(cause + hint(name, given.keys() - task.schemas.keys()))
        arguments = ["command", *(parameter.name[1:] for parameter in schema.parameters)]
        _require_arguments(function, arguments, f"the function for '{name}'")
        found[name] = function
    if robots._restart:
        _require_arguments(robots._restart, ["agent", "component"], "the restart function")
    return found


def _require_arguments(function: Function, arguments: list[str], title: str) -> None:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        code, cause = (
            getattr(function, "__code__", None),
            f"{title} should take ({', '.join(arguments)})",
        )
        raise InputError(cause, code and code.co_filename, code and code.co_firstlineno) from None


def describe_error(error: BaseException, function: Callable[..., object]) -> str:
    """An exception of the user's code, with the last line of their file that it came through."""
    own = getattr(getattr(inspect.unwrap(function), "__code__", None), "co_filename", None)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == own]
    place = f" ({Path(frames[-1].filename).name}:{frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}".removesuffix(": ") + place
