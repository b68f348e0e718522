"""The service's key, limits, events and metrics, and its own OpenAPI document."""

import contextlib
import itertools
import shutil
import socket
import stat
import subprocess
import sys
from urllib.parse import quote, urlsplit

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from missions import Workshop, cli
from planmend.service import service as service_module
from planmend.service.folder import opened
from serving import ERRANDS, pause, service_of, stopped


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with service_of(Workshop(tmp_path_factory.mktemp("http"))) as service:
        service.settles()
        yield service


def test_it_listens_on_loopback_alone_and_only_its_owner_can_read_the_key(service):
    sockets = psutil.Process(service.process.pid).net_connections()
    assert {c.laddr.ip for c in sockets if c.status == "LISTEN"} == {"127.0.0.1"}
    for file in ("service.json", "state/key"):
        assert stat.S_IMODE((service.out / file).stat().st_mode) == 0o600


@pytest.mark.parametrize(
    "key", [None, "Bearer", "Bearer wrong", "Basic {}", "Bearer {}x", "Bearer é"]
)
def test_every_route_under_v1_wants_the_key(service, key):
    headers = {"Authorization": key.format(service.key)} if key else {}
    paths = service.ask("GET", "/openapi.json", headers={})[1]["paths"] | {"/v1/nothing": ["get"]}
    for path, methods in paths.items():
        for method in methods:
            status, _ = service.ask(
                method.upper(), path.replace("{", "").replace("}", ""), headers=headers
            )
            assert status == (401 if path.startswith("/v1") else 200), (method, path)


def test_another_site_cannot_read_it_by_pointing_its_name_here(service):
    assert service.ask("GET", "/metrics", headers={"Host": "example.test"})[0] == 403


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b"{", 400, "Invalid JSON"),
        (b"\xff\xfe", 400, "Invalid JSON"),
        (b"[" * 100_000, 400, "recursion"),
        ([], 422, "should be an object"),
        ({"gaol": "(lies box b)"}, 422, "unknown key 'gaol' (did you mean 'goal'?)"),
        ({"goal": "(lies box b)", "priority": "high"}, 422, "'priority'"),
        ({"goal": "(lies box b)", "priority": 1.5}, 422, "'priority'"),
        ({"goal": "(lies box b)", "deadline": -1}, 422, "'deadline'"),
        ({"goal": "(lies box b)", "agent": "naer"}, 422, "did you mean 'near'?"),
        ({"goal": "(lies box b)", "id": "a\nb"}, 422, "'id'"),
        ({"goal": "(lies box b"}, 422, "never closed"),
        ({"goal": "(lies box)"}, 422, "takes 2 arguments"),
        ({"goal": "(lies ?x b)"}, 422, "?x"),
        ({"goal": "(and)"}, 422, "empty"),
        ({"goal": "(not " * 30 + "(dock a)" + ")" * 30}, 422, "at most 20 deep"),
        ({"goal": "(" * 4000 + ")" * 4000}, 422, "deep"),
        ({"goal": "(forall (?a ?b ?c ?d ?e ?f ?g - place) (way ?a ?g))"}, 422, "at most 10,000"),
        ({"goal": "(dock a)" + " " * 10_000}, 422, "at most 10000"),
        (iter([b" " * 600_000] * 2), 413, "at most 1048576 bytes"),
    ],
    ids=lambda value: str(value)[:30] if isinstance(value, str | int) else "",
)
def test_a_bad_goal_is_refused_with_its_cause(service, body, status, cause):
    before = service.get("/v1/goals")
    found, reply = service.ask("POST", "/v1/goals", body)
    assert (found, cause in reply["error"]) == (status, True), reply
    assert service.get("/v1/goals") == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_body_as_windows_writes_it_is_read(service, encoding):
    body = '{"goal": "(DOCK a)\\r\\n"}\r\n'.encode(encoding)
    status, goal = service.ask("POST", "/v1/goals", body)
    assert (status, goal["goal"]) == (201, "(dock a)")
    service.settles()


def test_a_body_that_says_it_is_too_long_is_refused_unread(service):
    headers = {"Authorization": f"Bearer {service.key}", "Content-Length": str(10**12)}
    assert service.ask("PATCH", "/v1/world", b"", headers)[0] == 413


def test_the_queue_has_a_limit(shop, monkeypatch):
    monkeypatch.setattr(service_module, "MAX_QUEUE", 2)
    with opened(shop.folder / "out", shop.load(**ERRANDS)) as service:
        record, _ = service.add_goal("(lies box b)", "mine", 0, None, None)
        with pytest.raises(service_module.BusyError, match="at most 2 open goals"):
            service.add_goal("(lies box c)", None, 0, None, None)
        assert service.add_goal("(lies box b)", "mine", 0, None, None) == (record, False)


@pytest.mark.parametrize("id", ["<b>é</b>", "a/b?c#d%20{e}", "'; DROP TABLE tickets; --", "g9"])
def test_the_same_id_again_is_no_second_goal(service, id):
    service.post("(dock a)", id=id)
    status, again = service.ask("POST", "/v1/goals", {"goal": "(DOCK a)", "id": id})
    assert (status, again["id"], again["goal"]) == (200, id, "(dock a)")
    assert service.reaches(quote(id, safe=""), "done")["id"] == id
    ids = [goal["id"] for goal in service.get("/v1/goals")["goals"]]
    assert len(ids) == len(set(ids))


def test_events_are_the_trace_and_resume_after_the_last_one_seen(shop):
    with service_of(shop) as service:
        service.reaches(service.post("(lies box d)"), "done")
        with service.events() as events:
            first = list(itertools.islice(events, 5))
        with service.events(after=5) as events:
            lines = stopped(service)
            assert [*first, *events] == list(enumerate(lines, 1))
        with service.start().events(after=len(lines)) as events:
            service.post("(lies box c)", id="more")
            number, line = next(events)
        assert (number, line["id"]) == (len(lines) + 1, "more")
        assert service.ask("GET", "/v1/events?after=x")[0] == 400


