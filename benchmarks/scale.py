"""What each executed action costs as the team grows, over Prosody.

    python -m benchmarks.scale [ROVERS ...]

Every mission has the same six-by-six map and one lander, and two rocks for each rover.
"""

import collections
import gc
import random
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import planmend
from harness.tables import table
from planmend.cli.main import GC_THRESHOLDS
from planmend.platform.mission.loading import bundled_folder
from planmend.platform.xmpp import one_process

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from local_prosody import prosody

SIDE = 6


def problem(rovers):
    rng, cells = random.Random(0), [(x, y) for x in range(SIDE) for y in range(SIDE)]
    name = "w{0[0]}{0[1]}".format
    facts = ["(lander_at base w00) (listening base)"]
    for a in cells:
        if sum(a) % 2 == 0:
            facts.append(f"(in_sight {name(a)} w00)")
        near = (b for b in cells if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1)
        facts += [f"(path {name(a)} {name(b)})" for b in near]
    facts += [f"(at r{n} {name(rng.choice(cells))}) (has_microscope r{n})" for n in range(rovers)]
    facts += [f"(rock_at k{n} {name(rng.choice(cells))})" for n in range(2 * rovers)]
    return f"""(define (problem grid) (:domain mars)
      (:objects {" ".join(f"r{n}" for n in range(rovers))} - rover  base - lander
        {" ".join(f"k{n}" for n in range(2 * rovers))} - rock
        {" ".join(map(name, cells))} - waypoint)
      (:init {" ".join(facts)})
      (:goal (and {" ".join(f"(sent k{n})" for n in range(2 * rovers))})))"""


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def measure(rovers):
    """In a process of its own. Imports and a first small mission are not counted."""
    gc.set_threshold(*GC_THRESHOLDS)  # as the command does
    counts, send, began = collections.Counter(), one_process.Connection.send, []

    def counting(connection, host, body, metadata):
        if body.partition('"kind":"')[2].startswith("part"):
            counts["stanzas"] += 1
            counts["bytes"] += len(body)
            counts["idle"] += bool(began) and host.endswith(".base")
        send(connection, host, body, metadata)

    with prosody() as server, tempfile.TemporaryDirectory() as folder:
        place = {"server": f"127.0.0.1:{server.port}", "ca": server.certificate}
        account = planmend.Account(jid="mission@localhost", password=server.password, **place)
        planmend.run(planmend.load("blocked-path"), account=account)
        (file := Path(folder, "problem.pddl")).write_text(problem(rovers))
        one_process.Connection.send, memory, start = counting, peak_bytes(), time.perf_counter()
        mission = planmend.load(
            bundled_folder("domains") / "mars/domain.pddl", file, agent_types=["rover", "lander"]
        )
        summary = planmend.run(
            mission,
            account=account,
            on_event=lambda e: e.event == "action_start" and began.append(e),
        )
    assert summary.unmet == []
    totals = [
        counts["stanzas"],
        counts["bytes"] / 1024,
        (time.perf_counter() - start) * 1000,
        (peak_bytes() - memory) / 1024,
    ]
    return summary.actions, [total / summary.actions for total in totals], counts["idle"]


def main():
    sizes, results = [int(n) for n in sys.argv[1:]] or [5, 50], []
    for rovers in sizes:
        with ProcessPoolExecutor(1) as pool:
            results.append(pool.submit(measure, rovers).result())
    rows = [
        [n, actions, *(f"{cost:.1f}" for cost in costs), idle]
        for n, (actions, costs, idle) in zip(sizes, results, strict=True)
    ]
    growth = (
        f"{last / first:.2f}" for first, last in zip(results[0][1], results[-1][1], strict=True)
    )
    head = [
        "rovers",
        "actions",
        "stanzas",
        "kB sent",
        "ms",
        "kB of memory",
        "stanzas to the idle lander",
    ]
    table("For each executed action", head, [*rows, ["growth", "", *growth, ""]])


if __name__ == "__main__":
    main()
