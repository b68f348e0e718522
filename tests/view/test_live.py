"""`--watch`: steering a mission from its page, and who may."""

import json
import re
import signal
import socket
import subprocess
import sys
import threading
import urllib.parse
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection

import pytest
from playwright.sync_api import expect

import planmend
from browsing import Server, needs_chromium, painted, rows, seek, watched
from cluster import Cluster, until
from missions import DELIVERY, FinishedRun, cli, needs_prosody
from planmend.platform.mission import controls as controls_module
from planmend.platform.mission.controls import LiveControls
from planmend.platform.mission.mission_run import MissionRun
from planmend.view.live import MAX_BODY, LiveServer
from planmend.view.scene.run import RunScene

WORLD = ("1-2 2-3 1-4 4-3", {"a": 1, "b": 1}, {"k": 3, "j": 4}, "(has_microscope b)", "(sent k)")


@pytest.fixture
def mission(shop):
    shop.load(**shop.mars(*WORLD, durations={"navigate": 3}, agents={"a": {"goals": ["(sent k)"]}}))
    return shop.folder / "mission.yaml"


def replays(path, out):
    finished = FinishedRun(planmend.load(path))
    again = planmend.run(finished.mission, out=out.parent / "again", transport="memory")
    assert (out.parent / "again" / "trace.jsonl").read_bytes() == (out / "trace.jsonl").read_bytes()
    return finished, again.unexpected


@needs_chromium
def test_a_user_steps_breaks_something_adds_a_goal_and_saves_it(page, mission):
    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def do(kind, text):
        page.get_by_label("Now", exact=True).select_option(label=kind)
        page.get_by_label("Which").fill(text)
        press("Do it")

    with watched(mission, "--paused", "--out", out := mission.parent / "run") as server:
        page.goto(server.address)
        expect(page.locator("#live-controls h2")).to_have_text("Paused")
        press("Step")
        expect(page.locator(".lane .action")).to_have_count(1)
        do("Take a fact away", "(path w2 w9)")
        expect(page.locator("#live-controls")).to_contain_text("unknown object 'w9'")
        do("Take a fact away", "(PATH w2 w3)")
        expect(page.locator("#live-controls")).to_contain_text("At t=1, (path w2 w3) stops")
        press("Step")
        expect(page.locator(".card")).to_contain_text("(path w2 w3) does not hold")
        do("Add a goal", "(sent j)")
        expect(page.locator("#live-controls")).to_contain_text("the goal (sent j) is added")
        page.get_by_label("Pace").select_option(label="no limit")
        press("Play")
        expect(page.locator(".verdict")).to_contain_text("2 of 2 goals met by", timeout=60_000)
        press("Save as scenario")
        expect(page.locator("#live-controls")).to_contain_text("saved-1.yaml")
        until((out / "report.html").exists, "the report")
    expect(page.locator("#live-controls h2")).to_contain_text("planmend has stopped")
    assert server.status == 0
    finished, unexpected = replays(out / "saved-1.yaml", out)
    assert (finished.mission.scenario.expect.recovered_by, unexpected) == (["reactive"], [])


@pytest.mark.parametrize(
    ("fault", "futile"),
    [
        ({"remove": ["(at a w3)"]}, "(at a w3) does not hold"),
        ({"remove": ["(path w1 ?to)"]}, None),
        ({"add": ["(path w1 w2)"]}, "(path w1 w2) holds already"),
        ({"action": "(navigate b ?from ?to)", "outcome": "fail"}, "no plan has such an action"),
        ({"action": "(navigate a ?from ?to)", "outcome": "fail"}, None),
        ({"add_goals": ["(sent k)"]}, "(sent k) is a goal already"),
        ({"crash": "a"}, None),
    ],
)
def test_a_fault_that_can_do_nothing_is_known_as_such(mission, fault, futile):
    planmend.run(loaded := planmend.load(mission), out=mission.parent / "run", transport="memory")
    trace = mission.parent / "run" / "trace.jsonl"
    trace.write_text(trace.read_text().partition('{"t": 0, "event": "action_start"')[0])
    (scene := RunScene(trace.parent, "test")).refresh()
    assert scene.why_futile(controls_module._checked(fault, loaded, [])) == futile


