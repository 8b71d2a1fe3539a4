"""Readers and writers of bags, logs and tracks, and the simulator."""
