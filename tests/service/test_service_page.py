"""A service's page, in real Chromium."""

import re
import signal

import pytest
from playwright.sync_api import expect

from browsing import choose, fits_a_phone, needs_chromium, painted, rows
from cluster import until
from harness import hospital_orders
from harness.running_service import RunningService
from missions import needs_prosody
from planmend.view.report import write_report
from serving import pause, robot, service_of

pytestmark = needs_chromium


def visit(page, service):
    page.goto(f"{service.url}/#{service.key}")
    expect(page.locator(".light")).to_have_text("Live")


def ids(page):
    return [row[0] for row in rows(page, "goals")]


def test_the_page_shows_the_queue_and_the_robots_and_changes_both(shop, page):
    with service_of(shop) as service:
        service.settles()
        visit(page, service)
        for name in ("near", "far"):
            page.get_by_label(f"Pause {name}").click()
            expect(page.get_by_label(f"Resume {name}")).to_be_focused()
        page.get_by_label("Goal", exact=True).fill("(lis box b)")
        page.keyboard.press("Enter")
        expect(page.get_by_role("status")).to_contain_text("did you mean 'lies'?")
        page.get_by_label("Goal", exact=True).fill("(lies bo")
        expect(page.locator("#new-goal .reply")).to_be_empty()
        expect(page.locator("#names option")).to_have_attribute("value", "(lies box ")
        page.get_by_label("Goal", exact=True).fill("(lies box c)")
        page.get_by_label("Priority").fill("3")
        page.get_by_label("Deadline").fill("+500")
        page.get_by_label("Robot", exact=True).select_option("far")
        page.get_by_role("button", name="Add").dblclick()
        expect(page.get_by_role("status")).to_contain_text("Added g2: (lies box c), deadline t=")
        goal = service.get("/v1/goals/g2")
        assert goal["deadline"] == pytest.approx(goal["opened"] + 500)
        expect(page.get_by_label("Deadline")).to_have_value("")
        expect(page.locator("#goals")).to_contain_text("far is paused")
        assert [row[:5] for row in rows(page, "goals")[:-1]] == [
            ["g2", "(lies box c)", "waiting", "far", "3"]
        ]

        service.post("(lies bag a)", id=(hostile := "<img src=x onerror=alert(1)>/?"))
        page.get_by_label(f"Cancel {hostile}").click()
        expect(page.locator("header")).to_contain_text("1 cancelled")
        assert page.locator("img").count() == 0
        page.get_by_label("Resume far").click()
        expect(page.locator("header")).to_contain_text("2 done")
        expect(page.locator("#robots tbody tr").first).to_contain_text("idle")
        expect(page.locator("#figures")).to_contain_text(re.compile(r"\dmean lead time"))
        service.stop()
        expect(page.get_by_role("alert")).to_contain_text("planmend does not answer.")


def test_a_slow_double_click_cancels_one_goal_and_leaves_a_pause_alone(shop, page):
    def double_click(label, first_has_shown):
        box = page.get_by_label(label).bounding_box()
        page.mouse.move(box["x"] + 5, box["y"] + 5)
        for clicks in (1, 2):
            page.mouse.down(click_count=clicks)
            page.mouse.up(click_count=clicks)
            first_has_shown()

    with service_of(shop) as service:
        service.settles()
        pause(service, "far")
        for id in "xyz":
            service.post("(lies bag c)", id=id, agent="far")
        visit(page, service)
        double_click("Cancel x", lambda: expect(page.locator("#goals td").first).to_have_text("y"))
        double_click("Pause near", expect(page.get_by_label("Resume near")).to_be_visible)
        page.get_by_label("Cancel z").focus()
        service.post("(lies bag c)", id="urgent", agent="far", priority=9)
        expect(page.locator("#goals td").first).to_have_text("urgent")
        expect(page.get_by_label("Cancel z")).to_be_focused()
        assert (
            service.get("/v1/status")["goals"]["cancelled"],
            robot(service, "near")["state"],
        ) == (
            1,
            "paused",
        )


