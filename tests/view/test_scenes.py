"""What the page is given to draw, from a run's folder."""

import json
import os
import random

import networkx as nx
import pydot
import pytest

import planmend
from missions import COURIERS, HARBOUR, cli
from planmend.model.ground import Model
from planmend.view.report import scene_of
from planmend.view.scene.map import MapHistory
from sites import BINS, SITES, SPOTS, spot

RING = ("1-2 2-3 1-4 4-3", {"a": 1}, {"k": 3})


def scene(shop, mission):
    mission = planmend.load(mission) if isinstance(mission, str) else shop.load(**mission)
    planmend.run(mission, out=shop.folder / "run", transport="memory")
    return scene_of(shop.folder / "run", "test")


def spans(drawn, agent):
    lane = next(lane for lane in drawn["lanes"] if lane["agent"] == agent)
    return [(s["start"], s["end"], s["text"], s.get("level")) for s in lane["spans"]]


def test_each_failure_has_its_mender_its_conversation_and_its_actions_in_the_lanes(shop):
    drawn = scene(shop, "mars-rovers")
    told = [(i["t"], i["until"], i["outcome"], len(i["talks"])) for i in drawn["incidents"]]
    assert told == [(0, 0, "reactive", 0), (6, 6, "help", 1), (11, 16, "replan", 1)]
    assert (0, 2, "(navigate rover_a w2 w3)", "reactive") in spans(drawn, "rover_a")
    assert (12, 16, "waits to be mended", None) in spans(drawn, "rover_a")
    assert (9, 10, "(clear_sand rover_b w3 w4)", "help") in spans(drawn, "rover_b")
    assert drawn["lanes"][1]["plans"][0]["steps"][0] == ["(navigate rover_a w2 w1)", 0, 2]
    rock2 = [(x["t"], x["owner"], x["fate"]) for x in drawn["goals"][1]["history"][1:]]
    assert rock2 == [(0, "rover_a", "open"), (16, "rover_b", "open"), (22, "rover_b", "met")]


def test_the_chosen_path_leads_from_what_was_sensed_back_to_the_plan(shop):
    [graph] = scene(shop, "blocked-path")["graphs"]
    assert ("(path w2 w1)" in graph["expected"], graph["sensed"]) == (True, ["(not (path w2 w1))"])
    [dot] = pydot.graph_from_dot_data(graph["dot"])
    exported = nx.parse_graphml(graph["graphml"], force_multigraph=True)
    assert len(dot.get_edges()) == exported.number_of_edges() == len(graph["edges"])
    [state] = [name for name, start in exported.nodes(data="start") if start]
    path = []
    while onward := [edge for edge in exported.edges(state, data=True) if edge[2]["chosen"]]:
        [(_, state, edge)] = onward
        path.append((edge["label"], edge["role"]))
    assert path == [(f"(navigate rover_a {way})", "precomputed") for way in ("w2 w3", "w3 w1")]
    assert exported.nodes[state]["role"] == "plan"


def test_a_variable_that_moved_is_sensed_with_its_new_value(shop):
    moved = {"at": 0, "remove": ["(at a w1)"], "add": ["(at a w4)"]}
    [graph] = scene(shop, shop.mars(*RING, faults=[moved]))["graphs"]
    assert graph["sensed"] == ["(at a w4)", "(not (at a w1))"]


@pytest.mark.parametrize(
    ("faults", "outcomes"),
    [
        ([{"at": 0, "remove": ["(rock_at k w3)"]}], ["lost"]),
        ([{"at": 0, "crash": "a"}], ["lost"]),
        ([{"at": 0, "crash": "base"}], ["noted"]),
        ([{"at": 0, "until": 3, "remove": ["(rock_at k w3)"]}], ["replan"]),
        ([], []),
    ],
)
def test_a_failure_is_told_with_how_it_ended(shop, faults, outcomes):
    drawn = scene(shop, shop.mars(*RING, faults=faults))
    assert [incident["outcome"] for incident in drawn["incidents"]] == outcomes


def test_a_replan_that_gives_a_goal_up_is_not_told_as_mended(shop):
    faults = [{"at": 0, "remove": ["(rock_at k w3)", "(has_microscope a)"]}]
    world = "1-2 2-3", {"a": 1, "b": 1}, {"k": 3, "j": 2}, "(has_microscope b)"
    agents = {"a": {"goals": ["(sent k)", "(sent j)"]}}
    [incident] = scene(shop, shop.mars(*world, faults=faults, agents=agents))["incidents"]
    assert (incident["outcome"], incident["how"][:21]) == ("lost", "(sent k) was given up")
    assert incident["how"].endswith("The rest: mended by replanning")


def test_a_goal_that_is_given_up_is_told_so_before_the_mission_ends(shop):
    faults = [{"at": 0, "remove": ["(rock_at k w3)", "(has_microscope a)"]}]
    world = "1-2 2-3", {"a": 1, "b": 1}, {"k": 3, "j": 2}, "(has_microscope b)"
    scene(shop, shop.mars(*world, faults=faults, agents={"a": {"goals": ["(sent k)", "(sent j)"]}}))
    trace = shop.folder / "run" / "trace.jsonl"
    trace.write_text("".join(trace.read_text().splitlines(keepends=True)[:-1]))
    assert [x["outcome"] for x in scene_of(trace.parent, "test")["incidents"]] == ["lost"]


