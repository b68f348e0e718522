"""What a Dockerfile adds to its base system.

This machine stands in for the base and for what apt installs, and this Python's environment for
what the build stage makes. The rest is read from the file.
"""

from __future__ import annotations

import shlex
from dataclasses import dataclass, field
from pathlib import Path

from stand_in import NotModelledError
from stand_in.compose_file import Service


@dataclass
class Image:
    """The files, build scripts and environment of one stage of a Dockerfile."""

    files: dict[str, Path] = field(default_factory=dict)  # by their place in the image
    scripts: list[str] = field(default_factory=list)  # that root runs when it is built
    environment: dict[str, str] = field(default_factory=dict)


def read_image(service: Service) -> Image:
    path = service.context / service.dockerfile
    stages: dict[str, list[list[str]]] = {}
    steps: list[list[str]] = []
    for line in path.read_text("utf-8").replace("\\\n", " ").splitlines():
        if line.startswith("FROM "):
            _, base, _, name = line.split()
            steps = stages[name] = list(stages.get(base, []))
        elif line.strip() and not line.startswith("#"):
            steps.append(line.split(maxsplit=1))
    image, arguments = Image(), ""
    for instruction, text in stages[service.target]:
        if instruction == "COPY" and not text.startswith("--from="):
            source, place = text.split()
            image.files[place] = service.context / source
        elif instruction == "ARG":
            arguments += f"{text}={shlex.quote(service.build_arguments.get(text, ''))}; "
        elif instruction == "RUN" and not text.startswith("apt-get "):
            image.scripts.append(arguments + text)
        elif instruction == "ENV":
            for pair in text.split():
                name, _, value = pair.partition("=")
                image.environment[name] = value
        elif instruction not in ("COPY", "RUN", "USER"):  # each service names its own user
            raise NotModelledError(f"{path.name}: {instruction} is not modelled")
    return image