def test_readers_that_read_nothing_hold_nobody_up(shop):
    request = "GET /v1/events HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {}\r\n\r\n"
    with service_of(shop) as service, contextlib.ExitStack() as stack:
        for _ in range(5):
            reader = stack.enter_context(socket.socket())
            reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            reader.connect(("127.0.0.1", urlsplit(service.url).port))
            reader.sendall(request.format(service.key).encode())
        for number in range(3):  # each gives lines of about two megabytes
            names = [f"{'p' * 90}{number}-{n}" for n in range(4000)]
            service.patch(
                add_objects=dict.fromkeys(names, "parcel"), add=[f"(lies {x} a)" for x in names]
            )
            service.patch(remove_objects=names)
        assert (service.out / "trace.jsonl").stat().st_size > 5_000_000
        service.reaches(service.post("(lies box d)"), "done")
        stopped(service)


def test_metrics_count_goals_recoveries_and_planner_calls(shop):
    faults = [{"action": "(charge ?b ?p)", "occurrence": 1, "outcome": "fail"}]
    with service_of(shop, **ERRANDS, faults=faults) as service:
        service.post("(dock d)")
        service.settles()
        pause(service, "far")
        families = text_string_to_metric_families(service.ask("GET", "/metrics", headers={})[1])
        values = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert [values["planmend_goals", state] for state in ("done", "blocked", "active")] == [1, 1, 0]
    assert values["planmend_recoveries_total", "reactive"] == 1
    assert values["planmend_reaction_seconds_count", "reactive"] == 1
    assert values["planmend_agents", "paused"] == 1
    assert values["planmend_planner_calls_total",] >= 1


def test_schemathesis_finds_nothing_wrong_by_the_services_own_document(shop):
    """A goal that fits the schema may still be bad PDDL, and a cancelled one can still be read."""
    with service_of(shop) as service:
        options = {
            "--header": f"Authorization: Bearer {service.key}",
            "--checks": "all",
            "--exclude-checks": "positive_data_acceptance,use_after_free",
            "--exclude-path-regex": "/v1/(stop|events)",
            "--max-examples": "15",
            "--seed": "0",
            "--generation-database": "none",
        }
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"]
        result = subprocess.run(
            [*command, *itertools.chain(*options.items())],
            cwd=shop.folder,
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stdout + result.stderr
        assert "Tested: 12" in result.stdout, result.stdout
        stopped(service)


def test_an_id_that_is_taken_by_another_goal_is_refused(service):
    service.post("(and (lies box a) (lies bag b))", id="taken")
    again = {"id": "taken", "goal": "(AND (lies  bag b) (lies box a))"}
    assert service.ask("POST", "/v1/goals", again)[0] == 200
    status, body = service.ask("POST", "/v1/goals", {"id": "taken", "goal": "(lies box a)"})
    assert (status, "belongs to another goal" in body["error"]) == (409, True)
    status, body = service.ask("POST", "/v1/goals", {"id": "g1", "goal": "(lies box d)"})
    assert (status, "the service gives such ids itself" in body["error"]) == (409, True)


@pytest.mark.parametrize("path", ["/", "/healthz", "/metrics", "/v1/goals", "/v1/events"])
def test_whatever_takes_get_takes_head(service, path):
    with service.request("HEAD", path) as reply:
        assert (reply.status, reply.read()) == (200, b"")


def test_an_event_beyond_the_last_is_refused(service):
    status, body = service.ask("GET", "/v1/events?after=1000000")
    assert (status, "there is no event 1000000" in body["error"]) == (400, True)
    headers = {"Authorization": f"Bearer {service.key}", "Last-Event-ID": "1000000"}
    assert service.ask("GET", "/v1/events", headers=headers)[0] == 400


def test_the_events_alone_take_the_key_in_the_query(service):
    with service.request("GET", f"/v1/events?key={service.key}", headers={}) as reply:
        assert reply.readline() == b"id: 1\n"
    assert service.ask("GET", "/v1/events?key=wrong", headers={})[0] == 401
    assert service.ask("GET", f"/v1/goals?key={service.key}", headers={})[0] == 401


def test_a_copy_of_the_folder_does_not_reach_the_service(service, tmp_path):
    pause(service, "near", "far")
    id = service.post("(lies box c)")
    result = cli("goal", "cancel", id, "--out", shutil.copytree(service.out, tmp_path / "copy"))
    assert (result.returncode, "this folder is a copy" in result.stderr) == (2, True)
    assert service.get(f"/v1/goals/{id}")["closed"] is None
    assert "cancelled" in cli("goal", "cancel", id, "--out", service.out).stdout
    pause(service, "near", "far", verb="resume")


def test_a_proxy_is_answered_under_its_public_address(shop):
    with service_of(shop, "--public-url", "https://Fleet.example:443/") as service:
        own, public = urlsplit(service.url).netloc, "https://fleet.example"
        for host, origin, status in [
            ("fleet.example", None, 200),
            ("fleet.example", public, 200),
            (own, public, 200),
            (own, None, 200),
            ("other.example", None, 403),
            ("fleet.example", "https://other.example", 403),
        ]:
            headers = {"Host": host} | ({"Origin": origin} if origin else {})
            assert service.ask("GET", "/healthz", headers=headers)[0] == status, headers
    refused = cli("serve", "warehouse", "--public-url", "fleet.example", cwd=shop.folder)
    assert (refused.returncode, "should be like https://" in refused.stderr) == (2, True)
