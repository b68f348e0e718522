"""`planmend init --map`: each format's units and directions, and a mission that runs as it is."""

import codecs
import json
import math
import random

import pytest
from PIL import Image

import planmend
from harness.running_service import RunningService
from missions import DATA, FinishedRun, cli
from planmend.cli.starting import init
from planmend.maps.reading import read_map
from planmend.maps.site_map import Landing, Lane
from serving import stopped

MAPS = DATA / "maps"
CLINIC, YARD, POND = MAPS / "clinic.building.yaml", MAPS / "yard.geojson", MAPS / "pond.map"


def written(shop, path, robots=None, cell=None):
    init(shop.folder / "site", path, robots, cell)
    return planmend.load(shop.folder / "site")


def points(site):
    return {name: (round(p.x, 6), round(p.y, 6)) for name, p in site.places.items()}


def changed(shop, path, *pairs):
    text = path.read_text()
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return shop.write(path.name, text)


def occupancy_map(shop, rows, image="floor.pgm", **keys):
    """A character is 2 by 2 pixels of 0.25 m: free, occupied, or unknown."""
    picture = Image.new("L", (len(rows[0]), len(rows)))
    picture.putdata([{".": 254, "#": 0, "?": 205}[mark] for row in rows for mark in row])
    picture = picture.resize((2 * picture.width, 2 * picture.height), Image.Resampling.NEAREST)
    keys.pop("change", lambda same: same)(picture).save(shop.folder / image)
    usual = {"image": image, "resolution": 0.25, "origin": [-1, 2, 0], "free_thresh": 0.19}
    return shop.write("floor.yaml", json.dumps(usual | keys, indent=1))


ROOM = ["..#.", "?.#.", "..##"]
ROOM_CELLS = {"c0_0", "c1_0", "c1_1", "c0_2", "c1_2"}


def test_a_buildings_pixels_become_metres_with_y_upwards_and_its_levels_are_lined_up():
    site = read_map(CLINIC)
    assert points(site) == {
        "dock_a": (10, -10),
        "hall": (15, -10),
        "pharmacy": (25, -10),
        "bay": (10, -14),
        "scrub": (15, -4),
        "closet": (19, -4),
        "sink": (11, -4),
        "landing": (15, -15),
        "ward_1": (25, -15),
        "upper_v3": (20, -10),
    }
    assert site.walls == {"ground": [((20, -8), (19, -4))], "upper": []}


def test_a_building_has_its_doors_lifts_graphs_one_way_lanes_and_robots():
    site = read_map(CLINIC)
    assert {lane for lane in site.lanes if lane.door} == {
        Lane("hall", "pharmacy", 0, "main_door"),
        Lane("pharmacy", "hall", 0, "main_door"),
    }
    upstairs = [lane[:2] for lane in site.lanes if site.places[lane.source].floor == "upper"]
    assert upstairs == [("landing", "ward_1"), ("ward_1", "upper_v3"), ("upper_v3", "landing")]
    lift, landings = site.lifts["north"], [Landing("hall", 0), Landing("landing", 0)]
    assert (lift.floor, lift.ways_in, lift.ways_out) == ("upper", landings, landings)
    assert [robot[:3] for robot in site.robots] == [("porter1", "dock_a", 0), ("mop", "scrub", 1)]
    assert [name for name, place in site.places.items() if place.is_charger] == ["dock_a"]
    assert site.left_out == [
        "places and robots that are on no lane: garden",
        "the speed limit, of 1 lane",
    ]


@pytest.mark.parametrize(
    ("system", "pharmacy", "frame"),
    [("cartesian_meters", (0.003, 60.001), "map"), ("wgs84", (111.2, 111.2), None)],
)
def test_a_building_may_be_in_metres_or_in_degrees(shop, system, pharmacy, frame):
    level = {"vertices": [[0.001, 60, 0, "a"], [0.003, 60.001, 0, "b"]], "lanes": [[0, 1, {}]]}
    site = read_map(
        shop.write("b.yaml", json.dumps({"coordinate_system": system, "levels": {"L": level}}))
    )
    assert (site.places["b"].point, site.frame) == (pytest.approx(pharmacy, rel=1e-3), frame)


def test_a_second_door_on_one_lane_is_warned_of(shop):
    door = "      - [3, 4, {name: [1, Main Door], type: [1, sliding]}]\n"
    site = read_map(changed(shop, CLINIC, door, door + door.replace("Main", "Inner")))
    assert (site.doors, "do not open inner_door" in site.warnings[0]) == (["main_door"], True)


def test_a_building_without_a_scale_says_so_and_gets_no_mapping(shop, capsys):
    written(shop, changed(shop, CLINIC, "- [0, 1, {distance: [3, 5]}]", ""))
    assert "'Ground' has no measurement" in capsys.readouterr().err
    assert not (shop.folder / "site" / "robots.yaml").exists()


