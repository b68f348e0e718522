"""The report, in real Chromium."""

import json

import networkx as nx
import pytest
from playwright.sync_api import expect

import planmend
from browsing import needs_chromium, rows, seek
from exploring import RING, explored
from missions import FinishedRun, cli
from planmend.view.report import write_report

pytestmark = needs_chromium


def show(page, folder, mission=None, title="test"):
    if mission:
        planmend.run(mission, out=folder, transport="memory")
    page.goto(write_report(folder, title).as_uri())


@pytest.fixture
def mars(page, tmp_path):
    show(page, tmp_path, planmend.load("mars-rovers"))
    return page


def test_the_first_screen_says_what_broke_who_mended_it_and_how(mars):
    expect(mars.locator(".verdict")).to_have_text(
        "3 of 3 goals met by t=22. 3 failures, all mended."
    )
    told = ["(path w2 w1) does not hold", "with help from rover_b", "by replanning at t=16"]
    expect(mars.locator(".card")).to_contain_text(told)
    expect(mars.locator("#timeline")).to_be_in_viewport(ratio=0.9)


def test_the_scrubber_moves_the_map_the_goals_and_the_agents(mars):
    def centre(locator):
        box = locator.bounding_box()
        return box["x"] + box["width"] / 2

    def rover_at(t):
        seek(mars, t)
        return centre(mars.locator(".token", has_text="rover_a"))

    start, end = rover_at(0), rover_at(2)
    assert abs(start - end) > 20
    assert rover_at(1) == pytest.approx((start + end) / 2, abs=1)
    expect(mars.locator(".way.failure")).to_have_count(1)
    seek(mars, 8)
    expect(mars.locator("#map p")).to_contain_text("(sand w4)")
    assert rows(mars, "doings")[1] == ["rover_a", "waits for its turn"]
    assert rows(mars, "goals")[1] == ["(sent rock2)", "rover_a", "open"]
    seek(mars, 24)
    assert rows(mars, "goals")[1] == ["(sent rock2)", "rover_a \u2192 rover_b", "met at t=22"]


def test_it_works_by_keyboard(mars):
    for _ in range(2):  # past the theme, to the first failure
        mars.keyboard.press("Tab")
    mars.keyboard.press("ArrowRight")
    expect(mars.locator("#failure h2")).to_contain_text("Failure 2, at t=6")
    expect(mars.locator("#talks")).to_contain_text("refuses: it knows no way to do that")
    expect(mars.locator("#talks")).to_contain_text("offers (navigate rover_b w5 w3)")
    for key in ("Tab", "Tab", "Tab", "Tab", "ArrowRight"):
        mars.keyboard.press(key)
    expect(mars.locator("output")).to_have_text("t = 7")
    mars.keyboard.press("Space")
    expect(mars.locator("output")).not_to_have_text("t = 7")


def test_a_failures_transition_system_is_drawn_and_exported(mars):
    expect(mars.locator("#failure .arrow.chosen")).to_have_count(2)
    expect(mars.locator("#failure .state.start")).to_contain_text("(not (path w2 w1))")
    with mars.expect_download() as export:
        mars.get_by_role("button", name="Export GraphML").click()
    assert len(nx.read_graphml(export.value.path())) == mars.locator("#failure .state").count()


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_its_words_have_contrast_and_its_levels_differ_in_shape(mars, scheme):
    def luminance(colour):
        parts = [int(part) / 255 for part in colour[4:-1].split(",")]
        linear = [p / 12.92 if p <= 0.04045 else ((p + 0.055) / 1.055) ** 2.4 for p in parts]
        return sum(weight * p for weight, p in zip((0.2126, 0.7152, 0.0722), linear, strict=True))

    mars.emulate_media(color_scheme=scheme)
    ground = luminance(mars.locator("#goals").evaluate("x => getComputedStyle(x).backgroundColor"))
    assert (ground < 0.5) == (scheme == "dark")
    for colour in mars.locator(".toned, .soft").evaluate_all(
        "xs => xs.map(x => getComputedStyle(x).color)"
    ):
        darker, lighter = sorted([luminance(colour), ground])
        assert (lighter + 0.05) / (darker + 0.05) >= 4.5
    assert len({sign.get_attribute("d") for sign in mars.locator(".card .sign").all()}) == 3


