"""What `--robots` names: a user's Python, or a mapping to ROS 2."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from planmend.robots.api import Robots
from planmend.robots.file import load_python
from planmend.ros.mapping import is_mapping
from planmend.ros.robots import RosRobots


def load_robots(path: Path, agents: Sequence[str] = ()) -> Robots:
    """`agents` are the robots that it will drive, if they are known already."""
    return RosRobots(path) if is_mapping(path) else load_python(path, agents)
