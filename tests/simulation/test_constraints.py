"""Timelines of tokens, and the bounds, relations and invariants that every run checks."""

import pytest

from missions import cli

LINE = ("1-2 2-3", {"a": 1}, {"k": 3})
DRIVE = "(navigate ?r ?from ?to)"
SLOW = {"action": "(navigate a w2 w3)", "duration": 4}
DEAF = {"at": 2.25, "until": 2.5, "remove": ["(listening base)"]}


@pytest.mark.parametrize(
    ("rule", "faults", "broken_at"),
    [
        ({"token": DRIVE, "duration": [1, 4]}, [SLOW], []),
        ({"token": DRIVE, "duration": [1, 3]}, [SLOW], [5]),
        ({"token": DRIVE, "duration": [2, 4]}, [SLOW], [1]),
        ({"token": "(at a w2)", "duration": [0, 1]}, [], []),
        ({"token": "(at a w2)", "duration": [0, 1]}, [SLOW], [5]),
        ({"token": DRIVE, "meets": "(at ?r ?to)"}, [], []),
        ({"token": DRIVE, "meets": "(navigate ?r ?to ?next)"}, [], [2]),
        ({"token": "(analyse ?r ?k ?w)", "contained_by": "(listening base)"}, [], []),
        ({"token": "(analyse ?r ?k ?w)", "contained_by": "(listening base)"}, [DEAF], [3]),
        ({"invariant": "(listening base)"}, [], []),
        ({"invariant": "(listening base)"}, [DEAF], [2.25]),
        ({"invariant": "(forall (?r - rover) (not (at ?r w2)))"}, [], [1]),
    ],
)
def test_a_constraint_is_broken_just_when_it_should_be(shop, rule, faults, broken_at):
    finished = shop.run_mars(*LINE, constraints=[{"name": "rule", **rule}], faults=faults)
    assert [line["t"] for line in finished.events("violation")] == broken_at
    assert finished.summary.violated == ["rule"] * bool(broken_at)
    assert finished.summary.unexpected == ["rule was violated"] * bool(broken_at)


def test_a_violation_may_be_expected(shop):
    rules = [{"name": "rule", "invariant": "(listening base)"}]
    world = shop.mars(*LINE, constraints=rules, expect={"violated": ["rule"]})
    assert shop.run_mission(**world, faults=[DEAF]).summary.unexpected == []
    assert shop.run_mission(**world).summary.unexpected == ["rule was kept"]


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        ({"constraints": [{"token": DRIVE}]}, "a constraint is an 'invariant'"),
        ({"constraints": [{"token": "(drive a)", "duration": [1, 2]}]}, "action or predicate"),
        ({"constraints": [{"token": DRIVE, "duration": [3]}]}, "the least and the most"),
        ({"constraints": [{"invariant": "(listening bass)"}]}, "did you mean 'base'"),
        ({"expect": {"violated": ["rule"]}}, "constraint 'rule'"),
    ],
)
def test_a_bad_constraint_is_refused_with_its_line(shop, scenario, cause):
    refusal = shop.refusal(**shop.mars(*LINE, **scenario))
    assert refusal.startswith("mission.yaml:")
    assert cause in refusal


def test_timelines_show_each_agent_and_each_variable(shop):
    shop.load(**shop.mars(*LINE, faults=[SLOW]))
    lines = [
        " ".join(x.split())
        for x in cli("timelines", shop.folder / "mission.yaml").stdout.split("\n")
    ]
    assert lines[:3] == ["a", "0 to 1 (navigate a w1 w2)", "1 to 5 (navigate a w2 w3)"]
    place = lines.index("(at a ?)")
    assert lines[place + 1 : place + 4] == [
        "0 to 1 (at a w1)",
        "1 to 5 (at a w2)",
        "5 to 7 (at a w3)",
    ]
