"""ROS messages to measurements and estimates to ROS messages, by field names alone."""
