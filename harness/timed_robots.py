"""A robots file for the warehouse, which has mishaps and times how long its next order takes.

It knows planmend only by the API for real robots. When it disconnects, it appends a line to
`delays.jsonl` for each order that followed an action: the mishap, if there was one, and the seconds
since the report of that, or else since the action ended.
"""

import asyncio
import collections
import json
import os
import time

import planmend
from harness.warehouse import NEIGHBOURS

ACTION_SECONDS = float(os.environ.get("ACTION_SECONDS", "1"))
TRAFFIC = bool(os.environ.get("TRAFFIC"))  # a robot in the wrong cell could then hit another
CALM_ACTIONS = float(os.environ.get("CALM_ACTIONS", "2"))  # of one robot, between two mishaps

robots = planmend.Robots()
ended = {}  # by robot: when, and with which mishap
calm, mishaps = collections.Counter(), collections.Counter()
delays = []


@robots.connection
async def log():
    yield
    with open("delays.jsonl", "a") as file:
        file.write("".join(json.dumps(delay) + "\n" for delay in delays))


async def work(robot):
    now = time.perf_counter()
    if robot in ended:
        then, mishap = ended.pop(robot)
        delays.append({"mishap": mishap, "seconds": now - then})
        calm[robot] = 0 if mishap else calm[robot] + 1
    await asyncio.sleep(ACTION_SECONDS)


def may_close(origin, target):
    """Every row and every third column stay open, so that no cell is cut off."""
    column = origin.partition("_")[0]
    return target.startswith(f"{column}_") and int(column[1:]) % 3 > 0


@robots.action
async def drive(command, robot, origin, target):
    await work(robot)
    mishap = None
    if calm[robot] >= CALM_ACTIONS and mishaps[robot] % 3 == 1 and not TRAFFIC:
        mishap = "wrong cell"
    elif calm[robot] >= CALM_ACTIONS and may_close(origin, target):
        mishap = "aisle blocked"
    mishaps[robot] += bool(mishap)
    ended[robot] = time.perf_counter(), mishap
    if mishap == "aisle blocked":
        robots.report(remove=[f"(next {origin} {target})", f"(next {target} {origin})"])
        raise planmend.ActionFailed("the aisle is blocked")
    if mishap == "wrong cell":
        elsewhere = next(cell for cell in NEIGHBOURS[origin] if cell != target)
        command.report(add=f"(at {robot} {elsewhere})", remove=f"(at {robot} ?cell)")


async def handle(command, robot, tote, cell):
    await work(robot)
    ended[robot] = time.perf_counter(), None


robots.action("pick")(handle)
robots.action("drop")(handle)
