"""Plays one robot, so that the example runs without Nav2. It needs only `nav2_msgs`.

python stand_in.py robot1 0 -2 --battery 100
"""

import argparse
import contextlib
import math
import time

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav2_msgs.action import NavigateToPose, Wait
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import ExternalShutdownException, MultiThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String
from std_srvs.srv import Trigger

from planmend.ros.session import loopback_unless_told

TICK = 0.05
PERCENT_A_METRE = 2


class Robot:
    def __init__(self, name, x, y, battery, speed):
        self.x, self.y, self.battery, self.speed = x, y, battery, speed
        self.node = node = rclpy.create_node("stand_in", namespace=name)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.poses = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", latched)
        self.charges = node.create_publisher(BatteryState, "battery_state", qos_profile_sensor_data)
        self.publish_pose()
        node.create_timer(0.1, self.publish_charge)
        node.create_subscription(
            String, "inspect", lambda m: print("inspects", m.data, flush=True), 10
        )
        node.create_service(Trigger, "recharge", self.recharge)
        self.server = ActionServer(
            node,
            NavigateToPose,
            "navigate_to_pose",
            self.navigate,
            goal_callback=self.consider,
            cancel_callback=lambda goal: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )
        self.waiter = ActionServer(node, Wait, "wait", self.wait)

    def publish_pose(self):
        message = PoseWithCovarianceStamped()
        message.pose.pose.position.x, message.pose.pose.position.y = self.x, self.y
        self.poses.publish(message)

    def publish_charge(self):
        self.charges.publish(BatteryState(percentage=self.battery / 100))

    def recharge(self, request, response):
        print("recharges", flush=True)
        self.battery, response.success = 100, True
        self.publish_charge()
        return response

    def wait(self, goal):
        """It only says so."""
        print(f"waits {goal.request.time.sec} s", flush=True)
        goal.succeed()
        return Wait.Result()

    def consider(self, request):
        return rclpy.action.GoalResponse.ACCEPT

    def navigate(self, goal):
        target = goal.request.pose.pose.position
        print(f"drives to {target.x:g} {target.y:g}", flush=True)
        while (left := math.dist((self.x, self.y), (target.x, target.y))) > 1e-9:
            if goal.is_cancel_requested:
                print("stops", flush=True)
                goal.canceled()
                return NavigateToPose.Result()
            share = min(1, self.speed * TICK / left)
            self.x += share * (target.x - self.x)
            self.y += share * (target.y - self.y)
            self.battery -= PERCENT_A_METRE * share * left
            self.publish_pose()
            goal.publish_feedback(NavigateToPose.Feedback(distance_remaining=left * (1 - share)))
            time.sleep(TICK)
        goal.succeed()
        return NavigateToPose.Result()


def main(kind=Robot):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("name")
    parser.add_argument("x", type=float)
    parser.add_argument("y", type=float)
    parser.add_argument("--battery", type=float, default=100)
    parser.add_argument("--speed", type=float, default=3, help="metres a second")
    given = parser.parse_args()
    with loopback_unless_told():
        rclpy.init()
        robot = kind(**vars(given))
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(robot.node, MultiThreadedExecutor(3))


if __name__ == "__main__":
    main()
