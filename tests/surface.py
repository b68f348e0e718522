"""Everything that a user's program can call: the public API, and the commands with their options.

Run at a release, this prints the file that `test_releases.py` holds every later release to.
"""

import inspect
import json

import typer

import planmend
from planmend.cli.app import app


def parameters(function):
    """Each as name, kind and default. `self` has no name that a caller could depend on."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def callables():
    functions = {name: getattr(planmend, name) for name in planmend.__all__}
    found = {name: f for name, f in functions.items() if inspect.isfunction(f)}
    found |= {name: getattr(planmend, name) for name in ("Account", "InputError", "Robots")}
    for kind in (planmend.Robots, planmend.Command):
        for name, method in inspect.getmembers(kind, inspect.isfunction):
            if not name.startswith("_"):
                found[f"{kind.__name__}.{name}"] = method
    return {name: parameters(function) for name, function in found.items()}


def every_command(group, prefix=""):
    for name, command in getattr(group, "commands", {}).items():
        yield prefix + name, command
        yield from every_command(command, f"{prefix}{name} ")


def commands():
    """For each command, its arguments by position and its options by every spelling."""
    found = {}
    for name, command in every_command(typer.main.get_command(app)):
        takes = found[name] = {}
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for p in command.params:
            keys = [f"#{arguments.index(p)}"] if p in arguments else [*p.opts, *p.secondary_opts]
            shape = {"flag": getattr(p, "is_flag", False), "default": repr(p.default)}
            takes |= dict.fromkeys(keys, shape | {"required": p.required, "multiple": p.multiple})
    return found


def surface():
    return {"names": sorted(planmend.__all__), "callables": callables(), "commands": commands()}


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
