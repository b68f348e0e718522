"""Simulated time beside a wall clock that the test sets."""

from types import SimpleNamespace

from planmend.platform.runtime import pacing


def test_a_late_instant_is_made_up_for_but_only_so_far(monkeypatch):
    wall = SimpleNamespace(seconds=100.0)
    monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: wall.seconds))
    clock = pacing.PacedClock(pace=2, t=0)
    wall.seconds += 0.25
    assert (clock.passed, clock.seconds_until(2)) == (0.5, 0.75)
    wall.seconds += 30
    clock.reach(2)
    assert clock.seconds_until(4) == 1 - pacing.CATCH_UP_SECONDS
