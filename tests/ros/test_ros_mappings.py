"""What `planmend check` makes of a mapping, with the real types installed. It starts no node."""

import json
import subprocess
import sys

import pytest

from missions import ROOT, cli
from planmend.errors import InputError
from planmend.ros.templates import fill
from ros_network import needs_ros, sourced

EXAMPLE = ROOT / "examples" / "nav2"
MAPPING = (EXAMPLE / "robots.yaml").read_text()

MISTAKES = [  # the old text, the new, and the message, which names the line of the new
    ("version: 1", "version: 3", "version 3 is unknown"),
    ("topics:", "topcis:", "unknown key 'topcis' (did you mean 'topics'?)"),
    ("  drive:", "  driev:", "unknown action 'driev' (did you mean 'drive'?)"),
    ("timeout: 300", "timeout: soon", "'timeout' should be a valid number, not 'soon'"),
    ("action/NavigateToPose", "action/NavigateToPos", "did you mean 'NavigateToPose'?"),
    ("nav2_msgs/action", "nav3_msgs/action", "'nav3_msgs/action/NavigateToPose' is not installed"),
    ("std_srvs/srv/Trigger", "std_msgs/msg/Bool", "should be like PACKAGE/srv/Name"),
    ("std_msgs/msg/String", "os.path/msg/Join", "should be like PACKAGE/msg/Name"),
    ("action: navigate_to_pose", "action: navigate-to-pose", "is not a ROS name"),
    (
        "header.frame_id:",
        "header.frame:",
        "unknown field 'frame' (did you mean 'frame_id'?) in Header",
    ),
    (
        "header.frame_id: map",
        "header.stamp.sec: 3000000000",
        "'sec' takes a int32, not '3000000000'",
    ),
    ("header.frame_id: map", "header.stamp.sec: ?to", "'sec' takes a int32, not 'dock'"),
    ("header.frame_id: map", "header: map", "a Header needs its fields, not 'map'"),
    ("poses[?to]", "poses[?too]", "unknown parameter '?too' (did you mean '?to'?)"),
    ("poses[?to]", "posse[?to]", "unknown table 'posse' (did you mean 'poses'?)"),
    ("pose.pose: poses[?to]", "pose.pose.position.x: poses[?to].w", "has no 'w'"),
    (
        "distance_remaining",
        "current_pose",
        "'current_pose' is a geometry_msgs/PoseStamped, and not a number",
    ),
    ("field: percentage", "field: percent", "did you mean 'percentage'?"),
    ("field: percentage", "field: location", "'location' is a string, and not a number"),
    ("(battery ?robot)", "(batery ?robot)", "unknown function 'batery'"),
    ("(battery ?robot)", "(battery ?who)", "nothing gives ?who a value"),
    ("(at ?robot ?where)", "(at ?robot ?where ?x)", "nothing gives ?x a value"),
    ("(at ?robot ?where)", "(at ?robot hall)", "the fact needs a variable"),
    ("field: pose", "field: header", "not a point or a pose"),
    ("nearest: poses", "nearest: places", "unknown table 'places'"),
    ("reliability: reliable", "reliability: sure", "should be 'reliable' or 'best_effort'"),
]

_CHECK_ALL = """
import json, pathlib, sys, planmend
from planmend.platform.mission.robots_file import load_robots
from planmend.robots.file import functions_for
mission = planmend.load(sys.argv[1])
for text in json.load(sys.stdin):
    pathlib.Path("r.yaml").write_text(text)
    try:
        functions_for(load_robots(pathlib.Path("r.yaml")), mission.task, mission.agents)
        print("accepted")
    except planmend.InputError as error:
        print(error)
"""