def test_each_kind_of_mission_is_drawn_with_each_of_its_failures(page, tmp_path):
    for name in (
        "busy-harbour",
        "camera-fails",
        "lander-moved",
        "plan-library",
        "satellite-late-turn",
    ):
        show(page, tmp_path / name, mission := planmend.load(name))
        expect(page.locator(".lane")).to_have_count(len(mission.agents))
        for number, card in enumerate(page.locator(".card").all(), 1):
            card.click()
            expect(page.locator("#failure h2")).to_contain_text(f"Failure {number},")
        assert "NaN" not in page.locator("main").inner_html()


def test_names_stay_text(page, shop):
    name, words = "<b>a</b>&amp", "</script><img src=x onerror=alert(1)><!--"
    world = shop.mars(*RING, description=words, faults=[{"at": 0, "remove": ["(path w1 w2)"]}])
    problem = (shop.folder / "p.pddl").read_text().replace("w4", '<i>"w4\\')
    shop.write("p.pddl", problem.replace(" a ", f" {name} ").replace(" a)", f" {name})"))
    show(page, shop.folder / "run", shop.load(**world), title=words)
    expect(page.locator("h1")).to_have_text(words)
    expect(page.locator(".card")).to_contain_text(name)
    expect(page.locator("#failure")).to_contain_text('<i>"w4\\')
    expect(page.locator("b, i, img")).to_have_count(0)


@pytest.mark.parametrize("part", [0, 0.55])
def test_a_trace_cut_short_says_so(mars, tmp_path, part):
    data = (trace := tmp_path / "trace.jsonl").read_bytes()
    trace.write_bytes(data[: int(len(data) * part)])
    show(mars, tmp_path)
    expect(mars.locator(".note")).to_contain_text("the run was cut short")
    assert "NaN" not in mars.locator("main").inner_html()


def test_fifty_agents_and_ten_thousand_events(page, shop):
    agents = [f"r{number}" for number in range(50)]
    lines = [{"t": 0, "event": "start", "version": 1, "agents": agents}]
    for t in range(100):
        for event in ("action_start", "action_end"):
            done = {"t": t + (event == "action_end"), "event": event, "status": "ok"}
            lines += [done | {"agent": agent, "action": f"(work {agent} {t})"} for agent in agents]
    shop.write("trace.jsonl", "".join(json.dumps(line) + "\n" for line in lines))
    show(page, shop.folder)
    expect(page.locator(".lane .action")).to_have_count(5000)
    seek(page, 70.5)
    expect(page.locator("#doings tr").last).to_contain_text("(work r49 70)")


def test_a_warehouse_is_drawn_as_its_grid_with_robots_that_never_overlap(page, tmp_path):
    show(page, tmp_path, planmend.load("warehouse"))
    places = "marks => marks.map(m => m.getAttribute('transform').slice(10, -1).split(','))"
    spots = page.locator(".floor .spot").evaluate_all(places)
    assert len(set(map(tuple, spots))) == len(spots) > 100
    assert len({x for x, _ in spots}) * len({y for _, y in spots}) < 1.5 * len(spots)
    for t in (3, 17, 25):
        seek(page, t)
        assert len(set(map(tuple, page.locator(".token").evaluate_all(places)))) == 10
    expect(page.locator(".way.failure")).to_have_count(1)
    expect(page.locator("#map p")).to_contain_text("(next c3_3 c4_3) is gone")


def test_an_exploration_links_each_outcome_to_a_scenario_that_runs(page, shop):
    explored(shop.load(**shop.mars(*RING)), out := shop.folder / "x", "fail crash")
    show(page, out)
    expect(page.locator(".verdict")).to_have_text("2 single points of failure.")
    links = [link.get_attribute("href") for link in page.locator("a").all()]
    assert {(out / link).is_file() for link in links} == {True}
    page.get_by_label("Filter the faults").fill("NAVIGATE")
    page.get_by_label("Faults by time").press("ArrowDown")
    expect(page.locator("#mission")).to_contain_text("mended alone")
    with page.expect_download() as scenario:
        page.get_by_role("button", name="Download").click()
    scenario.value.save_as(path := out / "scenarios" / "mine.yaml")
    finished = FinishedRun(planmend.load(path))
    assert (set(finished.levels), finished.summary.unexpected) == ({"reactive"}, [])


def test_a_comparison_has_its_chart(page, tmp_path):
    result = json.loads(cli("compare", "blocked-path", "--json", "--out", tmp_path).stdout)
    show(page, tmp_path)
    calls = "; ".join(f"{', '.join(r['recovery'])}: {r['planner_calls']}" for r in result["rows"])
    expect(page.get_by_label(f"Planner calls. {calls}")).to_be_visible()
