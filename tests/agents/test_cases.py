"""Small missions, each with its right result in its `expect` and its comment."""

import pytest

import planmend
from missions import DATA, FinishedRun

CASES = DATA / "cases"
MAKESPANS = {
    "deliver/no-round-trip.yaml": 4,
    "tow/idle-helper.yaml": 2,
    "two-helpers/together.yaml": 4,
    "misread/valid-file.yaml": 2,
    "script/terminal.yaml": 6.5,
    "state-variables/drifts.yaml": 3,
    "two-hands/hold-and-weld.yaml": 6,
    "window/misses-a-pass.yaml": 32,
    "window/waits.yaml": 12,
}


@pytest.mark.parametrize(
    "name", sorted(path.relative_to(CASES).as_posix() for path in CASES.glob("*/*.yaml"))
)
def test_a_case_ends_as_it_expects(name):
    run = FinishedRun(planmend.load(CASES / name), transport="memory")
    assert run.summary.unexpected == []
    if name in MAKESPANS:
        assert run.summary.makespan == MAKESPANS[name]