def test_a_crash_has_the_conversation_in_which_its_goals_were_handed_over(shop):
    world = "1-2 2-3", {"a": 1, "b": 1, "c": 1}, {"k": 3}, "(has_microscope b) (has_microscope c)"
    settings = {"version": 2, "agents": {"c": {"goals": ["(sent k)"]}}}
    drawn = scene(shop, shop.mars(*world, faults=[{"at": 0, "crash": "c"}], **settings))
    [incident], [talk] = drawn["incidents"], drawn["talks"]
    assert (incident["outcome"], incident["talks"]) == ("handover", [talk["id"]])


def test_components_are_followed_through_their_restarts(shop):
    drawn = scene(shop, "camera-fails")
    assert [incident["outcome"] for incident in drawn["incidents"]] == [
        "restarted",
        "noted",
        "help",
    ]
    camera = [(entry["t"], entry["status"]) for entry in drawn["equipment"][0]["history"]]
    assert camera == [(0, "ok"), (3, "restarting"), (6, "ok"), (11, "restarting"), (14, "gone")]


def test_teammates_who_refuse_alike_share_a_column(shop):
    talk = scene(shop, "busy-harbour")["talks"][0]
    assert talk["columns"] == ["heron", "crane_e and 2 more", "otter"]
    refusals = [m["details"] for m in talk["messages"] if m["kind"] == "refusal"]
    why = "none of its actions makes (not (silted east north)) true"
    assert refusals == [[f"it knows no way to do that: {why}"]]


@pytest.mark.parametrize(
    ("mission", "places"),
    [(HARBOUR, {"west", "east", "north", "buoy"}), ("satellite-late-turn", None)],
)
def test_places_are_guessed_where_there_are_links(shop, mission, places):
    drawn = scene(shop, mission)["map"]
    assert (drawn and {place["name"] for place in drawn["layout"]["places"]}) == places


def test_what_can_shut_any_lane_is_a_barrier_and_no_door(shop):
    drawn = scene(shop, "busy-harbour")["map"]
    roles = {fact["role"] for fact in drawn["facts"] if "silted" in fact["text"]}
    assert (drawn["layout"]["doors"], roles) == ([], {"barrier"})


@pytest.mark.parametrize("name", SITES)
def test_a_sites_map_is_found_however_its_domain_is_written(shop, name):
    site = SITES[name]
    mission = shop.load(**shop.pddl(site.domain(), site.problem(), agent_types=["robot"]))
    drawn = MapHistory(mission, Model(mission.task, mission.agents)).dump()
    layout = drawn["layout"]
    assert {place["name"] for place in layout["places"]} - {"car"} == set(map(spot, SPOTS))
    assert set(drawn["loads"]) >= set(BINS)
    assert all(both_ways for *_, both_ways in layout["lanes"]) or "corridor" in name
    assert bool(layout["stations"]) == name.startswith("charge")
    assert layout["lifts"] or "lift" not in name or "whose car" in name
    assert layout["doors"] or "door" not in name or "a pass" in name


def test_what_rides_along_the_links_has_its_trips(shop):
    drawn = scene(shop, COURIERS)["map"]
    lanes = {frozenset(lane[:2]) for lane in drawn["layout"]["lanes"]}
    places = {place["name"] for place in drawn["layout"]["places"]}
    trips = {frozenset(leg[1:3]) for legs in drawn["tracks"].values() for leg in legs}
    assert set() < {trip for trip in trips if len(trip) == 2 and trip <= places} <= lanes


def test_a_scenario_may_name_its_own_map(shop):
    chart = {"links": ["(IN_SIGHT ?from ?to)"], "places": {"w1": [0, 1.5]}}
    drawn = scene(shop, shop.mars(*RING, map=chart))["map"]
    in_sight = {
        frozenset(x[1:]) for x in shop.load(**shop.mars(*RING)).task.init if x[0] == "in_sight"
    }
    assert {frozenset(lane[:2]) for lane in drawn["layout"]["lanes"]} == {
        x for x in in_sight if len(x) > 1
    }
    assert drawn["layout"]["places"][0] == {"name": "w1", "at": [0, 1.5]}


@pytest.mark.parametrize(
    ("chart", "cause"),
    [
        ({"links": ["(path ?a ?b)"]}, "should have ?from and ?to"),
        ({"positions": ["(att ?r ?place)"]}, "did you mean 'at'"),
        ({"places": {"w9": [0, 0]}}, "unknown object 'w9'"),
        ({"places": {"w1": [0]}}, "needs 2 entries"),
        ({"floors": {"top": {"places": ["w9"]}}}, "unknown object 'w9'"),
        ({"floors": {"top": {"wall": []}}}, "did you mean 'walls'"),
        ({"link": []}, "did you mean 'links'"),
    ],
)
def test_a_bad_map_is_refused_with_its_line(shop, chart, cause):
    refusal = shop.refusal(**shop.mars(*RING, map=chart))
    assert (refusal.startswith("mission.yaml:"), cause in refusal) == (True, True)


