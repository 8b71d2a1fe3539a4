"""The node: parameters, subscriptions, publishers, TF and services. No estimation logic."""

MISSING_ROS = "ROS 2 is needed: source its setup file, or use the environment of `make env`"
