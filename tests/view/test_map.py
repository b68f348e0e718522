"""The page's map, in real Chromium: what is drawn, and what a chosen robot shows."""

import json

import pytest
from playwright.sync_api import expect

import planmend
from browsing import choose, colour_at, fits_a_phone, needs_chromium, painted, seek
from missions import DATA
from planmend.cli.starting import init
from planmend.view.report import scene_of, write_report

pytestmark = needs_chromium


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """By bundled mission."""
    folder = tmp_path_factory.mktemp("reports")
    for name in ("warehouse", "hospital"):
        planmend.run(planmend.load(name), out=folder / name, transport="memory")
    return {name: write_report(folder / name, name) for name in ("warehouse", "hospital")}


def between(one, other):
    return [(a + b) / 2 for a, b in zip(one, other, strict=True)]


def test_a_warehouse_is_its_grid_with_only_its_totes_and_robots_that_never_overlap(page, reports):
    page.goto(reports["warehouse"].as_uri())
    seek(page, 0)
    drawn = painted(page)
    columns, rows = ({round(point[axis]) for point in drawn["places"].values()} for axis in (0, 1))
    assert (len(columns), len(rows)) == (16, 9)
    assert sorted(x for heap in drawn["heaps"].values() for x in heap) == sorted(
        f"t{n}" for n in range(20)
    )
    for t in (3, 17, 25):
        seek(page, t)
        assert len({tuple(robot["pixel"]) for robot in painted(page)["robots"].values()}) == 10


def test_a_blocked_aisle_and_a_stalled_robot_are_marked_through_every_redraw(page, reports):
    page.goto(reports["warehouse"].as_uri())
    seek(page, 20)
    for _ in range(2):
        drawn = painted(page)
        x, y = between(drawn["places"]["c3_3"], drawn["places"]["c4_3"])
        assert colour_at(page, [x, y - 5]) == "bad"
        assert [name for name, x in drawn["robots"].items() if x["state"] == "slow"] == ["b2"]
        page.get_by_label("Theme").select_option("dark")
        page.set_viewport_size({"width": 1300, "height": 880})
        page.wait_for_function("() => document.querySelector('#map canvas').width < 880")
    expect(page.locator("#map p")).to_contain_text("(next c3_3 c4_3) is gone")


def test_a_robot_is_chosen_on_the_map_after_a_zoom_and_a_drag_and_its_route_is_drawn(page, reports):
    page.goto(reports["warehouse"].as_uri())
    seek(page, 20)
    box, before = page.locator("#map .frame").bounding_box(), painted(page)["places"]
    page.get_by_label("Map: zoom in").click()
    page.mouse.move(box["x"] + 400, box["y"] + 200)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 150, steps=3)
    page.mouse.up()
    seek(page, 20)
    drawn = painted(page)
    assert drawn["places"]["c1_0"][0] - drawn["places"]["c0_0"][0] == pytest.approx(
        1.6 * (before["c1_0"][0] - before["c0_0"][0])
    )
    on_its_way = between(drawn["places"]["c11_5"], drawn["places"]["c12_5"])
    assert colour_at(page, on_its_way) is None
    x, y = drawn["robots"]["b2"]["pixel"]
    page.mouse.move(box["x"] + x, box["y"] + y)
    expect(page.locator(".tooltip")).to_contain_text("drive c9_5 c10_5")
    page.mouse.click(box["x"] + x, box["y"] + y)
    expect(page.locator("#robot")).to_contain_text("This action has taken 11, and was to take 1.")
    assert colour_at(page, on_its_way) == "help"


def test_a_hospital_has_floors_doors_lifts_and_chargers_found_from_its_domain(reports):
    layout = scene_of(reports["hospital"].parent, "test")["map"]["layout"]
    assert [floor["name"] for floor in layout["floors"]] == ["ground", "upper"]
    assert {lift["name"]: lift["landings"] for lift in layout["lifts"]} == {
        "west": ["g_west", "u_west"],
        "east": ["g_east", "u_east"],
    }
    assert layout["stations"] == {f"{f}_dock{n}": "charger" for f in "gu" for n in (1, 2)}
    assert {"name": "fire_gs", "fact": "(open fire_gs)"}.items() <= next(
        door for door in layout["doors"] if set(door["ends"]) == {"g3s", "g4s"}
    ).items()


def test_a_chosen_robot_shows_what_the_trace_says_of_it(page, reports):
    lines = list(map(json.loads, (reports["hospital"].parent / "trace.jsonl").open()))
    wait = next(x for x in lines if x["event"] == "wait" and x["t"] > 10 and x.get("agents"))
    robot, term = wait["agent"], f"(charge {wait['agent']})"
    charges = [
        x["values"][term] for x in lines if term in x.get("values", ()) and x["t"] <= wait["t"]
    ]
    page.goto(reports["hospital"].as_uri())
    seek(page, wait["t"] + 0.01)
    choose(page, robot)
    card = dict(row.split("\t") for row in page.locator("#robot tr").all_inner_texts())
    assert (card["Waits for"].strip(), float(card["Battery"])) == (wait["agents"][0], charges[-1])
    assert wait["action"].split()[0][1:] == card["Plan"].split()[0]
    assert "(lies " in card["Goals"]
    page.locator("#robot td button").first.press("Enter")
    expect(page.locator("#robot h2")).to_have_text(wait["agents"][0])
    expect(page.locator("#robot:focus-within")).to_have_count(1)
    page.get_by_label("Where robots wait").check()
    expect(page.locator("#map p")).to_contain_text("Robots have waited longest at")
    assert fits_a_phone(page)


def test_a_building_is_drawn_floor_by_floor_under_its_own_names_which_stay_text(page, shop):
    text = (DATA / "maps" / "clinic.building.yaml").read_text()
    building = shop.write("b.yaml", text.replace("Pharmacy]", '"<img src=x> Pharmacy"]'))
    init(shop.folder / "site", building, None, None)
    planmend.run(planmend.load(shop.folder / "site"), out=shop.folder / "run", transport="memory")
    page.goto(write_report(shop.folder / "run", "test").as_uri())
    seek(page, 0)
    places, box = painted(page)["places"], page.locator("#map .frame").bounding_box()
    assert places["scrub"][1] < places["hall"][1] < places["bay"][1]
    assert places["landing"][0] > places["img_src_x_pharmacy"][0]
    page.mouse.move(*(a + box[b] for a, b in zip(places["img_src_x_pharmacy"], "xy", strict=True)))
    expect(page.locator(".tooltip")).to_contain_text("<img src=x> Pharmacy")
    choose(page, "Porter1")
    assert page.locator("img").count() == 0
