"""The cubature filter as Arasaratnam and Haykin's Appendix A has it, sharing no code with ours."""

import numpy as np


def turn(state, dt):
    """The coordinated turn of one state, from the matrix that the papers give."""
    rate = state[4]
    sin, cos = np.sin(rate * dt), np.cos(rate * dt)
    along, across = (sin / rate, (1 - cos) / rate) if rate else (dt, 0)
    matrix = np.eye(5)
    matrix[:4, 2:4] = [[along, -across], [across, along], [cos, -sin], [sin, cos]]
    return matrix @ state


def turn_noise(accel_noise, rate_noise, dt):
    noise = np.diag([0, 0, 0, 0, rate_noise**2 * dt])
    noise[:4, :4] = accel_noise**2 * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
    return noise


def moments(function, mean, covariance):
    spokes = np.sqrt(len(mean)) * np.linalg.cholesky(covariance).T
    offsets = np.vstack([spokes, -spokes])
    images = np.array([function(mean + offset) for offset in offsets])
    centred = images - images.mean(axis=0)
    return images.mean(axis=0), centred.T @ centred / len(images), offsets.T @ centred / len(images)


def predict(function, noise, mean, covariance):
    mean, spread, _ = moments(function, mean, covariance)
    return mean, spread + noise


def update(function, noise, measured, mean, covariance):
    expected, spread, cross = moments(function, mean, covariance)
    gain = cross @ np.linalg.inv(spread + noise)
    return mean + gain @ (measured - expected), covariance - gain @ (spread + noise) @ gain.T