@needs_chromium
def test_the_page_never_shows_old_data_as_live_and_follows_a_new_run(page, mission):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        options = "--paused", "--transport", "memory", "--port", probe.getsockname()[1]
    with watched(mission, *options, "--out", mission.parent / "first") as server:
        page.goto(server.address)
        page.get_by_label("Which").fill("(at a w3)")
        page.get_by_role("button", name="Do it").dblclick()
        told = "At t=0, (at a w3) stops holding. As things stand it can do nothing: (at a w3)"
        expect(page.locator(".added li")).to_contain_text([told])
        server.process.send_signal(signal.SIGSTOP)
        expect(page.locator(".light")).to_have_text("Not live", timeout=10_000)
        expect(page.get_by_role("alert")).to_contain_text("This is how things stood at t=0")
        server.process.send_signal(signal.SIGCONT)
        expect(page.locator(".light")).to_have_text("Paused")
        expect(page.get_by_role("alert")).to_be_hidden()
        expect(page.locator(".added li")).to_have_count(1)
    assert f"The run so far is in {mission.parent / 'first'}" in server.last_words
    with watched("blocked-path", *options, "--out", mission.parent / "second") as server:
        expect(page.locator("h1")).to_have_text("blocked-path", timeout=10_000)
        page.goto(server.address)
        page.wait_for_function(
            "() => performance.getEntriesByType('navigation')[0].name === location.href"
        )
        page.get_by_role("button", name="Step").click()
        expect(page.locator(".lane .action")).not_to_have_count(0)


@needs_chromium
def test_a_page_that_was_sent_only_the_changes_shows_what_the_report_does(page, tmp_path):
    def shown():
        states = []
        for t in (0, 9, 31.5, 77, 1000):
            seek(page, t)
            states.append((painted(page)["robots"], rows(page, "goals")))
        return states, page.locator("#timeline .within").inner_html()

    with watched("hospital", "--pace", 40, "--transport", "memory", "--out", tmp_path) as server:
        page.goto(server.address)
        expect(page.locator(".light")).to_have_text("Over", timeout=60_000)
        until((tmp_path / "report.html").exists, "the report")
        live = shown()
    page.goto((tmp_path / "report.html").as_uri())
    assert shown() == live


def test_every_kind_of_order_replays_from_the_runs_own_folder(mission):
    out = mission.parent / "run"
    with watched(mission, "--paused", "--transport", "memory", "--out", out) as server:
        assert server.order("fault", fault={"link": ["a", "b"], "drop": 1})[0] == 200
        server.step_to(3)
        until(lambda: len(server.scene()["lanes"][0]["spans"]) == 2, "the second drive")
        for fault in ({"action": "(navigate ?r ?x ?y)", "outcome": "fail"}, {"crash": "a"}):
            assert server.order("fault", fault=fault)[0] == 200
        server.order("pace", pace=0), server.order("play")
        until((out / "report.html").exists, "the report")
        assert server.order("fault", fault={"crash": "b"})[0] == 400
    finished, _ = replays(out, out)
    assert [
        (f.at if hasattr(f, "at") else f.occurrence) for f in finished.mission.scenario.faults
    ] == [0, 3, 4]
    assert [line["agent"] for line in finished.events("action_end", status="failed")] == ["a", "b"]


def test_the_controls_are_closed_to_other_pages_and_hosts(mission):
    with watched(
        mission, "--paused", "--transport", "memory", "--out", mission.parent / "run"
    ) as server:
        key, play = {"X-Planmend-Key": server.key}, {"do": "play"}
        assert server.root.startswith("http://127.0.0.1:")
        for headers in (
            {},
            {"X-Planmend-Key": "guess"},
            key | {"Origin": "http://other.test"},
            key | {"Origin": "http://127.0.0.1:1"},
            key | {"Origin": "null"},
            key | {"Host": "other.test"},
            key | {"Host": "localhost.other.test"},
        ):
            assert server.ask("/control", play, **headers)[0] == 403
        assert server.ask("/scene", Host="other.test")[0] == 403
        assert server.ask("/../scenario.yaml")[0] == server.ask("/graph/0")[0] == 404
        assert server.order("fault", fault={"add": ["x" * 20_000]})[0] == 413
        assert server.order("fault", fault={"at": 0, "crash": "a"})[0] == 400
        assert server.order("pace", pace=-1)[0] == server.order("explode")[0] == 400
        live = server.ask("/scene")[1]["live"]
        assert (live["paused"], live["added"], server.key in str(server.ask("/scene"))) == (
            True,
            [],
            False,
        )
    assert server.status == 130


