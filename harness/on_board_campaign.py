"""Run missions on board in virtual time, with random troubles, and check each.

    python -m harness.on_board_campaign --missions 10000 --jobs 2
    python -m harness.on_board_campaign --only 4711 --show      # replay one

A mission's number is its seed. It passes if it ends, its trace is legal, the trace has every order
once and the true final state, no two robots were ever at one exclusive thing, none began a shared
step after it was given up, and no goal is lost that a central planner could still reach.
"""

import argparse
import collections
import functools
import importlib.util
import math
import random
import sys
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import planmend
from harness import warehouse
from harness.oracle import Oracle
from harness.random_faults import run_mission, with_settings
from harness.replay import Replay, check_trace
from harness.tables import table
from harness.virtual_time import VirtualRun
from planmend.model.state import true_facts
from planmend.onboard import peer
from planmend.onboard.local_world import DISPUTED
from planmend.pddl.task import to_atom
from planmend.protocol.addresses import CONTROL, execution, planning
from planmend.protocol.entries import Pause

DOMAINS = Path(__file__).parents[1] / "domains"
MISSIONS = {
    "warehouse": None,
    "warehouse, one robot to a cell": None,
    "mars": ("mars", "two-rovers", "rover", "lander"),
    "starter": ("starter", "problem", "robot"),
    "harbour": ("harbour", "three-quays", "crane", "barge"),
    "couriers": ("couriers", "small-town", "driver", "van"),
    "air-taxi": ("air-taxi", "three-pads", "taxi"),
}
LEASE = 6
COLUMNS = ("missions", "all goals met", "a robot given up", "disputed actions", "failed a check")


@functools.cache
def prepared(name):
    """The mission, its length in seconds, and the unchanging facts that its plan needs."""
    if files := MISSIONS[name]:
        folder, problem, *types = files
        paths = (DOMAINS / folder / f"{stem}.pddl" for stem in ("domain", problem))
        mission = planmend.load(*paths, agent_types=types)
    else:
        rng, cells = (
            random.Random(1),
            warehouse.neighbours((x, y) for x in range(7) for y in range(3)),
        )
        trips = [rng.sample(list(cells), 2) for _ in range(4)]
        with tempfile.TemporaryDirectory() as path:
            folder = warehouse.write(Path(path), 3, traffic="cell" in name)
            problem = warehouse.layout(cells, rng.sample(list(cells), 3), trips)
            (folder / "problem.pddl").write_text(problem)
            mission = planmend.load(folder)
    summary, lines = run_mission(mission)
    needs = {p["fact"] for x in lines if x["event"] == "plan" for p in x["monitor"] if p["value"]}
    fixed = sorted(fact for fact in needs if to_atom(fact)[0] not in mission.task.fluent)
    unit = 10 / summary.makespan
    return with_settings(mission, time_unit=unit, lease=LEASE), summary.makespan, fixed


def scripted(mission, makespan, rng):
    """Faults of the scenario's, which real robots have too."""
    faults, at = [], rng.uniform(0, makespan)
    if rng.random() < 0.15:
        goal = rng.choice(mission.task.goals)
        again = at + rng.uniform(0.01, makespan / 2)
        faults += [{"at": at, "remove_goals": [goal]}, {"at": again, "add_goals": [goal]}]
    if rng.random() < 0.1:
        back = {"until": at + rng.uniform(0.01, makespan)} if rng.random() < 0.6 else {}
        faults.append({"at": at, "crash": rng.choice(mission.agents), **back})
    return with_settings(mission, faults=faults)


def trouble(run, fixed):
    """One thing that goes wrong, for less or for longer than a lease."""
    rng, agents = run.rng, run.mission.agents
    start, seconds = rng.uniform(0.3, 11), rng.choice((1, 3, 3 * LEASE)) * rng.uniform(0.3, 1.5)
    robot = rng.choice(agents)
    anybody = rng.choice(
        [CONTROL, execution(robot), execution(robot), planning(agents[0]), planning(robot)]
    )
    kind = rng.choice(
        ("kill", "kill", "lose", "freeze", "range", "link", "split", "server", "pause")
    )
    if kind == "kill":
        run.kill(anybody, start, seconds)
    elif kind == "lose" and anybody != CONTROL and not run.lost:
        run.lost = anybody
        run.lose(anybody, max(start, 2))
    elif kind == "freeze":
        run.freeze(anybody, start, seconds)
    elif kind == "range":
        run.split({execution(robot), planning(robot)}, start, seconds)
    elif kind == "link":
        pair = tuple(rng.sample(list(run.nodes), 2))
        run.cut([pair, pair[::-1]][: rng.randint(1, 2)], start, seconds)
    elif kind == "split":
        run.split({address for address in run.nodes if rng.random() < 0.5}, start, seconds)
    elif kind == "server":
        run.stop_server(start, seconds)
    elif kind == "pause":
        begin, end = (Pause(agent=robot, paused=paused) for paused in (True, False))
        run.during(start, seconds, lambda: run.orders.append(begin), lambda: run.orders.append(end))
    if fixed and rng.random() < 0.5:
        gone = run.floor.model.facts.partial([rng.choice(fixed)]).negated()
        change, lasts = run.floor.change, rng.choice((math.inf, rng.uniform(0.1, 6)))
        run.during(
            rng.uniform(0.3, 10), lasts, lambda: change(gone), lambda: change(gone.negated())
        )


