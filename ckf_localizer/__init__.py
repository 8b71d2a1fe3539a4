"""A GNSS + IMU localizer on a square-root cubature Kalman filter."""
