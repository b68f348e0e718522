"""Numbers and time windows, as the terminal and the page show them."""

import json

import pytest
from playwright.sync_api import expect

import planmend
from browsing import needs_chromium, seek, watched
from cluster import until
from missions import ROOT, cli
from planmend.view.report import scene_of, write_report
from planmend.view.wording.numbers import plainly, shortfall

CASES = ROOT / "tests/data/cases"


def run(folder, name, **changes):
    """A bundled scenario, or a case with some of its keys replaced."""
    if "/" in name:
        name = CASES / f"{name}.yaml"
    if changes:
        files = {key: str(name.parent / f"{key}.pddl") for key in ("domain", "problem")}
        (name := folder / "changed.yaml").write_text(json.dumps({"version": 2, **files, **changes}))
    planmend.run(planmend.load(name), out=folder / "run", transport="memory")
    return folder / "run"


def scene(folder, name, **changes):
    return json.loads(json.dumps(scene_of(run(folder, name, **changes), "test")))


def series(drawn, term):
    return next(one for one in drawn["numbers"]["terms"] if one["term"] == term)


def said(drawn):
    return [text for _, _, text, _ in drawn["log"]]


def test_the_terminal_gives_the_figures_the_window_and_the_metric(tmp_path):
    printed = cli("run", "low-battery", "--transport", "memory", "--out", tmp_path).stdout
    for sentence in (
        "CHANGE: (battery ivy) is now 45\n",
        "cannot run: the plan needs (battery ivy) to be at least 60, and it is 45\n",
        "as scheduled, now true: (lorry_at gate)\n",
        "the metric's value is 19\n",
    ):
        assert sentence in printed
    assert printed.count("(battery ") == 3  # two faults and a failure: driving is not narrated


@pytest.mark.parametrize(
    ("literal", "words"),
    [
        ("(< (load a) 2)", "(load a) to be less than 2, and it is 2.5"),
        ("(not (= (load a) 2.5))", "(load a) to be other than 2.5, and it is 2.5"),
        (
            "(>= (+ (load a) (cold)) 0)",
            "(+ (load a) (cold)) to be at least 0, where (load a) is 2.5 and (cold) is -4",
        ),
        ("(due: not shut door)", "(not (shut door))"),
        ("(at a w1)", "(at a w1)"),
    ],
)
def test_a_need_is_put_in_words(literal, words):
    assert shortfall(literal, {"(load a)": 2.5, "(cold)": -4}) == words


def test_a_due_fact_is_put_in_words():
    assert plainly("(due: new price oil)") == "a change of (price oil) is still to come"
    assert plainly("(not (due: open))") == "(open) is no longer to come"


def test_a_battery_has_its_ramps_its_steps_its_plans_and_its_failure(tmp_path):
    drawn = scene(tmp_path, "low-battery")
    ivy, fern = drawn["numbers"]["terms"]
    assert (ivy["term"], ivy["failures"], fern["failures"]) == ("(battery ivy)", [0], [])
    assert ivy["actual"][:6] == [[0, 90], [2, 80], [2, 45], [3, 40], [6, 40], [6, 100]]
    assert [(plan["t"], plan["until"]) for plan in ivy["plans"]] == [(0, 2), (2, None)]
    assert ivy["plans"][0]["points"][:2] == [[0, 90, 70, None], [2, 80, 60, None]]
    assert [18, 45, 10, None] in ivy["plans"][1]["points"]  # the reserve, as the last drive ends
    assert [value for t, value in ivy["actual"] if t in (11, 12)] == [75, 75]  # it stands still
    assert drawn["incidents"][0]["what"] == "(battery ivy) is too low"
    assert not [need for need in drawn["needs"] if "battery" in need or "due" in need]


def test_what_a_plan_needs_follows_its_steps_when_they_run_late(tmp_path):
    slow = {"action": "(top_up nemo surface)", "duration": 8}
    drawn = scene(tmp_path, "continuous/there-and-back", agent_types=["sub"], faults=[slow])
    power = series(drawn, "(power nemo)")
    assert power["actual"][:4] == [[0, 30], [8, 30], [8, 60], [18, 40]]
    assert power["plans"][0]["points"][2:4] == [[8, 60, 47, None], [18, 40, 27, None]]


def test_numbers_that_plans_compare_come_before_those_they_only_change(tmp_path):
    terms = [one["term"] for one in scene(tmp_path, "battery/enough")["numbers"]["terms"]]
    assert terms == ["(charge ada)", "(charge bo)", "(flown)"]


def test_a_trip_under_way_is_due_when_its_changed_duration_says(tmp_path):
    longer = {"at": 1, "set": {"(metres gate yard)": 16}}
    ada = {"ada": {"goals": ["(seen east)"]}}
    folder = run(tmp_path, "battery/enough", agent_types=["drone"], agents=ada, faults=[longer])
    lines = (folder / "trace.jsonl").read_text().splitlines(keepends=True)
    begun = next(n for n, x in enumerate(lines) if "action_start" in x and "gate yard" in x)
    (folder / "trace.jsonl").write_text("".join(lines[: begun + 1]))
    assert scene_of(folder, "test")["map"]["tracks"]["ada"][-1] == [2, "gate", "yard", 6]


