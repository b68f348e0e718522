# Each robot's names are in its own namespace, such as /robot1/navigate_to_pose.
version: 1

tables:
  poses:  # in the map's frame. Put your own here.
    dock: {x: 0, y: -2, yaw: -1.57}
    hall: {x: 0, y: 0}
    west: {x: -6, y: 0, yaw: 3.14}
    east: {x: 6, y: 0}

actions:
  drive:
    action: navigate_to_pose
    type: nav2_msgs/action/NavigateToPose
    fields:
      pose.header.frame_id: map
      pose.pose: poses[?to]
    remaining: distance_remaining
    timeout: 300
  inspect:
    topic: inspect
    type: std_msgs/msg/String
    fields:
      data: ?w
  recharge:
    service: recharge
    type: std_srvs/srv/Trigger
    timeout: 7200

topics:
  - topic: battery_state
    type: sensor_msgs/msg/BatteryState
    field: percentage
    scale: 100
    number: (battery ?robot)
  - topic: amcl_pose
    type: geometry_msgs/msg/PoseWithCovarianceStamped
    qos: {reliability: reliable, durability: transient_local}
    field: pose
    nearest: poses
    fact: (at ?robot ?where)
