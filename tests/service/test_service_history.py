"""A service's trace is set aside in parts, and robots can leave it."""

import gzip
import itertools
import json
import os
import time

import pytest

import planmend
from harness import hospital_orders, warehouse
from harness.replay import Replay
from missions import cli
from planmend.service import folder
from planmend.service.excerpt import excerpt
from planmend.service.preamble import preamble
from planmend.service.store import Store
from serving import ERRANDS, did, done, events, robot, service_of, stopped

SMALL_PARTS = "--part-size", 0.001


def fleet(shop):
    problem = warehouse.layout(warehouse.NEIGHBOURS, ["c0_0", "c5_5", "c9_0"], [("c0_1", "c0_2")])
    return {**shop.pddl(warehouse.TRAFFIC, problem), "agent_types": ["bot"]}


def three_parts(service):
    """A part begins with each shift, and so with each start."""
    for place in "cad":
        service.reaches(service.post(f"(lies bag {place})", id=place), "done")
        if place != "d":
            service.kill()
            service.start()
    service.until(lambda: len(parts(service)) == 2, "compression")


def parts(service):
    found = service.out.glob("history/events-*.gz")
    return sorted(found, key=lambda path: int(path.name.split("-")[1]))


def lines_of(path):
    return list(map(json.loads, gzip.decompress(path.read_bytes()).splitlines()))


def is_legal(task, lines):
    """As far as it goes."""
    replay = Replay(task)
    for line in lines:
        replay.step(line)
    return lines[0]["event"] == "start"


def test_each_part_is_a_legal_trace_and_the_stream_has_every_event_once(shop):
    with service_of(shop, *SMALL_PARTS) as service:
        service.settles()
        three_parts(service)
        count = service.get("/v1/status")["events"]
        with service.events() as stream:
            ids, streamed = zip(*itertools.islice(stream, count), strict=True)
        with service.events(ids[-20]) as stream:
            assert next(stream) == (ids[-19], streamed[-19])
        traces = [*map(lines_of, parts(service)), stopped(service)[:-1]]
    assert list(ids) == list(range(1, count + 1))
    assert done(streamed) == ["g1", "c", "a", "d"]
    whole = [line for lines in traces for line in lines[lines[0].get("preamble", 0) :]]
    assert whole[:count] == list(streamed)
    for lines in [*traces, whole]:
        assert is_legal(planmend.load(service.out).task, lines)


def test_a_reader_follows_the_trace_into_its_next_part(shop):
    with service_of(shop, *SMALL_PARTS, **fleet(shop)) as service, service.events() as stream:
        service.settles()
        service.patch(remove_objects=["b2"])  # which ends the shift
        service.post("(on t0 c3_3)", id="later")
        seen = list(
            itertools.takewhile(lambda x: not x[1].get("done") or x[1]["id"] == "g1", stream)
        )
    assert [id for id, _ in seen] == list(range(1, len(seen) + 1))
    assert len(events([line for _, line in seen], "start")) == 1
    assert service.lines()[0]["earlier"] > 0


def test_old_parts_go_when_the_user_says_and_their_events_are_gone(shop):
    with service_of(shop, *SMALL_PARTS, "--keep", 30) as service:
        three_parts(service)
        oldest, kept = parts(service)
        os.utime(oldest, (long_ago := time.time() - 31 * 86400, long_ago))
        service.kill()
        service.start()
        service.until(lambda: not oldest.exists(), "the oldest part to go")
        status, body = service.ask("GET", "/v1/events?after=3")
        assert (status, "no longer kept" in body["error"], kept.exists()) == (410, True, True)
        with service.events() as stream:
            assert next(stream)[0] == int(kept.name.split("-")[1])
        assert service.get("/v1/goals/c")["state"] == "done"