def test_a_trace_opens_wherever_it_was_cut(shop):
    whole, trace = scene(shop, "mars-rovers"), shop.folder / "run" / "trace.jsonl"
    data = trace.read_bytes()
    (shop.folder / "run" / "summary.json").unlink()
    for size in [0, *random.Random(0).sample(range(len(data) - 2), 25)]:
        trace.write_bytes(data[:size])
        cut = scene_of(trace.parent, "test")
        assert (cut["ended"], cut["log"]) == (None, whole["log"][: len(cut["log"])])
    trace.write_bytes(b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n").rstrip())
    assert scene_of(trace.parent, "test")["lanes"] == whole["lanes"]


def test_a_trace_opens_without_its_mission_and_with_events_of_a_later_release(shop):
    whole, trace = scene(shop, "mars-rovers"), shop.folder / "run" / "trace.jsonl"
    (shop.folder / "run" / "domain.pddl").unlink()
    lines = [json.loads(line) | {"new": 1} for line in trace.read_text().splitlines()]
    lines.insert(5, {"t": 0, "event": "eclipse"})
    trace.write_text("".join(json.dumps(line) + "\n" for line in lines))
    drawn = scene_of(trace.parent, "test")
    assert (drawn["lanes"], drawn["map"], len(drawn["notes"])) == (whole["lanes"], None, 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"t": 0, "event": "start", "version": 2, "agents": []}\n', "trace.jsonl:1: version 2"),
        ('\n{"t": 0, "event": "crash"}\n', "trace.jsonl:2: the file is damaged: agent"),
        ("[\n{}\n", "trace.jsonl:1: the file is damaged"),
        (None, "expected a folder with a trace.jsonl"),
    ],
)
def test_a_folder_that_cannot_be_drawn_is_refused(shop, text, cause):
    if text:
        shop.write("trace.jsonl", text)
    done = cli("report", shop.folder)
    assert (done.returncode, cause in done.stderr) == (2, True)


def test_a_report_replaces_only_a_report(shop):
    scene(shop, "blocked-path")
    run = shop.folder / "run"
    assert [cli("report", run, "--graphs").returncode for _ in range(2)] == [0, 0]
    assert {path.name for path in (run / "graphs").iterdir()} == {
        "failure-1-1.dot",
        "failure-1-1.graphml",
    }
    scene(shop, "blocked-path")
    assert not (run / "report.html").exists()  # it was of the run before
    (run / "report.html").write_text("mine")
    assert (cli("report", run).returncode, (run / "report.html").read_text()) == (2, "mine")


def test_a_repair_that_turns_off_early_blames_only_what_broke(shop):
    """By w2 it would be too late, for the roads lead one way."""
    cut = {"at": 0, "remove": ["(path w2 w3)"]}
    [graph] = scene(shop, shop.mars("1>2 2>3 1>4 4>5 5>3", {"a": 1}, {"k": 3}, faults=[cut]))[
        "graphs"
    ]
    assert graph["sensed"] == ["(not (path w2 w3))"]
    assert [edge["role"] for edge in graph["edges"] if edge["chosen"]] == ["searched"] * 3


def test_another_fact_about_a_robot_and_a_place_is_not_its_position(shop):
    domain = """(define (domain d) (:types bot spot)
      (:predicates (at ?b ?s) (home ?b ?s) (way ?a ?b))
      (:action go :parameters (?b - bot ?from ?to - spot) :precondition (and (at ?b ?from)
        (way ?from ?to)) :effect (and (not (at ?b ?from)) (at ?b ?to))))"""
    problem = """(define (problem p) (:domain d) (:objects r - bot x y - spot)
      (:init (at r x) (home r y) (way x y)) (:goal (at r y)))"""
    tracks = scene(shop, shop.pddl(domain, problem, agent_types=["bot"]))["map"]["tracks"]
    assert tracks == {"r": [[-1, "x"], [0, "x", "y", 1], [1, "y"]]}


@pytest.mark.parametrize("name", ["mars-rovers", "camera-fails", "satellite-late-turn"])
def test_a_damaged_trace_is_drawn_or_refused_with_its_line(shop, name):
    scene(shop, name)
    rng, trace = random.Random(name), shop.folder / "run" / "trace.jsonl"
    whole = [json.loads(line) for line in trace.read_text().splitlines()]
    for _ in range(int(os.environ.get("PLANMEND_SEEDS", "20"))):
        lines = [dict(line) for line in whole if rng.random() < 0.9]
        for line in rng.sample(lines, 3):
            key = rng.choice(list(line))
            alike = [other[key] for other in whole if key in other]
            line[key] = rng.choice([*rng.choices(alike, k=5), "", "()", ["("], [""], -1, 1e308])
        trace.write_text("".join(json.dumps(line) + "\n" for line in lines))
        try:
            drawn, refusal = json.dumps(scene_of(trace.parent, name), allow_nan=False), None
        except planmend.InputError as error:
            drawn, refusal = None, error
        assert drawn or refusal.line
