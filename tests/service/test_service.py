"""A service's goals, objects and robots, as a client sees them."""

import json

import pytest

from harness import warehouse
from missions import case, cli
from serving import ERRANDS, did, done, events, pause, robot, service_of, stopped


def fleet(shop, domain, starts, trips):
    return shop.pddl(domain, warehouse.layout(warehouse.NEIGHBOURS, starts, trips))


def test_a_goal_that_is_done_is_retired_so_a_later_one_may_undo_it(shop):
    with service_of(shop) as service:
        service.reaches("g1", "done")  # the problem's own
        pause(service, "near", "far")
        ids = [service.post(f"(lies box {place})") for place in "bcbd"]
        service.until(lambda: service.get(f"/v1/goals/{ids[1]}")["reason"], "a reason")
        assert "cannot hold together" in service.get(f"/v1/goals/{ids[1]}")["reason"]
        pause(service, "near", verb="resume")
        assert service.settles() == {"done": 5}
        assert "(lies box d)" in service.get("/v1/world")["facts"]
        lines = stopped(service)
    assert done(lines) == ["g1", *ids]
    summary = json.loads((service.out / "summary.json").read_text())
    assert (summary["done"], summary["unmet"], summary["actions"]) == (
        5,
        [],
        len(did(lines, "near")),
    )
    assert not (service.out / "service.json").exists()
    assert cli("report", service.out).returncode == 0


def test_goals_go_by_priority_and_then_by_deadline(shop):
    with service_of(shop) as service:
        service.settles()
        pause(service, "near", "far")
        service.patch(
            add_objects=dict.fromkeys("wxyz", "parcel"), add=[f"(lies {x} a)" for x in "wxyz"]
        )
        service.post("(lies w b)", id="last")
        service.post("(lies x c)", id="third", deadline=900)
        service.post("(lies y d)", id="second", deadline=800)
        service.post("(lies z d)", id="first", priority=1)
        pause(service, "near", verb="resume")
        service.settles()
        assert done(stopped(service)) == ["g1", "first", "second", "third", "last"]


@pytest.mark.parametrize("domain", [warehouse.DOMAIN, warehouse.TRAFFIC], ids=["open", "traffic"])
def test_an_urgent_goal_takes_a_robot_from_a_lesser_one_between_two_steps(shop, domain):
    scenario = fleet(shop, domain, ["c0_0"], [("c0_1", "c9_9")])
    with service_of(shop, "--pace", 15, **scenario, agent_types=["bot"]) as service:
        service.patch(add_objects={"blood": "tote"}, add=["(on blood c1_0)"])
        service.until(lambda: "(holds b0 t0)" in service.get("/v1/world")["facts"], "the pick")
        service.post("(on blood c2_0)", id="urgent", priority=9)
        service.reaches("g1", "done")
        lines = stopped(service)
    assert done(lines) == ["urgent", "g1"]
    assert events(lines, "action_end", status="failed") == events(lines, "abort") == []


def test_a_blocked_goal_has_its_reason_and_is_tried_again_when_the_world_changes(shop):
    with service_of(shop) as service:
        service.settles()
        service.patch(remove=["(way ?p c)", "(way c ?p)"])
        goal = service.reaches(service.post("(lies box c)"), "blocked")
        assert "(way " in goal["reason"]
        service.reaches(service.post("(lies bag a)"), "done")
        assert service.get(f"/v1/goals/{goal['id']}")["state"] == "blocked"
        service.patch(add=["(way b c)"])
        assert service.reaches(goal["id"], "done") | {
            "reason": None,
            "agent": "near",
        } == service.get(f"/v1/goals/{goal['id']}")
        service.reaches(service.post("(dock d)"), "blocked")
        assert stopped(service)[-1]["unmet"] == ["(dock d)"]


def test_a_goal_that_misses_its_deadline_is_given_up(shop):
    with service_of(shop) as service:
        service.settles()
        t = service.get("/v1/world")["t"]
        goal = service.reaches(service.post("(lies box d)", deadline=t + 2), "blocked")
        reason, _, load = goal["reason"].partition(". Now ")
        assert (reason, "box" in load) == (f"its deadline, t={t + 2:g}, has passed", True)
        assert "(lies box d)" not in service.get("/v1/world")["facts"]
        stopped(service)


def test_a_cancelled_goal_is_worked_on_no_more(shop):
    with service_of(shop, "--pace", 5) as service:
        service.reaches(id := service.post("(lies box d)"), "active")
        assert [service.ask("DELETE", f"/v1/goals/{id}")[1]["state"] for _ in "12"] == [
            "cancelled"
        ] * 2
        service.reaches("g1", "done")
        assert service.ask("DELETE", "/v1/goals/g1")[0] == 409
        service.until(lambda: robot(service, "near")["state"] == "idle", "it to stop")
        assert "(put near box d)" not in did(stopped(service), "near")


