"""The bridge to ROS 2, against real rclpy nodes in other processes."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

import planmend
from cluster import until
from harness.replay import check_trace
from missions import DATA, ROOT, cli, needs_prosody
from ros_network import RosNetwork, needs_ros
from serving import ERRANDS, did, events

pytestmark = needs_ros

EXAMPLE = ROOT / "examples" / "nav2"
SCRIPT = DATA / "cases" / "script"
FAST = "--speed", 20

SHORT_LEASE = """<profiles xmlns="http://www.eprosima.com">
<participant profile_name="p" is_default_profile="true">
<rtps><builtin><discovery_config><leaseDuration><sec>2</sec></leaseDuration>
<leaseAnnouncement><sec>0</sec><nanosec>300000000</nanosec></leaseAnnouncement>
</discovery_config></builtin></rtps></participant></profiles>"""
"""Or DDS would take 20 s to miss a process that was killed."""


@pytest.fixture
def ros(tmp_path):
    with RosNetwork(tmp_path) as network:
        yield network


def example(folder, *changes, alone=False):
    """With `alone`, robot2 inspects the east by itself."""
    site = shutil.copytree(EXAMPLE, folder / "site")
    if alone:
        changes += (
            "robot1 robot2",
            "robot2",
            "(at robot1 dock)",
            "",
            "(= (battery robot1) 100)",
            "",
        )
        changes += ("(inspected west)", "")
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        [path] = [path for path in site.glob("*.[py]*l") if old in path.read_text()]
        path.write_text(path.read_text().replace(old, new))
    return site, "--robots", site / "robots.yaml"


def failures(lines):
    return [line["detail"] for line in events(lines, "action_end", status="failed")]


def test_two_nav2_robots_mind_their_batteries_and_show_in_the_diagnostics(ros):
    stand_in = sys.executable, EXAMPLE / "stand_in.py"
    ros.start("robot1", *stand_in, "robot1", 0, -2, "--battery", 15, *FAST)
    ros.start("robot2", *stand_in, "robot2", 0, 0, "--speed", 2.5)
    ros.node("watcher", "watcher")
    ros.awaits("watcher", "ready")
    lines = ros.lines(ros.run(EXAMPLE, "--robots", EXAMPLE / "robots.yaml"))
    check_trace(planmend.load(EXAMPLE).task, lines)
    assert ros.said("robot1")[:2] == ["recharges", "drives to 0 0"]
    assert {"inspects west", "inspects east"} <= {*ros.said("robot1"), *ros.said("robot2")}
    assert events(lines, "world")[0]["set"] == {"(battery robot1)": pytest.approx(15)}
    assert (failures(lines), [x for x in events(lines, "world") if x["add"]]) == ([], [])
    fractions = [line["fraction"] for line in events(lines, "progress", agent="robot2")]
    assert (fractions == sorted(fractions), fractions[-1] > 0.5) == (True, True)
    ros.awaits("watcher", json.dumps(["planmend: mission", 0, "2 of 2 goals met"]))
    assert any('["planmend: robot2", 0, "(drive robot2' in line for line in ros.said("watcher"))


@pytest.mark.parametrize(
    ("manner", "detail", "said"),
    [
        ("rejects", "rejected the goal", ["goal map 0.00"] * 2),
        ("aborts", "aborted the goal: no valid path: error_code 104", ["drives to 0 0"]),
        ("crawls", "took more than 1 s", ["stops"]),
    ],
)
def test_a_goal_that_is_rejected_aborted_or_too_slow_fails_and_is_mended(ros, manner, detail, said):
    ros.node("robot", "robot", manner, "robot2", 0, 0, *FAST)
    lines = ros.lines(ros.run(*example(ros.folder, "timeout: 300", "timeout: 1", alone=True)))
    assert failures(lines) == [f"the action server /robot2/navigate_to_pose {detail}"]
    assert [line for line in ros.said("robot") if line in said] == said
    assert ("(drive robot2 dock hall)" in did(lines, "robot2")) == (manner == "aborts")


def test_the_mapping_that_init_writes_drives_nav2_to_the_maps_poses(ros):
    site = ros.folder / "site"
    assert cli("init", site, "--map", DATA / "maps" / "yard.geojson", "--robots", 1).returncode == 0
    mission = planmend.load(site)
    poses = {
        name: "{:g} {:g}".format(*point) for name, point in mission.scenario.map.places.items()
    }
    [start] = [fact[2] for fact in mission.task.init if fact[0] == "at"]
    ros.start(
        "robot", sys.executable, EXAMPLE / "stand_in.py", "robot1", *poses[start].split(), *FAST
    )
    lines = ros.lines(ros.run(site, "--robots", site / "robots.yaml"))
    check_trace(mission.task, lines)
    actions = [action.strip("()").split() for action in did(lines, "robot1")]
    told = [f"drives to {poses[a[-1]]}" if a[0] == "drive" else "waits 5 s" for a in actions]
    assert (ros.said("robot"), failures(lines)) == (told, [])


def test_the_mapping_for_a_building_fits_its_domain_and_the_installed_types(ros):
    site = ros.folder / "site"
    assert cli("init", site, "--map", DATA / "maps" / "clinic.building.yaml").returncode == 0
    assert ros.planmend("check", site, "--robots", site / "robots.yaml").wait(60) == 0


def test_our_abort_is_a_ros_cancel(ros):
    ros.node("robot", "robot", "crawls", "robot2", 0, 0, *FAST)
    deadline = "version: 2", "version: 2\ndeadlines: {drive: 1}"
    lines = ros.lines(ros.run(*example(ros.folder, *deadline, alone=True)))
    assert (events(lines, "abort")[0]["cause"], failures(lines)) == ("deadline", ["cancelled"])
    assert ros.said("robot")[1:4] == ["drives to 6 0", "stops", "goal map 0.00"]


def test_when_a_server_dies_in_mid_action_a_teammate_takes_its_goal(ros):
    (profile := ros.folder / "lease.xml").write_text(SHORT_LEASE)
    ros.node("robot1", "robot", "works", "robot1", 0, -2, *FAST)
    ros.node("robot2", "robot", "dies", "robot2", 0, 0, FASTDDS_DEFAULT_PROFILES_FILE=str(profile))
    lines = ros.lines(ros.run(*example(ros.folder, "version: 2", "version: 2\nretries: 0")))
    assert failures(lines)[0] == "the action server /robot2/navigate_to_pose has gone"
    assert {"inspects west", "inspects east"} <= set(ros.said("robot1"))


@pytest.mark.parametrize("scope", ["LOCALHOST", "SUBNET"])
def test_it_binds_to_loopback_and_still_finds_this_computers_nodes(ros, scope):
    ros.node("robot", "robot", "crawls", "robot2", 0, 0, ROS_AUTOMATIC_DISCOVERY_RANGE=scope)
    process = ros.run(*example(ros.folder, alone=True))
    ros.awaits("robot", "drives to 6 0")
    own = {
        os.readlink(f"/proc/{process.pid}/fd/{n}") for n in os.listdir(f"/proc/{process.pid}/fd")
    }
    rows = [
        row.split() for row in Path(f"/proc/{process.pid}/net/udp").read_text().splitlines()[1:]
    ]
    assert {row[1][:8] for row in rows if f"socket:[{row[9]}]" in own} == {"0100007F"}


def test_a_server_that_is_absent_is_named(ros):
    ros.node("robot1", "robot", "works", "robot1", 0, -2)
    mission = example(ros.folder, "version: 1", "wait: 3\nnamespaces: {robot2: /fleet/tb2}")
    assert ros.run(*mission).wait(60) == 3
    assert (
        "no action server /fleet/tb2/navigate_to_pose (nav2_msgs/action/NavigateToPose)"
        in ros.said("planmend")[-1]
    )


def test_services_truths_and_names_on_topics_beside_action_nodes(ros, shop):
    shop.load(**ERRANDS)
    mapping = {
        "plansys2": None,
        "wait": 20,
        "actions": {
            "charge": {"service": "/lift", "type": "std_srvs/SetBool", "fields": {"data": "yes"}}
        },
        "topics": [
            {"topic": "/door", "type": "std_msgs/Bool", "field": "data", "fact": "(way c d)"},
            {"topic": "room", "type": "std_msgs/String", "field": "data", "fact": "(at ?robot ?p)"},
        ],
    }
    ros.node("building", "building")
    ros.node("nodes", "performers", "walker:go:works")
    lines = ros.lines(
        ros.run("mission.yaml", "--robots", shop.write("map.json", json.dumps(mapping)))
    )
    assert failures(lines) == ["the service /lift reports no success: in use"]
    assert events(lines, "action_end", status="ok")[0]["result"] == {
        "success": True,
        "message": "in use",
    }
    assert [(x["add"], x["remove"]) for x in events(lines, "world")] == [([], ["(way c d)"])]
    assert ros.said("building") == ["lift True"] * 2
    warnings = "\n".join(ros.said("planmend"))
    assert "on /near/room is left out: 'a) (dock d' is not an object's name" in warnings
    assert "nothing publishes /far/room yet" in warnings


@pytest.mark.parametrize(
    ("form", "seconds"), [("older", ["-"] * 3), ("newer", ["3.0", "2.5", "1.0"])]
)
def test_plansys2s_action_nodes_run_a_terminal_script_with_one_command(tmp_path, form, seconds):
    """Two answer each walk. The serving outlasts its deadline, as PlanSys2 lets it."""
    with RosNetwork(tmp_path, form) as ros:
        ros.node("nodes", "performers", "left:walk:works", "right:walk:works", "arm:serve:dawdles")
        lines = ros.lines(
            ros.run(SCRIPT / "domain.pddl", SCRIPT / "commands", "--robots", "plansys2")
        )
        said = [line.split() for line in ros.said("nodes")]
    jobs = [["pip", "post", "2nd_floor"], ["pip", "2nd_floor", "attic"], ["pip", "attic"]]
    assert [x[2:] for x in said if x[1] == "does"] == [
        [*j, s, "True"] for j, s in zip(jobs, seconds, strict=True)
    ]
    assert sum(words[1:] == ["is", "rejected"] for words in said) >= 2
    assert (failures(lines), events(lines, "progress")[0]["note"]) == ([], "busy")


@pytest.mark.parametrize("form", ["older", "newer"])
def test_an_action_node_that_fails_or_goes_silent_and_none_that_answers(tmp_path, form):
    (tmp_path / "hub.yaml").write_text("plansys2: {answer: 1.5, silence: 1}")
    scenario = {
        "domain": str(SCRIPT / "domain.pddl"),
        "problem": str(SCRIPT / "commands"),
        "retries": 0,
    }
    (tmp_path / "mission.yaml").write_text(json.dumps(scenario | {"recovery": ["replan"]}))
    with RosNetwork(tmp_path, form) as ros:
        ros.node(
            "nodes",
            "performers",
            f"legs:walk:{'hangs' if form == 'older' else 'fails'}",
            "arm:serve:deaf",
        )
        lines = ros.lines(ros.run("mission.yaml", "--robots", "hub.yaml"), status=1)
        assert ("legs is cancelled" in ros.said("nodes")) == (form == "older")
    first = "was silent for 1 s" if form == "older" else "reports failure: jammed"
    assert failures(lines)[0] == f"the action node legs {first}"
    assert set(failures(lines)[1:]) == {"no action node on /actions_hub offered to do 'serve'"}


def test_two_robots_take_turns_at_one_busy_action_node(ros, shop):
    goals = [
        {"at": 0, "add_goals": ["(at near b)", "(at far c)"], "remove_goals": ["(charged near)"]}
    ]
    shop.load(**ERRANDS, faults=goals)
    ros.node("nodes", "performers", "legs:go:dawdles", "plug:charge:works")
    lines = ros.lines(
        ros.run("mission.yaml", "--robots", shop.write("h.yaml", "plansys2: {answer: 2}"))
    )
    assert (failures(lines), did(lines, "far")) == ([], ["(go far d c)"])


@needs_prosody
def test_each_robot_runs_the_bridge_on_board_for_a_service(ros):
    """Prosody is within the network too, so its usual port is free."""
    site, *robots = example(ros.folder)
    place = "--server", "127.0.0.1:5222", "--secrets", "secrets"
    accounts = "control", "planning.robot1", "execution.robot1", "execution.robot2"
    server = ros.planmend("server", *accounts, "--secrets", "secrets", "--health", "up")
    ros.callback(lambda: [server.terminate(), server.wait()])
    for name, y in (("robot1", -2), ("robot2", 0)):
        ros.node(name, "robot", "works", name, 0, y, *FAST)
    until((ros.folder / "up").exists, "Prosody")
    agents = [
        ros.planmend("agent", "execution", name, *robots, *place) for name in ("robot1", "robot2")
    ]
    ros.planmend("agent", "planning", "robot1", *place)
    service = ros.planmend("serve", site, "--on-board", "--out", "run", *place)
    until((ros.folder / "run" / "service.json").exists, "the service")
    goal = "(and (inspected west) (inspected east) (inspected hall))"
    assert ros.planmend("goal", "add", goal, "--wait", "--out", "run").wait(100) == 0
    service.terminate()
    check_trace(planmend.load(site).task, lines := ros.lines(service))
    assert all(did(lines, name) for name in ("robot1", "robot2"))
    assert [agent.poll() for agent in agents] == [None, None]


def test_compose_has_no_ros_to_offer(tmp_path):
    result = cli("compose", EXAMPLE, "--robots", EXAMPLE / "robots.yaml", cwd=tmp_path)
    assert (result.returncode, "the images have no ROS" in result.stderr) == (2, True)
