"""The report, in real Chromium."""

import json
import shlex
import subprocess

import networkx as nx
import pytest
from playwright.sync_api import expect

import planmend
from browsing import needs_chromium, painted, rows, seek
from exploring import RING, explored
from missions import COMMAND, FinishedRun, cli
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
    for part in ("#map", "#failures"):
        expect(mars.locator(part)).to_be_in_viewport(ratio=1)


def test_the_scrubber_moves_the_map_the_goals_and_the_agents(mars):
    def rover_at(t):
        seek(mars, t)
        return complex(*painted(mars)["robots"]["rover_a"]["point"])

    start, end = rover_at(0), rover_at(2)
    assert abs(start - end) > 0.5
    assert rover_at(1) == pytest.approx((start + end) / 2)
    assert painted(mars)["obstacles"] == ["(path w2 w1)"]
    seek(mars, 8)
    expect(mars.locator("#map p")).to_contain_text("(sand w4)")
    assert rows(mars, "robots")[1][:2] == ["rover_a", "waiting"]
    assert rows(mars, "goals")[1] == ["(sent rock2)", "rover_a", "open"]
    seek(mars, 24)
    assert rows(mars, "goals")[1] == ["(sent rock2)", "rover_a \u2192 rover_b", "met at t=22"]


def test_it_works_by_keyboard(mars):
    mars.locator(".card").first.focus()
    mars.keyboard.press("ArrowRight")
    expect(mars.locator("#failure h2")).to_contain_text("Failure 2, at t=6")
    expect(mars.locator("#talks")).to_contain_text("refuses: it knows no way to do that")
    expect(mars.locator("#talks")).to_contain_text("offers (navigate rover_b w5 w3)")
    mars.keyboard.press("Escape")
    expect(mars.locator("#failure")).to_be_hidden()
    expect(mars.locator(".card").nth(1)).to_be_focused()
    mars.get_by_label("Mission time").press("ArrowRight")
    expect(mars.locator("output")).to_have_text("t = 7")
    mars.keyboard.press("Space")
    expect(mars.locator("output")).not_to_have_text("t = 7")


@pytest.mark.parametrize("width", [1360, 390])
def test_a_cards_details_open_in_view(mars, width):
    mars.set_viewport_size({"width": width, "height": 800})
    mars.locator(".card").last.click()
    expect(mars.locator("#failure h2")).to_be_in_viewport(ratio=1)
    expect(mars.locator("#failure")).to_contain_text("(has_microscope rover_a)")


@pytest.mark.parametrize(
    ("name", "card", "said", "unsaid"),
    [
        ("low-battery", 0, "(not (>= (battery ivy) 60))", "(not (at ivy north))"),
        ("crater", 2, "asks who can take over (reported basalt)", "act together"),
        ("crater", 1, "asks to act together", "take over"),
        ("warehouse", 0, "it took the new actions above", "no way back"),
    ],
)
def test_a_cards_details_are_true(page, tmp_path, name, card, said, unsaid):
    show(page, tmp_path, planmend.load(name))
    page.locator(".card").nth(card).click()
    expect(page.locator("#failure")).to_contain_text(said)
    expect(page.locator("#failure")).not_to_contain_text(unsaid)


def test_the_finishing_time_is_the_makespan_though_the_world_changes_later(page, shop):
    mission = shop.load(**shop.mars(*RING, faults=[{"at": 50, "add": ["(sand w1)"]}]))
    summary = planmend.run(mission, out=shop.folder / "run", transport="memory")
    show(page, shop.folder / "run")
    assert summary.makespan < 50
    expect(page.locator(".verdict")).to_contain_text(f"met by t={summary.makespan:g}.")


def test_a_failures_transition_system_is_drawn_and_exported(mars):
    mars.locator(".card").first.click()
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
    page.locator(".card").click()
    expect(page.locator("#failure")).to_contain_text('<i>"w4\\')
    expect(page.locator("b, i, img")).to_have_count(0)


@pytest.mark.parametrize("part", [0, 0.55])
def test_a_trace_cut_short_says_so(mars, tmp_path, part):
    data = (trace := tmp_path / "trace.jsonl").read_bytes()
    trace.write_bytes(data[: int(len(data) * part)])
    show(mars, tmp_path)
    expect(mars.locator(".note:visible")).to_contain_text("the run was cut short")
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
    page.get_by_label("Next page of the robots").click()
    assert rows(page, "robots")[-1][:3] == ["r49", "busy", "work 70"]
    page.get_by_label("Search the robots").fill("R4")
    assert len(rows(page, "robots")) == 11


def test_an_exploration_links_each_outcome_to_a_scenario_that_runs(page, shop):
    explored(shop.load(**shop.mars(*RING)), out := shop.folder / "it's $x", "fail crash")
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
    for part in ("#mission", "#single"):
        command = page.locator(f"{part} .command").first.text_content()
        planmend_is = f'planmend() {{ {shlex.join(COMMAND)} "$@" --transport memory; }}; '
        assert subprocess.run(planmend_is + command, shell=True, cwd=shop.folder).returncode == 0


def test_a_comparison_has_its_chart(page, tmp_path):
    result = json.loads(cli("compare", "blocked-path", "--json", "--out", tmp_path).stdout)
    show(page, tmp_path)
    calls = "; ".join(f"{', '.join(r['recovery'])}: {r['planner_calls']}" for r in result["rows"])
    expect(page.get_by_label(f"Planner calls. {calls}")).to_be_visible()
