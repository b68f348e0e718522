"""Services for the tests, and the check that each one's trace gets."""

import json

import planmend
from harness.replay import check_trace
from harness.running_service import RunningService
from missions import case

ERRANDS = case("errands", "bot")
"""a - b - c - d. `near` and the box are at a, the bag is at b, and `far` is at d."""


def service_of(shop, *options, popen=None, **scenario):
    """Unless the options say otherwise, it waits for nothing."""
    path = shop.write("mission.yaml", json.dumps({"version": 2, **(scenario or ERRANDS)}))
    return RunningService(path, shop.folder / "service", "--pace", 0, *options, **(popen or {}))


def stopped(service):
    """Its trace, which is legal."""
    service.stop()
    check_trace(planmend.load(service.out).task, lines := service.lines())
    assert "begin again" not in service.log
    return lines


def events(lines, event, **where):
    return [x for x in lines if x["event"] == event and where.items() <= x.items()]


def did(lines, agent):
    return [line["action"] for line in events(lines, "action_end", agent=agent, status="ok")]


def done(lines):
    """The ids of the goals, as they were done."""
    return [line["id"] for line in events(lines, "goal", done=True)]


def robot(service, name):
    return next(agent for agent in service.get("/v1/agents")["agents"] if agent["name"] == name)


def pause(service, *names, verb="pause"):
    for name in names:
        assert service.ask("POST", f"/v1/agents/{name}/{verb}")[0] == 200
