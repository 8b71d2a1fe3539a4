"""A receiver's driver, as a process that a test can kill."""

import time

import rclpy
from sensor_msgs.msg import NavSatFix

if __name__ == "__main__":
    rclpy.init(args=[])
    node = rclpy.create_node("driver", start_parameter_services=False)
    publisher = node.create_publisher(NavSatFix, "gps/fix", 10)
    while True:
        fix = NavSatFix(latitude=49.0, longitude=8.4)
        fix.header.stamp = node.get_clock().now().to_msg()
        publisher.publish(fix)
        time.sleep(0.1)
