"""Sparse sets of facts behave as the integers that they stand for."""

import operator
import random

import pytest

import planmend
from harness import mixer
from harness.random_faults import run_mission, with_settings
from planmend.model import facts, sparse
from planmend.model.bits import bits, indices


def pair(rng):
    """A set, perhaps empty or a complement, as a plain integer and as a sparse one."""
    places = rng.sample([0, 1, 1023, 1024, 1025, 5000, 5001, 90_000], rng.randint(0, 5))
    plain, same = sum(1 << place for place in places), sparse.of_indices(places)
    return (~plain, ~same) if rng.random() < 0.3 else (plain, same)


@pytest.mark.parametrize("operation", [operator.and_, operator.or_, operator.xor, operator.ior])
def test_an_operator_gives_the_same_set_and_changes_neither_side(operation):
    rng = random.Random(0)
    for _ in range(2000):
        sides = (a, x), (b, y) = pair(rng), pair(rng)
        for plain, same in (operation(a, b), operation(x, y)), *sides:
            plain, same = (~plain, ~same) if plain < 0 else (plain, same)
            assert same == sparse.of_integer(plain)
            assert hash(same) == hash(sparse.of_integer(plain))
            assert (int(same), bool(same), indices(same)) == (plain, bool(plain), indices(plain))
            assert (same.bit_length(), same.bit_count()) == (plain.bit_length(), plain.bit_count())
            assert list(map(int, bits(same))) == list(bits(plain))


def test_a_plain_set_is_not_mistaken_for_a_sparse_one():
    with pytest.raises(TypeError, match="plain"):
        sparse.single(3) & 8


@pytest.mark.parametrize("features", [{"traffic"}, set(mixer.FEATURES)])
def test_a_mission_with_faults_has_the_same_trace_with_either_kind(tmp_path, monkeypatch, features):
    mixer.write(tmp_path, 3, features, 1)
    monkeypatch.setattr(facts, "MANY", 2)

    def trace(sparse_from):
        monkeypatch.setattr(facts, "SPARSE_FROM", sparse_from)
        facts._numbering.cache_clear()
        mission = planmend.load(tmp_path / "scenario.yaml")
        assert facts._numbering(mission.task).sparse == (sparse_from == 0)
        starts = [x for x in run_mission(mission)[1] if x["event"] == "action_start"]
        faults = [{"action": starts[4]["action"], "occurrence": "all", "outcome": "fail"}]
        faults += [{"at": starts[8]["t"], "crash": starts[8]["agent"]}]
        return run_mission(with_settings(mission, faults=faults))[1]

    try:
        assert trace(0) == trace(facts.MAX_FACTS)
    finally:
        facts._numbering.cache_clear()