def test_a_goal_goes_to_the_robot_that_it_names_and_waits_while_that_is_paused(shop):
    with service_of(shop) as service:
        pause(service, "far")
        id = service.post("(AND (Lies box b) (lies bag c))", agent="Far")
        service.until(lambda: service.get(f"/v1/goals/{id}")["reason"] == "far is paused", "it")
        assert robot(service, "far") == {
            "name": "far",
            "state": "paused",
            "action": None,
            "plan": [],
            "place": "d",
            "load": [],
            "facts": ["(at far d)"],
            "numbers": {},
            "waiting_for": None,
        }
        pause(service, "far", verb="resume")
        goal = service.reaches(id, "done")
        assert (goal["goal"], goal["agent"]) == ("(and (lies box b) (lies bag c))", "far")
        assert did(stopped(service), "near") == ["(charge near a)"]


@pytest.mark.parametrize("domain", [warehouse.DOMAIN, warehouse.TRAFFIC], ids=["open", "traffic"])
def test_a_paused_robots_goal_goes_to_another(shop, domain):
    scenario = fleet(shop, domain, ["c0_0", "c9_9"], [("c0_8", "c2_1")])
    with service_of(shop, "--pace", 10, **scenario) as service:
        assert service.reaches("g1", "active")["agent"] == "b0"
        pause(service, "b0")
        assert service.reaches("g1", "done")["agent"] == "b1"
        lines = stopped(service)
    after = lines[lines.index(events(lines, "notice", text="b0 is paused")[0]) :]
    assert len(events(after, "action_start", agent="b0")) <= 1


def test_a_patch_is_applied_whole_or_not_at_all(shop):
    with service_of(shop) as service:
        service.settles()
        before = service.get("/v1/world")
        wrong = {"add_objects": {"crate": "parcel"}, "add": ["(lies crate a)", "(lies crate z)"]}
        assert service.ask("PATCH", "/v1/world", wrong) == (422, {"error": "unknown object 'z'"})
        assert service.get("/v1/world") == before
        world = service.patch(add_objects={"Crate": "Parcel"}, add=["(LIES crate a)"])
        assert (world["objects"]["crate"], "(lies crate a)" in world["facts"]) == ("parcel", True)
        pause(service, "near", "far")
        id = service.post("(lies crate b)")
        assert service.ask("PATCH", "/v1/world", {"remove_objects": ["crate"]})[0] == 409
        service.ask("DELETE", f"/v1/goals/{id}")
        assert service.patch(remove_objects=["crate"]) == before
        assert service.ask("POST", "/v1/goals", {"goal": "(lies crate b)"})[0] == 422
        service.patch(remove_objects=["box"])
        assert "removed" in service.ask("POST", "/v1/goals", {"goal": "(lies box b)"})[1]["error"]
        stopped(service)


def test_robots_crash_join_and_come_back_from_repair(shop):
    faults = [
        {"at": 1, "crash": "near"},
        {"at": 1, "crash": "far"},
        {"at": 5, "add_goals": ["(lies bag d)"]},
    ]
    with service_of(shop, **ERRANDS, faults=faults) as service:
        service.until(lambda: len(service.get("/v1/goals")["goals"]) == 2, "the fault's goal")
        assert "crashed" in service.reaches("g2", "blocked")["reason"]
        service.patch(add_objects={"spare": "bot"}, add=["(at spare a)"])
        assert service.reaches("g2", "done")["agent"] == "spare"
        service.reaches(id := service.post("(charged far)"), "blocked")
        assert robot(service, "far")["state"] == "absent"
        pause(service, "far", verb="resume")
        service.reaches(id, "done")
        stopped(service)


def test_numbers_are_patched_and_planned_with(shop):
    with service_of(
        shop, domain=(files := case("battery"))["domain"], problem=files["problem"]
    ) as service:
        service.settles()
        term = next(term for term in service.get("/v1/world")["numbers"] if "(charge" in term)
        assert service.patch(set={term: 77.5})["numbers"][term] == 77.5
        service.kill()
        assert service.start().get("/v1/world")["numbers"][term] == 77.5
        stopped(service)


def test_the_terminal_finds_the_service_through_its_folder(shop):
    with service_of(shop) as service:

        def ask(*arguments):
            result = cli(*arguments, "--out", service.out)
            return result.returncode, result.stdout + result.stderr

        assert ask("goal", "add", "(lies box b)", "--id", "a/b ?", "--wait") == (
            0,
            "a/b ?  (lies box b)  done\n",
        )
        assert ask("goal", "add", "(dock d)", "--wait")[0] == 1
        assert ask("goal", "add", "(lis box b)") == (
            2,
            "planmend: unknown predicate 'lis' (did you mean 'lies'?)\n",
        )
        assert ask("goal", "cancel", "g3") == (0, "g3  (dock d)  cancelled\n")
        assert ask("goal", "add", "(lies box b)", "--id", "long" * 12, "--wait")[0] == 0
        head, *rows = ask("goal", "list")[1].splitlines()
        assert head.split() == ["id", "state", "agent", "priority", "goal", "reason"]
        assert [row.split()[0] for row in rows] == ["g1", "a/b", "g3", "long" * 12]
        assert {row.index("(") for row in rows} == {head.index("goal")}
        status = ask("status")[1]
        assert "3 done, 0 blocked, 1 cancelled" in status
        assert service.key not in status + service.log
        service.kill()
        assert ask("status")[0] == 3
    assert "no service is running here" in cli("status", shop.folder).stderr
