"""The scenario for a site, and the mapping that has Nav2 drive its robots."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator

from planmend.formats.scenario.schema import SCENARIO_VERSION
from planmend.maps.domain import HANDLING_SECONDS, wrapped
from planmend.maps.sample import Sample
from planmend.maps.site_map import Point, SiteMap

CHARGE_AT_REST = 80
DRIVE_TIMEOUT = 300
"""In seconds, and so for a door or a lift."""

MAX_LABEL = 200


def _quoted(text: str) -> str:
    """JSON's strings are YAML's too."""
    return json.dumps(text[:MAX_LABEL])


def _number(value: float) -> str:
    return f"{round(value, 3) + 0.0:.12g}"


def _numbers(*values: float) -> str:
    return f"[{', '.join(map(_number, values))}]"


def _flow(start: str, items: Iterable[str], indent: int) -> str:
    """`start` ends with the opening bracket."""
    closing = {"[": "]", "{": "}"}[start[-1]]
    body = wrapped(" " * (indent + 2), [f"{item}," for item in items])
    return f"{' ' * indent}{start}\n{body}\n{' ' * indent}{closing}"


def scenario_text(site: SiteMap, sample: Sample, file: str) -> str:
    lines = [
        "# yaml-language-server: $schema=scenario.schema.json",
        f"version: {SCENARIO_VERSION}",
        f"description: {_quoted(f'Written from {file}, {site.description}.')}",
        "domain: domain.pddl",
        "problem: problem.pddl",
        "agent_types: [robot]",
        *_at_rest(site),
        "",
        "# What goes wrong. The robots are not told. To try some, take the # away:",
        "# faults:",
        f"#   - {{at: 0, crash: {sample.robots[0].name}}}",
        "",
        "# How the page draws the site.",
        "map:",
        *_chart(site),
    ]
    return "\n".join(lines) + "\n"


def _at_rest(site: SiteMap) -> Iterator[str]:
    conditions = [f"(>= (charge ?robot) {CHARGE_AT_REST})"] if site.has_chargers else []
    if any(place.is_parking for place in site.places.values()):
        conditions.append("(exists (?p - place) (and (parking ?p) (at ?robot ?p)))")
    if conditions:
        yield "\n# What a robot sees to while it has no goal."
        yield "at_rest:"
        yield from (f'  - "{condition}"' for condition in conditions)


def _chart(site: SiteMap) -> Iterator[str]:
    places = site.places.items()
    yield _flow("places: {", (f"{name}: {_numbers(*p.point)}" for name, p in places), 2)
    if site.walls:
        yield "  floors:"
    for floor, walls in site.walls.items():
        yield f"    {floor}:"
        yield _flow("places: [", (name for name, place in places if place.floor == floor), 6)
        if walls:
            yield _flow("walls: [", (_numbers(*start, *end) for start, end in walls), 6)
    if labels := site.names.labels:
        yield _flow("labels: {", (f"{name}: {_quoted(text)}" for name, text in labels.items()), 2)


def mapping_text(site: SiteMap, sample: Sample) -> str:
    """The site must have a frame."""
    poses = {name: place.point for name, place in site.places.items()}
    poses |= {name: lift.point for name, lift in site.lifts.items()}
    lines = [
        "# Has Nav2 drive the robots:  planmend run . --robots robots.yaml",
        "# The poses must be in the frame of the robots' own map. They have no heading, so give",
        "# Nav2's goal checker a yaw_goal_tolerance of 3.15, or a robot will turn at each place.",
        "version: 1",
        "",
        "namespaces:  # of each robot's topics and servers",
        *(f"  {robot.name}: /{_namespace(site, robot.name)}" for robot in sample.robots),
        "",
        "actions:",
        *_actions(site),
        *_topics(site),
        "",
        "tables:",
        _flow("poses: {", (f"{name}: {_pose(point)}" for name, point in poses.items()), 2),
    ]
    return "\n".join(lines) + "\n"


def _pose(point: Point) -> str:
    return f"{{x: {_number(point[0])}, y: {_number(point[1])}}}"


def _namespace(site: SiteMap, robot: str) -> str:
    """The map's own name for it, if ROS allows that."""
    label = site.names.labels.get(robot, robot)
    return label if label.lower() == robot and re.fullmatch(r"\w+", label, re.ASCII) else robot


def _navigation(site: SiteMap, action: str, target: str) -> str:
    return f"""\
  {action}:
    action: navigate_to_pose
    type: nav2_msgs/action/NavigateToPose
    fields:
      pose.header.frame_id: {_quoted(str(site.frame).replace("?", "??"))}
      pose.pose: poses[{target}]
    remaining: distance_remaining
    timeout: {DRIVE_TIMEOUT}"""


def _service(action: str, name: str, seconds: int = DRIVE_TIMEOUT) -> str:
    return f'  {action}: {{service: "{name}", type: std_srvs/srv/Trigger, timeout: {seconds}}}'


def _actions(site: SiteMap) -> Iterator[str]:
    yield _navigation(site, "drive", "?to")
    if site.doors:
        yield _navigation(site, "pass_door", "?to")
    if site.lifts:
        yield _navigation(site, "enter_lift", "?l")
        yield _navigation(site, "leave_lift", "?p")
    yield "  # The robot waits while somebody loads or unloads it."
    for action in "load", "unload":
        wait = f"type: nav2_msgs/action/Wait, fields: {{time.sec: {HANDLING_SECONDS}}}"
        yield f"  {action}: {{action: wait, {wait}}}"
    if site.doors or site.lifts or site.has_chargers:
        yield "  # Nav2 has none of these. Offer services that answer when it is done."
    if site.doors:
        yield _service("open_door", "/doors/?d/open")
    if site.lifts:
        yield _service("call_lift", "/lifts/?l/?f")
        yield "  # The robot's Nav2 must have the new floor's map before this one answers."
        yield _service("ride_lift", "/lifts/?l/?f")
    if site.has_chargers:
        yield _service("recharge", "recharge", 4 * 3600)


def _topics(site: SiteMap) -> Iterator[str]:
    """A pose does not tell one floor from another."""
    has_one_floor = len({place.floor for place in site.places.values()}) == 1
    if has_one_floor or site.has_chargers:
        yield "\ntopics:"
    if has_one_floor:
        yield """\
  - topic: amcl_pose
    type: geometry_msgs/msg/PoseWithCovarianceStamped
    qos: {reliability: reliable, durability: transient_local}
    field: pose
    nearest: poses
    fact: (at ?robot ?where)"""
    if site.has_chargers:
        yield """\
  - topic: battery_state
    type: sensor_msgs/msg/BatteryState
    field: percentage
    scale: 100
    number: (charge ?robot)"""
