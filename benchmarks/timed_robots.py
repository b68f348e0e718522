"""A robots file for the warehouse, which has mishaps and times how long its next order takes.

It knows planmend only by the API for real robots. It appends a line to `delays.jsonl` for each
order that follows an action: the mishap, if there was one, and the seconds since that action ended.
"""

import asyncio
import itertools
import json
import os
import time

import planmend
from warehouse import NEIGHBOURS

ACTION_SECONDS = float(os.environ.get("ACTION_SECONDS", "1"))
CALM_ACTIONS = 8  # of the whole team, from the order that answers one mishap to the next mishap
MISHAPS = itertools.cycle(["aisle blocked", "wrong cell"])

robots = planmend.Robots()
ended = {}  # by robot: when, and with which mishap
calm = 0


async def work(robot):
    global calm
    if robot in ended:
        then, mishap = ended.pop(robot)
        line = json.dumps({"mishap": mishap, "seconds": time.perf_counter() - then})
        with open("delays.jsonl", "a") as file:
            print(line, file=file)
        calm = 0 if mishap else calm + 1
    await asyncio.sleep(ACTION_SECONDS)


@robots.action
async def drive(command, robot, origin, target):
    global calm
    await work(robot)
    mishap = None
    if calm >= CALM_ACTIONS:
        mishap, calm = next(MISHAPS), 0
    if mishap == "aisle blocked":
        command.report(remove=f"(next {origin} {target})")
    elif mishap == "wrong cell":
        elsewhere = next(cell for cell in NEIGHBOURS[origin] if cell != target)
        command.report(add=f"(at {robot} {elsewhere})", remove=f"(at {robot} ?cell)")
    ended[robot] = time.perf_counter(), mishap
    return mishap != "aisle blocked"


async def handle(command, robot, tote, cell):
    await work(robot)
    ended[robot] = time.perf_counter(), None


robots.action("pick")(handle)
robots.action("drop")(handle)