def arranged(number, as_text=False):
    name = list(MISSIONS)[number % len(MISSIONS)]
    mission, makespan, fixed = prepared(name)
    run = VirtualRun(scripted(mission, makespan, random.Random(-number)), number, as_text)
    rng, run.lost = run.rng, None
    run.drop, run.duplicate, run.straggle = (rng.choice((0, 0, 0.02, 0.2)) for _ in range(3))
    run.delay, run.thinking = rng.choice((0.002, 0.02, 0.1)), rng.choice((0.01, 0.05, 0.3))
    run.floor.failing, run.floor.slow = rng.choice((0, 0, 0.1)), rng.choice((0, 0, 0.05))
    run.floor.shutting = rng.choice((0, 0.1, 0.3)) if "cell" in name else 0
    for _ in range(rng.randint(1, 3)):
        trouble(run, fixed)
    return name, run


def absent_at_the_end(lines):
    last = {x["agent"]: x["event"] for x in lines if x["event"] in ("silent", "return")}
    return {agent for agent, event in last.items() if event == "silent"}


def objections(run):
    """What is wrong with a mission that has ended."""
    lines, floor, task = run.lines, run.floor, run.mission.task
    check_trace(task, lines)
    absent, lock = absent_at_the_end(lines), getattr(run.mission.as_problem().fleet, "locks", None)
    given_up = any(line["event"] == "silent" for line in lines)
    yield from (f"two robots at one thing: {clash}" for clash in floor.clashes)
    yield from (f"{action} was ordered after its lease" for action in floor.unleased)
    for action, atoms in floor.misled:  # a robot out of range may have used up what was given away
        if not given_up or any(lock and atom[0] in lock for atom in atoms):
            yield f"{action} was ordered without {atoms}"
    for robot in run.mission.agents:
        told = [x["action"] for x in lines if x["event"] == "action_start" and x["agent"] == robot]
        orders = floor.orders[robot]
        if told != (orders[: len(told)] if robot in absent else orders):
            yield f"{robot} was ordered {orders}, and the trace has {told}"
    replay = Replay(task)
    for line in lines:
        replay.step(line)
    true = set(floor.model.facts.atoms(true_facts(floor.world.settled)))
    if wrong := [
        atom for atom in true ^ set(replay.facts) if atom[0] in task.fluent and not absent
    ]:
        yield f"the trace ends wrong about {sorted(wrong)}"
    if lines[-1]["unmet"] and (verdict := judged(run, replay, absent)) == "lost though savable":
        yield f"{lines[-1]['reasons']}: {verdict}"


def judged(run, replay, absent):
    """By the state that the trace ends in. A robot that was given up may be in several cells."""
    fenced = absent and getattr(run.mission.as_problem().fleet, "locks", None)
    if fenced or run.mission.task.numbers:  # which the oracle cannot read
        return "undecided"
    oracle = Oracle(with_settings(run.mission, faults=[{"at": 0, "crash": a} for a in absent]), [])
    oracle.replay, oracle.goals = replay, replay.goals
    return oracle.verdict(run.lines[-1]["unmet"])


@functools.cache
def referee_at(path):
    spec = importlib.util.spec_from_file_location("referee", path)
    sys.modules["referee"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def refereed(path, run):
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "domain.pddl"), Path(folder, "problem.pddl")
        for file, source in zip(files, (run.mission.domain, run.mission.problem), strict=True):
            file.write_text(source.text)
        referee_at(path).judge(*files, run.lines)


def play(options, number):
    if options.relayed:
        peer.SMALL_TEAM = 1
    name, run = arranged(number, as_text=number % 10 == 0)
    try:
        wrong = list(objections(run)) if run.play() else ["it hangs"]
        if options.referee and not wrong:
            refereed(options.referee, run)
    except Exception:
        wrong = [traceback.format_exc(limit=-4)]
    if options.show:
        print("\n".join(str(line) for line in run.lines))
    if wrong:
        print(f"mission {number}, {name}: {wrong[0]}", file=sys.stderr, flush=True)
    lines = run.lines
    return name, (
        1,
        lines[-1].get("unmet") == [],
        any(line["event"] == "silent" for line in lines),
        sum(line.get("detail") == DISPUTED for line in lines),
        bool(wrong),
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--missions", type=int, default=70)
    parser.add_argument("--first", type=int, default=0, help="the first mission's number")
    parser.add_argument("--only", type=int, nargs="+", metavar="NUMBER")
    parser.add_argument("--show", action="store_true", help="print each trace")
    parser.add_argument("--relayed", action="store_true", help="treat each team as a large one")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--referee", help="a script with a function judge(domain, problem, lines)")
    options, totals = parser.parse_args(arguments), collections.defaultdict(collections.Counter)
    numbers = options.only or range(options.first, options.first + options.missions)
    with ProcessPoolExecutor(options.jobs) as pool:
        each = pool.map if options.jobs > 1 else map
        for name, figures in each(functools.partial(play, options), numbers):
            for row in (name, "all"):
                totals[row].update(dict(zip(COLUMNS, map(int, figures), strict=True)))
    rows = [[name, *(totals[name][column] for column in COLUMNS)] for name in (*MISSIONS, "all")]
    table("On board, in virtual time", ["mission", *COLUMNS], rows)
    return int(totals["all"]["failed a check"] > 0)


if __name__ == "__main__":
    sys.exit(main())