def test_a_report_takes_a_span_of_time_across_parts(shop):
    with service_of(shop, *SMALL_PARTS) as service:
        three_parts(service)
        start, end = (service.get(f"/v1/goals/{id}")["closed"] for id in "ad")
        stopped(service)
    mission = planmend.load(service.out)
    with excerpt(service.out, mission, start - 0.5, end) as source:
        lines = list(map(json.loads, (source / "trace.jsonl").read_text().splitlines()))
    assert is_legal(mission.task, lines)
    assert done(lines) == ["a", "d"]
    assert cli("report", service.out, "--from", start - 0.5, "--to", end - 0.5).returncode == 0
    assert "(lies bag d)" in (service.out / "report.html").read_text()
    assert "no event is kept" in cli("report", service.out, "--from", 1e6).stderr


@pytest.mark.parametrize("renames", [0, 1])
def test_a_kill_while_the_trace_is_set_aside_loses_nothing(shop, monkeypatch, renames):
    out, mission = shop.folder / "out", shop.load(**ERRANDS)

    def cut_short(store):
        for fresh in store.history.folder.glob("*.next"):
            if renames:
                (out / "trace.jsonl").rename(fresh.with_suffix(""))
            raise KeyboardInterrupt

    with monkeypatch.context() as patched, folder.opened(out, mission) as service:
        service.add_goal("(lies bag d)", "mine", 3, None, None)
        patched.setattr(Store, "put_part_in_place", cut_short)
        with service.reading() as state, pytest.raises(KeyboardInterrupt):
            service.store.begin_part(state, preamble(mission, state.as_snapshot(0, 0), 2))
    with folder.opened(out, mission) as service:
        assert (service.find("mine").priority, service.store.history.last_event) == (3, 2)


def test_a_damaged_state_is_rebuilt_from_the_latest_part(shop):
    with service_of(shop, *SMALL_PARTS) as service:
        three_parts(service)
        count = service.get("/v1/status")["events"]
    (service.out / "state" / "snapshot.json").write_text("")
    with service_of(shop, "--rebuild") as service:
        assert (service.settles(), service.get("/v1/status")["events"] > count) == (
            {"done": 4},
            True,
        )
        assert "(lies bag d)" in service.get("/v1/world")["facts"]
        stopped(service)


@pytest.mark.parametrize("real", [False, True])
def test_a_robot_that_is_removed_frees_its_cell_and_leaves_its_goal_to_the_others(shop, real):
    quick = hospital_orders.ROBOTS.format(names=["drive", "pick", "drop"])
    options = ["--robots", shop.write("robots.py", quick)] if real else ["--pace", 20]
    faults = [{"at": 1e6, "crash": "b1"}]
    with service_of(shop, *options, **fleet(shop), faults=faults, agents={"b1": {}}) as service:
        service.settles()
        service.post("(at b1 c5_6)", id="named", not_before=1e6)
        assert service.ask("PATCH", "/v1/world", {"remove_objects": ["b1"]})[0] == 409
        service.ask("DELETE", "/v1/goals/named")
        service.post("(on t0 c5_5)", id="order")
        world = service.patch(remove_objects=["b1"])
        assert "b1" not in world["objects"]
        assert not any(" b1" in fact for fact in world["facts"])
        service.reaches("order", "done")
        service.kill()
        service.start()
        assert [agent["name"] for agent in service.get("/v1/agents")["agents"]] == ["b0", "b2"]
        assert service.ask("POST", "/v1/agents/b1/pause")[0] == 404
        assert service.ask("PATCH", "/v1/world", {"remove_objects": ["b0", "b2"]})[0] == 409
        facts = {"add": ["(at b1 c9_9)", "(empty b1)"], "remove": ["(clear c9_9)"]}
        service.patch(add_objects={"b1": "bot"}, **facts)
        service.reaches(service.post("(at b1 c9_8)"), "done")
        assert robot(service, "b1")["place"] == "c9_8"
        assert did(stopped(service), "b1")[-1] == "(drive b1 c9_9 c9_8)"
