"""The magnetometer: the Earth's field, the hard-iron offset, and yaw from what is left."""