def test_a_route_graphs_edges_go_one_way_and_are_as_long_as_their_nodes_are_apart():
    site = read_map(YARD)
    assert points(site) == {
        "gate": (-1.5, 0),
        "node1": (1.5, 0),
        "node2": (1.5, 4),
        "node7": (3, 0),
    }
    assert {lane[:2]: site.length(lane) for lane in site.lanes} == {
        ("gate", "node1"): 3,
        ("node1", "node2"): 4,
        ("node2", "gate"): 5,
        ("node1", "node7"): 1.5,
        ("node7", "node1"): 1.5,
    }
    assert [note.split()[1] for note in site.left_out] == ["costs", "operation,", "metadata"]


def test_an_occupancy_maps_cells_count_from_its_origin_at_the_bottom_left(shop):
    site = read_map(occupancy_map(shop, ROOM))
    assert set(site.places) == ROOM_CELLS
    assert (points(site)["c0_0"], points(site)["c1_2"]) == ((-0.75, 2.25), (-0.25, 3.25))
    assert site.left_out[1].startswith("2 free cells that no lane joins")
    turned = read_map(occupancy_map(shop, ROOM, origin=[-1, 2, math.pi / 2]))
    assert points(turned)["c1_2"] == (-2.25, 2.75)


def _transparent(picture):
    alpha = picture.point(lambda value: 0 if value == 205 else 255)
    return Image.merge("LA", [picture.point(lambda value: 254 if value else 0), alpha])


@pytest.mark.parametrize(
    "keys",
    [
        {"image": "floor.png", "change": lambda picture: picture.convert("RGB")},
        {"image": "floor.png", "mode": "Scale", "change": _transparent},
        {"change": lambda picture: picture.convert("I").point(lambda value: value * 257)},
        {"negate": 1, "change": lambda picture: picture.point(lambda value: 255 - value)},
        {"mode": "raw", "change": lambda p: p.point(lambda x: {254: 0, 0: 100}.get(x, 255))},
    ],
)
def test_each_way_to_store_an_occupancy_map_gives_the_same_cells(shop, keys):
    assert set(read_map(occupancy_map(shop, ROOM, **keys)).places) == ROOM_CELLS


def test_grey_is_free_where_nav2_takes_it_so_and_the_user_is_told(shop):
    site = read_map(occupancy_map(shop, ROOM, free_thresh=0.25))
    assert ("c0_1" in site.places, "counts as free" in site.warnings[0]) == (True, True)


def test_a_cell_that_is_no_whole_number_of_pixels_touches_no_obstacle(shop):
    rng = random.Random(0)
    rows = ["".join(rng.choices(".#", [30, 1], k=30)) for _ in range(20)]
    site = read_map(occupancy_map(shop, rows, origin=[0, 0, 0]), cell=0.6)
    obstacles = [(x, 19 - y) for y, row in enumerate(rows) for x, m in enumerate(row) if m == "#"]
    gaps = [
        max(abs(p.x - (x + 0.5) / 2), abs(p.y - (y + 0.5) / 2))
        for p in site.places.values()
        for x, y in obstacles
    ]
    assert (len(site.places) > 250, min(gaps)) == (True, pytest.approx(0.3 + 0.25))


def test_a_movingai_grid_keeps_its_coordinates_in_its_names_and_is_drawn_upright():
    site = read_map(POND)
    assert {"c2_0", "c0_2", "c2_2"}.isdisjoint(site.places)
    assert (len(site.places), points(site)["c4_0"], points(site)["c1_2"]) == (12, (4, 2), (1, 0))


def test_a_movingai_list_gives_each_robot_its_trip_at_one_unit_a_move(shop):
    mission = written(shop, MAPS / "pond.scen", robots=1)
    assert (mission.task.goals, FinishedRun(mission).summary.makespan) == (("(at robot1 c4_2)",), 6)
    assert [robot[1::2] for robot in read_map(MAPS / "pond.scen").robots] == [
        ("c0_0", "c4_2"),
        ("c4_0", "c1_2"),
    ]


@pytest.mark.parametrize(
    ("path", "robots"), [(CLINIC, None), (CLINIC, 3), (YARD, None), (POND, 3), (None, 6)]
)
def test_the_mission_meets_its_goals_as_it_is(shop, path, robots):
    floor = ["." * 20, "..####..######..##..", "." * 20, "." * 20]
    mission = written(shop, path or occupancy_map(shop, floor), robots)
    summary = FinishedRun(mission).summary
    assert (summary.goals >= 3, summary.unmet) == (True, [])
    assert robots in (None, len(mission.agents))


def test_a_building_is_served_and_each_fleet_keeps_to_its_graph(shop):
    written(shop, CLINIC)
    with RunningService(shop.folder / "site", shop.folder / "service", "--pace", 0) as service:
        assert set(service.settles()) == {"done"}
        service.patch(add_objects={"pills": "parcel"}, add=["(lies pills pharmacy)"])
        assert service.reaches(service.post("(lies pills ward_1)"), "done")["agent"] == "porter1"
        service.reaches(service.post("(at mop bay)"), "blocked")
        stopped(service)