def test_a_step_that_would_miss_its_window_says_so(tmp_path):
    drawn = scene(tmp_path, "window/misses-both")
    assert "FAILURE: (uplink kit crater) would miss its window for (overhead)" in said(drawn)
    assert drawn["incidents"][0]["what"] == "(uplink kit crater) would miss its window"
    [row] = drawn["windows"]["facts"]
    assert row["scheduled"] == [[10, 13], [30, 33]]
    assert (row["actual"], row["failures"]) == ([[10, 13]], [0])
    [graph] = drawn["graphs"]
    assert "(overhead) is still to come" in map(graph["words"].get, graph["expected"])


def test_an_agent_waits_for_its_window_and_a_fault_can_close_one(tmp_path):
    early = {"at": 11, "remove": ["(overhead)"]}
    drawn = scene(tmp_path, "window/waits", agent_types=["rover"], faults=[early])
    waits = [(s["start"], s["end"], s["text"]) for s in drawn["lanes"][0]["spans"]]
    assert waits[2] == (7, 10, "waits for (overhead)")
    assert drawn["windows"]["facts"][0]["actual"] == [[10, 11], [30, None]]


def test_without_its_pddl_a_number_is_drawn_from_its_first_change(tmp_path):
    (run(tmp_path, "continuous/there-and-back") / "domain.pddl").unlink()
    power = series(scene_of(tmp_path / "run", "test"), "(power nemo)")
    assert power["actual"] == [(6, 60), (16, 40), (20, 38), (30, 18)]


def readings(page, row):
    return page.locator("#numbers .down .series").nth(row).locator(".reading")


@needs_chromium
def test_the_plots_follow_the_cursor_on_the_timelines_axis(page, tmp_path):
    def cursors():
        parts = ("timeline", "numbers")
        return [round(page.locator(f"#{part} .cursor").bounding_box()["x"]) for part in parts]

    page.goto(write_report(run(tmp_path, "low-battery"), "test").as_uri())
    expect(page.locator(".verdict")).to_contain_text("The metric's value is 19.")
    seek(page, 8)
    expect(readings(page, 0)).to_have_text("next at t=14")
    expect(readings(page, 2)).to_have_text(["is 40", "planned 55", "needs \u2265 25", ""])
    assert len(set(cursors())) == 1
    for _ in range(2):
        page.get_by_role("button", name="Zoom in", exact=True).click()
    seek(page, 15)
    expect(readings(page, 0)).to_have_text("holds until t=22")
    until(lambda: len(set(cursors())) == 1, "the plots to scroll with the timeline")
    page.locator("#numbers .marker").click()
    expect(page.locator("output")).to_have_text("t = 2")
    expect(page.locator("#failure")).to_contain_text("to be at least 60, and it is 45.")
    assert "NaN" not in page.locator("main").inner_html()


@needs_chromium
def test_many_numbers_are_folded_and_a_mission_with_none_has_no_plots(page, tmp_path):
    page.goto(write_report(run(tmp_path / "many", "counter/windfall"), "test").as_uri())
    expect(page.locator("#numbers .within .actual")).to_have_count(4)
    page.get_by_role("button", name="Show 1 more").click()
    expect(page.locator("#numbers .within .actual")).to_have_count(5)
    page.goto(write_report(run(tmp_path / "none", "busy-harbour"), "test").as_uri())
    expect(page.locator("#timeline")).to_be_visible()
    expect(page.locator("#numbers")).to_be_hidden()


@needs_chromium
def test_a_user_sets_and_changes_a_number_and_the_run_replays(page, tmp_path):
    def do(kind, text):
        page.get_by_label("Now", exact=True).select_option(label=kind)
        page.get_by_label("Which").fill(text)
        page.get_by_role("button", name="Do it").click()

    out, controls = tmp_path / "run", page.locator("#live-controls")
    with watched("low-battery", "--paused", "--transport", "memory", "--out", out) as server:
        page.goto(server.address)
        do("Set a number", "(battery fern) low")
        expect(controls).to_contain_text("(battery fern) needs a number, not 'low'")
        do("Set a number", "(battery fern) 99.5")
        expect(controls).to_contain_text("(battery fern) becomes 99.5")
        do("Add to a number", "(battery ivy) -10")
        expect(controls).to_contain_text("(battery ivy) falls by 10")
        server.order("pace", pace=0), server.order("play")
        until((out / "report.html").exists, "the report")
        expect(readings(page, 2).first).to_have_text("is 34.5")  # less 50 driven, and 15 lost
        seek(page, 1)
        expect(readings(page, 1).first).to_have_text("is 75")
    planmend.run(planmend.load(out), out=tmp_path / "again", transport="memory")
    assert (tmp_path / "again/trace.jsonl").read_bytes() == (out / "trace.jsonl").read_bytes()
