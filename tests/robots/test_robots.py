"""Real robots in the simulator's place, on the wall clock, and the Python API."""

import asyncio
import contextlib
import threading

import pytest

import planmend
from missions import DELIVERY, ROOT, FinishedRun, cli, shipped
from planmend.agents.execution import executor
from planmend.platform.runtime import loop
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.protocol.frames import Phase
from planmend.robots import calls, environment
from planmend.rounds.clock import Clock
from planmend.rounds.control import ControlAgent
from planmend.rounds.wall_clock import WallClock

MOVE = "(move r1 store lab)"
MARS = shipped("mars", "three-waypoints", "rover", "lander")


def team(special=None, names=("move", "pick", "drop"), action=MOVE):
    """Robots that do everything at once, but for the first try of one action."""
    robots, pending = planmend.Robots(), [special] if special else []

    async def act(command, *arguments):
        assert command.action.endswith(f" {' '.join(arguments)})")
        return await pending.pop()(command) if command.action == action and pending else None

    for name in names:
        robots.action(name)(act)
    return robots


def run_mission(shop, robots, files=DELIVERY, transport="memory", **scenario):
    """Unless a test sets one, no deadline is near."""
    mission = shop.load(**files, **{"time_unit": 100, **scenario})
    return FinishedRun(mission, robots=robots, transport=transport)


def first_end(finished, action=MOVE):
    return finished.events("action_end", action=action)[0]


@pytest.mark.parametrize("transport", ["memory", "xmpp"])
def test_progress_and_a_returned_value_reach_the_trace(shop, transport):
    async def move(command):
        command.progress(0.5, "at the door")
        return {"metres": 12.5, "seconds": command.seconds, "by": {command.agent}}

    finished = run_mission(shop, team(move), transport=transport)
    assert [(x["fraction"], x["note"]) for x in finished.events("progress")] == [
        (0.5, "at the door")
    ]
    assert first_end(finished)["result"] == {"metres": 12.5, "seconds": 400, "by": "{'r1'}"}
    assert (finished.unmet, finished.levels) == ([], [])


def test_mission_time_is_wall_time_in_the_scenarios_unit(shop):
    async def move(command):
        await asyncio.sleep(0.3)

    finished = run_mission(shop, team(move), time_unit=0.01, deadline_factor=1000)
    [(start, end)] = [span[1:3] for span in finished.spans() if span[0] == MOVE]
    assert end - start >= 29


@pytest.mark.parametrize(
    ("ending", "detail"),
    [
        (planmend.ActionFailed("wheel stuck"), "wheel stuck"),
        (KeyError("motor"), "KeyError: 'motor' (test_robots.py:"),
        (asyncio.CancelledError(), "cancelled"),
        (False, "it returned False"),
    ],
)
def test_however_an_action_fails_it_is_tried_again(shop, ending, detail):
    async def move(command):
        if ending is False:
            return ending
        raise ending

    finished = run_mission(shop, team(move))
    assert (first_end(finished)["status"], finished.unmet, finished.levels) == (
        "failed",
        [],
        ["reactive"],
    )
    assert first_end(finished)["detail"].startswith(detail)


def test_a_broken_condition_cancels_the_action_which_ends_once_it_has_stopped(shop):
    steps = []

    async def move(command):
        threading.Thread(target=robots.report, kwargs={"remove": "(DOOR store lab)"}).start()
        try:
            await asyncio.sleep(1000)
        finally:
            robots.report(add="(door lab lab)")
            await asyncio.sleep(0.1)
            steps.append("braked")

    robots = team(move)
    mission = shop.load(**DELIVERY, time_unit=100)
    planmend.run(
        mission,
        transport="memory",
        robots=robots,
        on_event=lambda e: getattr(e, "action", "") == MOVE and steps.append(e.event),
    )
    assert steps == [
        "action_start",
        "abort",
        "braked",
        "action_end",
        "failure",
        "transition_system",
    ]


def flickering(times):
    """The door shuts in the robot's face, and is open again before the robot has stopped."""
    robots, left = team(), [True] * times

    @robots.action
    async def move(command, *_):
        if command.action == MOVE and left and left.pop():
            robots.report(remove="(door store lab)")
            try:
                await asyncio.Event().wait()
            finally:
                robots.report(add="(door store lab)")

    return robots


def test_an_action_is_not_blamed_for_a_condition_that_came_back(shop):
    finished = run_mission(shop, flickering(executor.EXCUSES), retries=0)
    assert len(finished.events("abort")) == executor.EXCUSES
    assert (finished.unmet, finished.events("failure"), MOVE in finished.did("r1")) == (
        [],
        [],
        True,
    )


