"""The explorer's margins: the smallest loss or delay that loses a goal."""

import planmend
from exploring import explored
from missions import FinishedRun, case, changed


def margins(summary):
    return {(m.kind, m.subject): m.amount for m in summary.margins}


def test_the_margin_of_a_battery_is_what_a_lone_drone_can_spare(shop):
    """The way east takes 47.5 of Ada's 60. There is no pad, and Bo cannot get that far."""
    files = changed(shop, "battery", "(pad dock)", "", " (seen west)", "")
    summary = explored(shop.load(**files), shop.folder / "out", "number")
    assert margins(summary) == {("loss", "(charge ada)"): 12.51}
    [margin] = summary.margins
    again = FinishedRun(planmend.load(shop.folder / "out" / margin.scenario))
    assert (again.unmet, margin.verdict) == (["(seen east)"], "unsavable")
    assert margin.scenario in summary.lost


def test_the_margin_of_a_delay_reaches_to_the_last_window(shop):
    """The uplink can start at 7, and must by 31."""
    mission = shop.load(**case("window", "rover"), deadline_factor=20)
    summary = explored(mission, shop.folder / "out", "late")
    assert margins(summary) == {
        ("delay", "(drive kit camp crater)"): 24.01,
        ("delay", "(drill kit crater)"): 24.01,
        ("delay", "(uplink kit crater)"): None,
    }


def test_a_mission_without_numbers_or_windows_has_no_margins(tmp_path):
    assert explored(planmend.load("blocked-path"), tmp_path, "number late").margins == []
