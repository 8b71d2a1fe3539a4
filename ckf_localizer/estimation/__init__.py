"""Gaussian filters and smoothers. Knows nothing of GNSS, vehicles or ROS."""
