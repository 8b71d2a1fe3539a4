"""The ROS 2 node: parameters, subscriptions, publishers, TF and services."""