@pytest.fixture
def controls(mission):
    """Of a mission that has its folder, and has not begun."""
    controls = LiveControls(pace=0, paused=False)
    with MissionRun(planmend.load(mission), mission.parent / "run", None, controls) as run:
        controls.attach(run)
        yield controls


def connect(server):
    return HTTPConnection(urllib.parse.urlsplit(server.root).netloc, timeout=30)


def test_each_reply_has_its_status_and_the_security_headers(controls):
    play = '{"do": "play"}'
    with LiveServer(controls, "title").running("127.0.0.1", 0) as address:
        server = Server(address)
        key = {"X-Planmend-Key": server.key}
        for status, method, path, body, headers in [
            (200, "GET", "/?from=bookmark", None, {"Cookie": "large=" + "x" * 20_000}),
            (200, "GET", "/scene/7", None, {}),
            (200, "POST", "/control", play.ljust(MAX_BODY), key),
            (413, "POST", "/control", play.ljust(MAX_BODY + 1), key),
            (413, "POST", "/control", "0\r\n\r\n", key | {"Transfer-Encoding": "chunked"}),
            (403, "POST", "/nowhere", play, {}),
            (403, "GET", "/", None, {"Origin": "http://other.test"}),
            (404, "POST", "/scene", play, key),
            (404, "GET", "/control", None, {}),
            (404, "GET", "/scene?x", None, {}),
        ]:
            (connection := connect(server)).request(method, path, body, headers)
            reply = connection.getresponse()
            assert (method, path, reply.status) == (method, path, status)
            assert reply.headers["Cache-Control"] == "no-store"
            assert reply.headers["Content-Security-Policy"] == "frame-ancestors 'none'"
            assert reply.headers["Cross-Origin-Resource-Policy"] == "same-origin"
            assert reply.headers["X-Content-Type-Options"] == "nosniff"
        (connection := connect(server)).request("PUT", "/control", play, key)
        assert connection.getresponse().status == 501
    with pytest.raises(ConnectionRefusedError):
        connect(server).connect()


def hold_up(monkeypatch, owner, name):
    """Returns an event that is set when the function is called, and one that lets it go on."""
    function, called, released = getattr(owner, name), threading.Event(), threading.Event()

    def slow(*arguments):
        called.set()
        assert released.wait(60)
        return function(*arguments)

    monkeypatch.setattr(owner, name, slow)
    return called, released


def test_reading_a_long_trace_holds_up_neither_a_control_nor_the_end(controls, monkeypatch):
    called, released = hold_up(monkeypatch, RunScene, "refresh")
    with LiveServer(controls, "title").running("127.0.0.1", 0) as address:
        server = Server(address)
        readers = [connect(server) for _ in range(40)]  # more than a pool would have threads
        for reader in readers:
            reader.request("GET", "/scene")
        assert called.wait(30)
        assert (server.order("pause")[0], controls.paused) == (200, True)
    with pytest.raises(ConnectionError):
        readers[0].getresponse()
    released.set()


def test_checking_a_fault_holds_up_neither_the_page_nor_the_mission(controls, monkeypatch):
    called, released = hold_up(monkeypatch, controls_module, "assemble")
    with LiveServer(controls, "title").running("127.0.0.1", 0) as address:
        server = Server(address)
        with ThreadPoolExecutor() as pool:
            adding = pool.submit(server.order, "fault", fault={"crash": "a"})
            assert called.wait(30)
            assert pool.submit(controls, 1).result(10) is not None  # the mission may proceed
            assert server.ask("/scene")[1]["live"]["added"] == []
            released.set()
        assert adding.result()[0] == 200
        assert len(server.ask("/scene")[1]["live"]["added"]) == 1


