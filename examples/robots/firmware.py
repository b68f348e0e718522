"""Stands in for a robot's own computer: a process that knows nothing of planmend or of PDDL.

It reads one JSON command a line, and writes what becomes of it. Its map has a door that is shut.
"""

import json
import queue
import sys
import threading

SHUT = ["store", "lab"]
TICKS = {"drive": 4, "grip": 1, "release": 1}
TICK_SECONDS = 0.2

commands = queue.Queue()


def listen():
    for line in sys.stdin:
        commands.put(json.loads(line))
    commands.put(None)


def say(**message):
    print(json.dumps(message), flush=True)


def carry_out(command):
    ticks = TICKS[command["do"]]
    for tick in range(1, ticks + 1):
        try:
            commands.get(timeout=TICK_SECONDS)  # whatever comes now is an order to stop
            return say(done=False, why="stopped")
        except queue.Empty:
            pass
        if command.get("route") == SHUT and tick == 2:
            say(door_shut=SHUT)
            commands.get()  # it stands in front of the door until it is told to stop
            return say(done=False, why="stopped")
        if tick < ticks:
            say(progress=tick / ticks)
    return say(done=True, metres=2.5 * ticks if command["do"] == "drive" else None)


threading.Thread(target=listen, daemon=True).start()
while (command := commands.get()) is not None:
    if command["do"] != "stop":
        carry_out(command)