def test_a_maps_names_stay_data(shop):
    labels = ["a) (:goal (evil", "Küche", "kuche", "病房", "and", "1st", '<b>"x": y # z', "robot1"]
    vertices = [[n, 0, 0, label] for n, label in enumerate(labels)]
    lanes = [[n, n + 1, {"bidirectional": [4, True]}] for n in range(len(labels) - 1)]
    level = {"vertices": vertices, "lanes": lanes}
    building = {"coordinate_system": "cartesian_meters", "levels": {"no": level}}
    mission = written(shop, shop.write("odd: #map.yaml", json.dumps(building)))
    chart = mission.scenario.map
    names = ["a_goal_evil", "kuche", "kuche_2", "no_2_v3", "and_2", "n_1st", "b_x_y_z", "robot1"]
    assert [(name, chart.labels.get(name, name)) for name in chart.places] == [
        *zip(names, labels, strict=True)
    ]
    assert (mission.agents, FinishedRun(mission).summary.unmet) == (("robot1_2",), [])


@pytest.mark.parametrize("path", [CLINIC, YARD, POND])
def test_a_map_that_windows_saved_is_the_same_map(shop, path):
    copy = shop.folder / "MAP.TXT"
    copy.write_bytes(
        codecs.BOM_UTF16_LE + path.read_text().replace("\n", "\r\n").encode("utf-16-le")
    )
    assert (points(read_map(copy)), read_map(copy).lanes) == (
        points(read_map(path)),
        read_map(path).lanes,
    )


@pytest.mark.parametrize(
    ("path", "old", "new", "line", "cause"),
    [
        (CLINIC, "[7, 10, {", "[7, 11, {", 50, "level 'Ground' has no vertex 11"),
        (CLINIC, "[250, 100,", "[250, wide,", 30, "in 'vertices', input should be a valid number"),
        (CLINIC, "[250, 100, 0, Pharmacy]", "[250]", 30, "too few values in 'vertices'"),
        (CLINIC, "name: Upper", "name: Uper", 52, "unknown level 'Uper' (did you mean 'Upper'?)"),
        (CLINIC, "width: 2, ", "", 52, "the key 'width' is missing"),
        (CLINIC, "name: clinic", "coordinate_system: web_mercator", 6, "or 'wgs84'"),
        (YARD, '"endid": 7', '"endid": 8', 11, "there is no node 8"),
        (YARD, '{"id": 2}', '{"id": 1}', 6, "there is a node 1 already"),
        (YARD, '"frame": "map"', '"frame": "odom"', 7, "in the frame 'odom'"),
        (YARD, "[1.5, 0]", "[1e999, 0]", 5, "in 'coordinates', input should be a finite number"),
        (POND, ".S...", ".S..", 6, "the width is 5, but this row has 4 cells"),
        (POND, ".S...", ".X...", 6, "'X' is no kind of cell"),
        (POND, "height 3", "height 4", 7, "the grid has 3 rows"),
        (MAPS / "pond.scen", "\t1\t2\t4.4", "\t2\t2\t4.4", 3, "no free cell at 2, 2"),
        (MAPS / "pond.scen", "pond.map", "lake.map", 2, "put its map, 'lake.map', in the same"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_nothing_is_written(shop, path, old, new, line, cause):
    shop.write(POND.name, POND.read_text())
    with pytest.raises(planmend.InputError) as refusal:
        written(shop, changed(shop, path, old, new))
    assert (refusal.value.line, cause in refusal.value.cause) == (line, True), refusal.value
    assert not (shop.folder / "site").exists()


def test_what_is_too_large_or_too_small_is_refused_with_a_way_out(shop):
    wide = occupancy_map(shop, ["." * 100] * 100)
    for path, options, cause in [
        (wide, {"cell": 0.25}, "more than 25,000 places: try --cell 0.35"),
        (wide, {"cell": 0.1}, "at least the map's resolution, 0.25"),
        (wide, {"cell": 40}, "try a smaller --cell"),
        (shop.folder / "floor.pgm", {}, "give the YAML file"),
        (YARD, {"robots": 3}, "room for at most 2"),
        (YARD, {"cell": 1}, "--cell is for an occupancy map"),
        (
            shop.write("big.map", "height 300\nwidth 300\nmap\n" + ("." * 300 + "\n") * 300),
            {},
            "90,000",
        ),
        (shop.write("notes.yaml", "a: b"), {}, "no map that planmend reads"),
    ]:
        with pytest.raises(planmend.InputError, match=cause):
            written(shop, path, **options)
    (shop.folder / "floor.pgm").write_bytes(b"P5 200 200 255 ")
    with pytest.raises(planmend.InputError, match=r"floor.yaml:2: cannot read .* it is damaged"):
        read_map(wide)


def test_the_command_says_what_it_wrote_and_left_out_and_replaces_nothing(shop):
    first, second = (cli("init", shop.folder / "site", "--map", CLINIC) for _ in range(2))
    assert "2 floors, 10 places, 6 two-way lanes, 3 one-way lanes, 2 graphs, 1 door" in first.stdout
    assert "Left out:\n  places and robots that are on no lane: garden" in first.stdout
    assert "no charger is in reach of mop" in first.stderr
    assert (first.returncode, second.returncode, "exists already" in second.stderr) == (0, 2, True)