def in_ros(script, *arguments, **options):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    result = subprocess.run(command, env=sourced(), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()


@needs_ros
def test_each_mistake_is_named_with_its_line(tmp_path):
    texts = [MAPPING.replace(old, new, 1) for old, new, _ in MISTAKES]
    said = in_ros(_CHECK_ALL, EXAMPLE, input=json.dumps(texts), cwd=tmp_path)
    for (old, _, message), found in zip(MISTAKES, said, strict=True):
        line = MAPPING[: MAPPING.index(old)].count("\n") + 1
        assert (found.split(": ")[0], message in found) == (f"r.yaml:{line}", True), found


@needs_ros
def test_check_warns_of_a_gap_in_a_table_and_refuses_a_wrong_entry_or_a_missing_action(shop):
    def check(old, new):
        shop.write("r.yaml", MAPPING.replace(old, new))
        result = cli("check", EXAMPLE, "--robots", "r.yaml", env=sourced(), cwd=shop.folder)
        return result.returncode, result.stderr

    status, said = check("east:", "eats:")
    assert (
        status,
        "r.yaml:5: the table 'poses' has no entry for east (did you mean 'eats'?)" in said,
    ) == (0, True)
    assert (
        "'y' takes a double, not 'far' (with poses[west], on line 8)"
        in check("-6, y: 0", "-6, y: far")[1]
    )
    entry = MAPPING[MAPPING.index("  recharge:") : MAPPING.index("\ntopics")]
    assert check(entry, "") == (2, "planmend: r.yaml:11: there is no entry for action 'recharge'\n")


@needs_ros
def test_every_kind_of_field_is_filled_and_can_be_sent():
    script = """
import json
from rclpy.serialization import deserialize_message, serialize_message
from planmend.ros.interfaces import as_data, build, interface
for name, values in {
    "test_msgs/Arrays": {"byte_values": ["0", "1", "255"], "float64_values": ["1", "2.5", "-3e2"],
        "basic_types_values": [{"bool_value": "On"}, {"int8_value": "-128"}, {"char_value": "7"}]},
    "test_msgs/UnboundedSequences": {
        "uint64_values": [str(2**64 - 1)], "string_values": ["é", "1"]},
    "sensor_msgs/BatteryState": {"power_supply_status": "POWER_SUPPLY_STATUS_FULL"},
    "geometry_msgs/Pose": {"x": "1", "y": "2", "yaw": "3.141592653589793"},
}.items():
    shape = interface(name, "topic")
    data = as_data(deserialize_message(serialize_message(build(shape, values)), shape))
    print(json.dumps(data))
"""
    arrays, sequences, battery, pose = map(json.loads, in_ros(script))
    assert (arrays["byte_values"], arrays["float64_values"]) == ([0, 1, 255], [1, 2.5, -300])
    assert [x["int8_value"] for x in arrays["basic_types_values"]] == [0, -128, 0]
    assert (sequences["uint64_values"], sequences["string_values"]) == ([2**64 - 1], ["é", "1"])
    assert battery["power_supply_status"] == 4
    assert pose["position"] == {"x": 1, "y": 2, "z": 0}
    assert pose["orientation"] == pytest.approx({"x": 0, "y": 0, "z": 1, "w": 0})


def test_a_value_from_pddl_or_a_table_is_data():
    tables = {"t": {"a": "t[b]", "b": "?x", "t[a]": "no"}}
    assert fill(["?x", "to ?X??", "t[?y]", "t[b]"], {"?x": "t[a]", "?y": "a"}, tables) == [
        "t[a]",
        "to t[a]?",
        "t[b]",
        "?x",
    ]
    assert fill("?x", {"?x": "{0.__class__}?y"}, {}) == "{0.__class__}?y"
    with pytest.raises(InputError, match="no entry for '__class__'"):
        fill("t[?x]", {"?x": "__class__"}, tables)


def test_without_ros_the_message_says_what_to_do_and_nothing_else_needs_it():
    result = cli("check", EXAMPLE, "--robots", EXAMPLE / "robots.yaml")
    assert (result.returncode, "source your ROS 2 setup file" in result.stderr) == (2, True)
    assert cli("check", EXAMPLE).returncode == 0
