"""The yardstick of node_cost.py: an ordinary rclpy node that estimates nothing.

It answers each Imu with one Odometry, so its cost is that of rclpy and the middleware alone.
"""

import contextlib

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, NavSatFix


def main() -> None:
    def relay(imu: Imu) -> None:
        odometry = Odometry(header=imu.header, child_frame_id="base_link")
        odometry.pose.pose.orientation = imu.orientation
        odometry.twist.twist.angular = imu.angular_velocity
        odometry.pose.covariance = odometry.twist.covariance = [0.1] * 36
        publisher.publish(odometry)

    rclpy.init()
    node = rclpy.create_node("relay")
    publisher = node.create_publisher(Odometry, "odometry/filtered", 10)
    node.create_subscription(Imu, "imu/data", relay, qos_profile_sensor_data)
    node.create_subscription(NavSatFix, "gps/fix", lambda _: None, qos_profile_sensor_data)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
