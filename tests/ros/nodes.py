"""The tests' ROS nodes. Each prints what it is asked to do.

nodes.py robot FIRST_DRIVE NAME X Y ...    the example's stand-in, whose first drive goes wrong
nodes.py performers NAME:ACTION:MANNER ... action nodes, which keep PlanSys2's rules
nodes.py watcher                           prints the diagnostics
nodes.py building                          a door, a sign and a lift, on plain topics and services
"""

import json
import os
import signal
import sys
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav2_msgs.action import NavigateToPose
from plansys2_msgs.msg import ActionExecution
from std_msgs.msg import Bool, String
from std_srvs.srv import SetBool

import stand_in


def say(*words):
    print(*words, flush=True)


def robot(first_drive, *arguments):
    class Unlucky(stand_in.Robot):
        manner = first_drive

        def consider(self, request):
            say("goal", request.pose.header.frame_id, f"{request.pose.pose.orientation.z:.2f}")
            if self.manner == "rejects":
                self.manner = None
                return rclpy.action.GoalResponse.REJECT
            return super().consider(request)

        def navigate(self, goal):
            manner, self.manner = self.manner, None
            if manner == "dies":
                goal.publish_feedback(NavigateToPose.Feedback(distance_remaining=5.0))
                time.sleep(0.2)
                os.kill(os.getpid(), signal.SIGKILL)
            if manner == "aborts":  # having strayed to the dock
                self.x, self.y = 0.0, -1.9
                self.publish_pose()
                time.sleep(0.2)
                goal.abort()
                return NavigateToPose.Result(error_code=104, error_msg="no valid path")
            speed, self.speed = self.speed, 0.001 if manner == "crawls" else self.speed
            result = super().navigate(goal)
            self.speed = speed
            return result

    sys.argv[1:] = arguments
    stand_in.main(Unlucky)


class Performer:
    """Once it has answered a request, it answers no other until it is confirmed or rejected."""

    def __init__(self, name, action, manner):
        self.name, self.action, self.manner = name, action, manner
        self.node = rclpy.create_node(name)
        self.hub = self.node.create_publisher(ActionExecution, "actions_hub", 100)
        self.node.create_subscription(ActionExecution, "actions_hub", self.hear, 100)
        self.node.create_timer(0.05, self.work)
        self.promised = self.job = None
        self.ticks = 0

    def is_about(self, message, earlier):
        same = getattr(message, "request_id", "") == getattr(earlier, "request_id", "")
        return earlier is not None and message.node_id == self.name and same

    def send(self, kind, about, **fields):
        if hasattr(about, "request_id"):
            fields["request_id"] = about.request_id
        self.hub.publish(
            ActionExecution(
                type=kind,
                node_id=self.name,
                action=about.action,
                arguments=about.arguments,
                **fields,
            )
        )

    def hear(self, message):
        if message.type == message.REQUEST and message.action == self.action:
            if not (self.promised or self.job or self.manner == "deaf"):
                self.promised = message
                self.send(message.RESPONSE, message)
        elif message.type == message.CONFIRM and self.is_about(message, self.promised):
            known = self.node.wait_for_node(self.promised.node_id, 5)  # the graph may lag behind
            say(
                self.name,
                "does",
                *message.arguments,
                getattr(message, "planned_duration", "-"),
                known,
            )
            self.promised, self.job, self.ticks = None, message, 0
        elif message.type == message.REJECT and self.is_about(message, self.promised):
            say(self.name, "is rejected")
            self.promised = None
        elif message.type == message.CANCEL and self.is_about(message, self.job):
            say(self.name, "is cancelled")
            self.job, self.manner = None, "works"

    def work(self):
        if self.job is None or self.manner == "hangs":
            return
        self.ticks += 1
        if self.ticks < (ticks := 70 if self.manner == "dawdles" else 5):
            self.send(
                ActionExecution.FEEDBACK, self.job, completion=self.ticks / ticks, status="busy"
            )
            return
        job, success, self.job, self.manner = self.job, self.manner != "fails", None, "works"
        self.send(
            ActionExecution.FINISH, job, success=success, status="done" if success else "jammed"
        )


def spin(nodes):
    executor = rclpy.executors.SingleThreadedExecutor()
    for node in nodes:
        executor.add_node(node)
    executor.spin()


def performers(*descriptions):
    rclpy.init()
    spin([Performer(*description.split(":")).node for description in descriptions])


def watcher():
    def show(message):
        for status in message.status:
            say(json.dumps([status.name, status.level[0], status.message]))

    rclpy.init()
    node = rclpy.create_node("watcher")
    node.create_subscription(DiagnosticArray, "/diagnostics", show, 10)
    say("ready")
    spin([node])


def building():
    """The door is shut. The lift refuses once, and until then the sign says nonsense."""
    rclpy.init()
    node, calls = rclpy.create_node("building"), []
    door, sign = (
        node.create_publisher(Bool, "/door", 1),
        node.create_publisher(String, "/near/room", 1),
    )

    def lift(request, response):
        calls.append(request.data)
        say("lift", request.data)
        response.success, response.message = len(calls) > 1, "in use"
        return response

    def publish():
        door.publish(Bool(data=False))
        sign.publish(String(data="A" if calls else "a) (dock d"))

    node.create_service(SetBool, "/lift", lift)
    node.create_timer(0.05, publish)
    spin([node])


if __name__ == "__main__":
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    globals()[sys.argv[1]](*sys.argv[2:])