def test_an_action_that_always_breaks_its_own_condition_is_routed_around(shop):
    finished = run_mission(shop, flickering(100), retries=0)
    assert len(finished.events("abort")) == executor.EXCUSES + 1
    assert (finished.unmet, MOVE in finished.did("r1")) == ([], False)


def test_an_action_that_never_answers_misses_its_deadline(shop):
    async def move(command):
        await asyncio.sleep(1000)

    finished = run_mission(shop, team(move), deadlines={"move": 0.01})
    assert finished.events("abort", action=MOVE)[0]["cause"] == "deadline"
    assert finished.unmet == []


def test_a_classical_action_has_a_deadline_too(shop, monkeypatch):
    async def hang(command):
        await asyncio.sleep(1000)

    monkeypatch.setattr(environment, "CLASSICAL_SECONDS", 1)
    names = planmend.load("blocked-path").task.schemas
    finished = run_mission(shop, team(hang, names, "(navigate rover_a w2 w1)"), MARS)
    assert (finished.events("failure")[0]["cause"], finished.unmet) == ("deadline", [])


def test_a_robot_that_will_not_stop_counts_as_crashed(shop, monkeypatch):
    async def pick(command):
        while True:
            with contextlib.suppress(asyncio.CancelledError):
                await asyncio.sleep(1000)

    monkeypatch.setattr(calls, "STOP_SECONDS", 0.1)
    robots = team(pick, action="(pick r1 box store)")
    finished = run_mission(shop, robots, deadlines={"pick": 0.01}, silence_limit=0.001)
    assert [line["agent"] for line in finished.events("crash")] == ["r1"]
    assert "(drop r2 box lab)" in finished.did("r2")


def test_an_action_may_say_that_it_ended_somewhere_else(shop):
    async def move(command):
        command.report(remove="(at r1 ?room)", add="(at r1 hall)")

    finished = run_mission(shop, team(move))
    assert finished.did("r1")[1:3] == [MOVE, "(move r1 hall lab)"]
    assert (finished.unmet, finished.levels) == ([], ["reactive"])


@pytest.mark.parametrize("sightings", [["w2"], ["w2", "w1"], ["w1"]])
def test_a_sensor_that_sees_an_action_take_effect_is_no_failure(shop, sightings):
    async def navigate(command):
        for place in sightings:
            for _ in range(3):
                robots.report(remove="(at rover_a ?w)", add=f"(at rover_a {place})")
                await asyncio.sleep(0.02)

    robots = team(navigate, planmend.load("blocked-path").task.schemas, "(navigate rover_a w2 w1)")
    finished = run_mission(shop, robots, MARS)
    assert (finished.unmet, finished.events("failure"), finished.events("world")) == ([], [], [])


def test_what_is_reported_on_connecting_is_known_before_any_action(shop):
    robots, steps = team(), []

    @robots.connection
    async def connect():
        await asyncio.sleep(0.3)
        robots.report(remove=["(door store lab)"])
        yield
        steps.append("disconnected")

    finished = run_mission(shop, robots, faults=[{"at": 0, "remove": ["(door store hall)"]}])
    assert (finished.events("world")[0]["t"], finished.events("action_end", status="failed")) == (
        0,
        [],
    )
    assert ("(move r1 store hall)" in finished.did("r1"), steps) == (True, ["disconnected"])
    assert finished.summary.warnings[0].endswith("never fired: only the simulator can apply it")


def test_ticks_never_pile_up_ahead_of_the_robots_news(shop, monkeypatch):
    """In rounds, as under `planmend agent simulation --robots`."""
    put, queued = loop.HostLoop.put, []

    def counting(self, *envelope):
        put(self, *envelope)
        queued.append(sum(entry.frame.frame == "tick" for _, entry in self._queue._queue))

    async def chatter(command):
        for number in range(50):
            robots.report(**{("add", "remove")[number % 2]: "(door lab lab)"})
            await asyncio.sleep(0)

    monkeypatch.setattr(loop.HostLoop, "put", counting)
    robots, control = team(chatter), ControlAgent(shop.load(**DELIVERY, time_unit=100), [].append)
    host = Host(HostedAgents(control.members, control, real=True))

    async def run():
        await loop.HostLoop(host, None, robots).run()

    asyncio.run(run())
    assert (control.recorder.unmet, max(queued)) == ([], 1)