def test_every_goal_can_be_found_by_its_words_its_state_or_its_page(shop, page):
    with service_of(shop) as service:
        service.settles()
        service.reaches(service.post("(dock d)", id="hopeless", deadline=0), "blocked")
        pause(service, "near", "far")
        for n in range(230):
            service.post("(lies bag c)", id=f"Order-{n}")
        for n in range(30):
            service.ask("DELETE", f"/v1/goals/Order-{n}")
        service.kill()
        visit(page, service.start())
        pager = page.locator("#goals .pager")
        for number in range(1, 10):
            page.get_by_label("Next page of the goals").click()
            expect(pager).to_contain_text(f"{25 * number + 1} to ")
        expect(pager).to_contain_text("226 to 232 of 232")
        assert ids(page)[-2:] == ["hopeless", "g1"]
        page.locator("header").get_by_role("button", name="1 blocked").click()
        until(lambda: ids(page) == ["hopeless"], "the filter")
        page.get_by_label("State of the goals").select_option("")
        page.get_by_label("Search the goals").fill("BAG order-22")
        wanted = [*(f"Order-{n}" for n in range(220, 230)), "Order-22"]
        until(lambda: ids(page) == wanted, "the search")
        assert fits_a_phone(page)


def test_a_stall_is_shown_at_once_and_is_over_at_once(shop, page):
    with service_of(shop) as service:
        visit(page, service)
        service.process.send_signal(signal.SIGSTOP)
        expect(page.locator(".light")).to_have_text("Not live", timeout=10_000)
        service.process.send_signal(signal.SIGCONT)
        expect(page.locator(".light")).to_have_text("Live")
        expect(page.get_by_role("alert")).to_be_hidden()


def test_without_its_key_the_page_says_where_to_get_it_and_then_takes_it(shop, page):
    with service_of(shop) as service:
        page.goto(service.url)
        expect(page.get_by_role("alert")).to_contain_text("planmend status")
        assert (rows(page, "goals"), service.ask("GET", "/page/scene", headers={})[0]) == ([], 401)
        visit(page, service)


@pytest.mark.parametrize(
    "team", ["simulated", "real", pytest.param("on-board", marks=needs_prosody)]
)
def test_the_map_follows_any_team(shop, page, team):
    scenario = hospital_orders.write_site(shop.folder)
    problem = (shop.folder / "problem.pddl").read_text()
    shop.write("problem.pddl", problem[: problem.index("(:goal")] + "(:goal (and)))")
    with (
        hospital_orders.options_for(shop.folder, team) as options,
        RunningService(scenario, shop.folder / "service", *options) as service,
    ):
        service.until(lambda: robot(service, "ada")["state"] == "idle", "the robots", 90)
        visit(page, service)
        service.patch(add_objects={"pills": "parcel"}, add=["(lies pills lab)"])
        until(lambda: "pills" in painted(page)["heaps"].get("lab", ()), "the parcel")
        service.patch(remove=["(lane g1s g2s)"])
        expect(page.locator("#map p")).to_contain_text("(lane g1s g2s) is gone")
        service.reaches(service.post("(lies pills ward_b)", agent="ada"), "done")
        service.patch(add=["(lane g1s g2s)"])
        expect(page.locator("#map p")).to_contain_text("Nothing is in the way")
        assert "pills" in painted(page)["heaps"]["ward_b"]
        pause(service, "ada")
        choose(page, "ada")
        ada = service.until(lambda: not (x := robot(service, "ada"))["action"] and x, "a stop")
        expect(page.locator("#robot")).to_contain_text(
            f"Place{ada['place']}Battery {ada['numbers']['(charge ada)']:g}"
        )


def test_the_latest_failures_are_shown_and_a_report_has_the_figures_too(shop, page):
    with RunningService("hospital", shop.folder / "service", "--pace", 0) as service:
        visit(page, service)
        service.settles()
        page.locator(".card", has_text="(charge ada) is too low").click()
        expect(page.locator("#failure")).to_contain_text(
            "the plan needs (charge ada) to be at least"
        )
        expect(page.locator("#failure .state.start")).to_be_visible()
        service.stop()
    page.goto(write_report(service.out, "test").as_uri())
    expect(page.locator(".verdict")).to_contain_text("10 of 10 goals met")
    expect(page.locator("#figures")).to_contain_text("0done late")
