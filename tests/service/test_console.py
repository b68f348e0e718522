"""A service's console, in real Chromium."""

from playwright.sync_api import expect

from browsing import needs_chromium, rows
from serving import service_of

pytestmark = needs_chromium


def test_the_console_shows_the_queue_and_the_robots_and_changes_both(shop, page):
    with service_of(shop) as service:
        service.settles()
        page.goto(f"{service.url}/#{service.key}")
        for name in ("near", "far"):
            page.get_by_label(f"Pause {name}").click()
            expect(page.get_by_label(f"Resume {name}")).to_be_visible()
        page.get_by_label("Goal", exact=True).fill("(lis box b)")
        page.keyboard.press("Enter")
        expect(page.get_by_role("status")).to_contain_text("did you mean 'lies'?")
        page.get_by_label("Goal", exact=True).fill("(lies box c)")
        page.get_by_label("Priority").fill("3")
        page.get_by_label("Robot", exact=True).select_option("far")
        page.get_by_role("button", name="Add").click()
        expect(page.locator("#queue")).to_contain_text("far is paused")
        assert rows(page, "queue")[0][:5] == ["g2", "(lies box c)", "waiting", "far", "3"]

        service.post("(lies bag a)", id=(hostile := "<img src=x onerror=alert(1)>/?"))
        page.get_by_label(f"Cancel {hostile}").click()
        expect(page.locator("header")).to_contain_text("1 cancelled")
        assert page.locator("img").count() == 0
        page.get_by_label("Resume far").click()
        expect(page.locator("header")).to_contain_text("2 done")
        expect(page.locator("#robots tbody tr").first).to_contain_text("idle")
        service.stop()
        expect(page.get_by_role("alert")).to_have_text("planmend does not answer.")


def test_without_its_key_the_console_says_where_to_get_it(shop, page):
    with service_of(shop) as service:
        page.goto(service.url)
        expect(page.get_by_role("alert")).to_contain_text("planmend status")
        assert rows(page, "queue") == []