def test_endless_news_starves_no_agent_and_keeps_no_mission_going():
    wall, woken = WallClock(clock := Clock(), None), []
    for _ in range(5):
        wall.nudge()
        wall.tick(0)
        assert wall.allows_round()
        [address] = clock.next_round()
        woken.append(address)
        clock.set_alarm(address, None)
        for agent in "ab" if address == "simulation" else ():
            clock.set_alarm(agent, (0, Phase.DECIDE))
        if address == "b":
            clock.set_alarm("a", (0, Phase.PREPARE))
            assert clock.upcoming() is None
    assert woken == ["simulation", "a", "b", "simulation", "a"]


def test_a_chatty_sensor_holds_nothing_up(shop):
    robots = team()

    @robots.sensor
    async def flicker():
        while True:
            for key in ("add", "remove"):
                robots.report(**{key: "(door lab lab)"})
                await asyncio.sleep(0.001)

    assert run_mission(shop, robots).unmet == []


@pytest.mark.parametrize("hook", ["sensor", "connection"])
def test_a_broken_sensor_or_connection_ends_the_run(shop, hook):
    robots = team()

    async def sensor():
        robots.report(add="(dor store lab)")

    async def connection():
        await sensor()
        yield

    getattr(robots, hook)({"sensor": sensor, "connection": connection}[hook])
    with pytest.raises(planmend.PlatformError, match=r"unknown predicate 'dor'.*test_robots.py"):
        run_mission(shop, robots)


def test_the_time_limit_cancels_what_is_running(shop):
    stopped = []

    async def move(command):
        try:
            await asyncio.sleep(1000)
        finally:
            stopped.append(command.action)

    finished = run_mission(shop, team(move), time_limit=0.02)
    assert (finished.lines[-1]["stopped"], finished.lines[-1]["t"], stopped) == (
        "time_limit",
        0.02,
        [MOVE],
    )


def test_the_example_runs_with_its_robots_in_other_processes(tmp_path):
    folder = ROOT / "examples" / "robots"
    result = cli("run", folder, "--robots", folder / "robots.py", "--out", tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert "ABORTS (move r1 store lab): it needs (door store lab) throughout" in result.stdout


HEAD = "import planmend\nrobots = planmend.Robots()\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "r.py: expected one planmend.Robots(), found 0"),
        (HEAD + "def (", "r.py:3: invalid syntax"),
        (HEAD + "import nonesuch", "r.py:3: ModuleNotFoundError"),
        (
            HEAD + "@robots.action\ndef drop(): ...",
            "r.py:3: TypeError: drop should be an async def",
        ),
        (
            HEAD + "@robots.action\nasync def dorp(): ...",
            "for action 'drop' (did you mean 'dorp'?)",
        ),
        (
            HEAD + "@robots.action\nasync def drop(): ...",
            "r.py:3: the function for 'drop' should take (command, r, p, x)",
        ),
    ],
)
def test_a_mistake_in_the_robots_file_is_bad_input(shop, text, message):
    shop.write("r.py", text)
    result = cli("check", ROOT / "domains" / "starter", "--robots", "r.py", cwd=shop.folder)
    assert (result.returncode, message in result.stderr) == (2, True)


@pytest.mark.parametrize("transport", ["memory", "xmpp"])
def test_both_forms_of_run_work_inside_a_running_loop(transport):
    mission, threads, events = planmend.load("blocked-path"), set(), []

    def note(event):
        threads.add(threading.current_thread())
        events.append(event.event)

    async def notebook():
        blocking = planmend.run(mission, transport=transport)
        return blocking, await planmend.run_async(mission, transport=transport, on_event=note)

    assert [summary.makespan for summary in asyncio.run(notebook())] == [4, 4]
    assert threads == {threading.current_thread()}
    assert events == [line["event"] for line in FinishedRun(mission).lines]


def test_cancelling_run_async_stops_the_robots_and_closes_the_run(shop):
    async def notebook():
        moving, stopped = asyncio.Event(), []

        async def move(command):
            moving.set()
            try:
                await asyncio.sleep(1000)
            finally:
                stopped.append(True)

        options = {"transport": "memory", "robots": team(move), "out": shop.folder / "run"}
        task = asyncio.create_task(planmend.run_async(shop.load(**DELIVERY), **options))
        await moving.wait()
        task.cancel()
        await asyncio.wait([task])
        return task.cancelled(), stopped, asyncio.all_tasks() - {asyncio.current_task()}

    assert asyncio.run(notebook()) == (True, [True], set())
    assert '"stopped": "interrupted"' in (shop.folder / "run" / "trace.jsonl").read_text()


def test_an_exception_in_a_subscriber_ends_run_async():
    mission_run = planmend.run_async(
        planmend.load("mars-rovers"), transport="memory", on_event=lambda _: 1 / 0
    )
    with pytest.raises(ZeroDivisionError):
        asyncio.run(mission_run)