def test_only_a_watched_run_imports_the_web_server(mission):
    def imports_aiohttp(*options):
        command = [sys.executable, "-X", "importtime", "-m", "planmend", "run", mission, *options]
        command += ["--transport", "memory", "--out", mission.parent / "run"]
        return "aiohttp" in subprocess.run(command, capture_output=True, text=True).stderr

    assert not imports_aiohttp()
    assert imports_aiohttp("--watch", "--pace", "0", "--linger", "0")


def test_unwatched_it_ends_by_itself_with_the_same_trace(mission):
    out = mission.parent / "run"
    done = cli("run", mission, "--watch", "--pace", 50, "--linger", 0.1, "--out", out, "--json")
    assert (done.returncode, done.stdout[0], (out / "report.html").exists()) == (0, "{", True)
    replays(mission, out)


def test_a_port_that_is_taken_is_named(mission):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = cli("run", mission, "--watch", "--port", port, "--out", mission.parent / "run")
    assert (done.returncode, f"127.0.0.1:{port}" in done.stderr) == (3, True)


@needs_prosody
def test_a_deployed_mission_keeps_what_was_added_when_control_is_restarted(shop):
    shop.load(**shop.mars("1-2 2-3 1-4 4-3", {"a": 1}, {"k": 3}, composition="combined"))
    watch = ["--watch", "--linger", 0, "--pace", 0]
    with Cluster(shop.folder, shop.folder / "mission.yaml", control=watch) as cluster:
        cluster.serve()
        cluster.start(*cluster.host_names[1:])
        cluster.start("control", options=["--paused"])
        until(lambda: "Watch it" in cluster.log("control"), "the address")
        (server := Server(cluster.log("control"))).wait_for_plans()
        server.order("fault", fault={"remove": ["(path w2 w3)"]})
        server.step_to(1)
        cluster.kill("control")
        cluster.start("control")
        assert cluster.status("control") == 0
    finished, _ = replays(shop.folder / "run", shop.folder / "run")
    assert finished.levels == ["reactive"]


SLOW_ROBOTS = """
import asyncio, planmend
robots = planmend.Robots()

async def act(command, *arguments):
    await asyncio.sleep(0.05)

for name in ("move", "pick", "drop"):
    robots.action(name)(act)
"""


@needs_chromium
def test_real_robots_can_be_paused_and_given_other_goals(page, shop):
    shop.load(**DELIVERY)
    robots, out = shop.write("robots.py", SLOW_ROBOTS), shop.folder / "run"
    options = "--robots", robots, "--paused", "--transport", "memory", "--out", out
    with watched(shop.folder / "mission.yaml", *options) as server:
        page.goto(server.address)
        assert server.order("fault", fault={"remove": ["(door store lab)"]})[0] == 400
        assert server.order("pause", agent="nobody")[0] == 400
        for kind, goal in (("withdraw", "(lies box lab)"), ("goal", "(at r1 hall)")):
            page.get_by_label("Now", exact=True).select_option(kind)
            page.get_by_label("Which").fill(goal)
            page.get_by_role("button", name="Do it").click()
            expect(page.get_by_label("Which")).to_have_value("")
        expect(page.locator("#goals")).to_contain_text(re.compile("withdrawn.*at r1 hall"))
        page.get_by_role("button", name="Resume r2").click()
        expect(page.locator("#goals")).to_contain_text("met at")
        assert all(span["kind"] == "wait" for span in server.scene()["lanes"][0]["spans"])
        page.get_by_role("button", name="Resume r1").click()
        expect(page.locator(".verdict")).to_contain_text("2 of 2 goals met by")
    lines = [json.loads(line) for line in (out / "trace.jsonl").read_text().splitlines()]
    started = [x["action"] for x in lines if x["event"] == "action_start" and x["agent"] == "r1"]
    assert (server.status, started) == (0, ["(move r1 store hall)"])
