"""The starter mission on two robots, each a process of its own.

planmend run examples/robots/scenario.yaml --robots examples/robots/robots.py
"""

import asyncio
import json
import sys
from pathlib import Path

import planmend

robots = planmend.Robots()
links = {}


class Link:
    """The line to one robot. Yours might be a socket, a serial port or a ROS action client."""

    def __init__(self, process):
        self.process = process
        self.replies = asyncio.Queue()

    def send(self, **message):
        self.process.stdin.write(json.dumps(message).encode() + b"\n")

    async def listen(self):
        async for line in self.process.stdout:
            message = json.loads(line)
            if door := message.get("door_shut"):
                robots.report(remove=f"(door {door[0]} {door[1]})")
            else:
                self.replies.put_nowait(message)
        raise ConnectionError("a robot has hung up")

    async def do(self, command, **order):
        self.send(**order)
        try:
            while "done" not in (reply := await self.replies.get()):
                command.progress(reply["progress"])
        except asyncio.CancelledError:  # the action is aborted: return once the robot has stopped
            self.send(do="stop")
            while "done" not in await self.replies.get():
                pass
            raise
        if not reply["done"]:
            raise planmend.ActionFailed(reply["why"])
        return reply


@robots.connection
async def connect():
    firmware, pipe = Path(__file__).with_name("firmware.py"), asyncio.subprocess.PIPE
    for name in robots.agents:
        process = await asyncio.create_subprocess_exec(
            sys.executable, firmware, stdin=pipe, stdout=pipe
        )
        links[name] = Link(process)
    yield
    for link in links.values():
        link.process.stdin.close()
        await link.process.wait()


@robots.sensor
async def listen():
    await asyncio.gather(*(link.listen() for link in links.values()))


@robots.action
async def move(command, robot, origin, target):
    reply = await links[robot].do(command, do="drive", route=[origin, target])
    return {"metres": reply["metres"]}


@robots.action
async def pick(command, robot, parcel, room):
    await links[robot].do(command, do="grip")


@robots.action
async def drop(command, robot, parcel, room):
    await links[robot].do(command, do="release")
