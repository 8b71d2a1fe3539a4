"""Kumar and Bhaumik, problem 2: a target on a line, in bearings from a platform 20 m above it.

The paper does not give the filter's start. Ours is the position that a bearing at time 0 points
to, with that bearing's variance carried over to first order, and a velocity of 0 ± 1 m/s. That
covariance is then multiplied by ξ. A track is lost when its last position is over 15 m off.
"""

import numpy as np
from common import Array, panels, parser, print_table, save

from ckf_localizer import estimation as est

DT, STEPS, HEIGHT, SPEED = 0.2, 20, 20.0, 4.0
BEARING_SIGMA, ACCEL_SIGMA = np.radians(3), 0.1
STEP, KICK = np.array([[1, DT], [0, 1]]), np.array([DT**2 / 2, DT])
MOTION = est.Motion.linear(STEP, ACCEL_SIGMA**2 * np.outer(KICK, KICK))
SENSOR = est.Sensor(lambda x, platform: np.arctan2(HEIGHT, x[:, 0] - platform), BEARING_SIGMA**2)
RULES = {
    "CKF": est.Cubature(),
    "UKF": est.Unscented(alpha=1, beta=0, kappa=1),
    "GHKF": est.GaussHermite(3),
    "GIF": est.GaussianIntegral(3),
}
INFLATIONS = (1, 5, 7.5, 10)


def bearing_variance(ahead: Array) -> Array:
    """The sensor's own, and what 1 m of error in each of the platform's coordinates adds."""
    return 1 / (ahead**2 + HEIGHT**2) + BEARING_SIGMA**2


def tracked(rule: est.Rule, bearings: Array, inflation: float) -> Array:
    ahead = HEIGHT / np.tan(bearings[0])
    covariance = np.tile(np.eye(2), (len(ahead), 1, 1))
    covariance[:, 0, 0] = bearing_variance(ahead) * (HEIGHT / np.sin(bearings[0]) ** 2) ** 2
    start = np.column_stack([ahead, np.zeros_like(ahead)])
    runs = est.Filter(rule, MOTION, SENSOR, start, inflation * covariance, record=True)
    for k in range(1, STEPS + 1):
        platform = SPEED * DT * k
        runs.predict(DT)
        noise = bearing_variance(runs.mean[:, 0] - platform)
        runs.update(bearings[k], platform, noise=noise[:, None, None])
    return runs.track().mean


def main() -> None:
    options = parser(__doc__, runs=10_000).parse_args()
    rng = np.random.default_rng(options.seed)
    states = [np.tile([80.0, 1], (options.runs, 1))]
    for accel in rng.normal(0, ACCEL_SIGMA, (STEPS, options.runs, 1)):
        states.append(states[-1] @ STEP.T + accel * KICK)
    truth, times = np.array(states), DT * np.arange(STEPS + 1)
    off_x, off_y, error = rng.normal(size=(3, STEPS + 1, options.runs))
    ahead = truth[..., 0] - SPEED * times[:, None] - off_x
    bearings = np.arctan2(HEIGHT + off_y, ahead) + BEARING_SIGMA * error

    figure, axes = panels("Kumar and Bhaumik: bearings from a platform, ξ = 1", 1, 2)
    rows = []
    for name, rule in RULES.items():
        means = [tracked(rule, bearings, inflation) for inflation in INFLATIONS]
        held = [np.abs(mean[-1, :, 0] - truth[-1, :, 0]) <= 15 for mean in means]
        rows.append([name, *(100 * np.mean(~each) for each in held)])
        for k, unit in enumerate(("position RMSE, m", "velocity RMSE, m/s")):
            error = est.rmse(means[0][:, held[0], k, None], truth[1:, held[0], k, None], axis=1)
            axes[k].plot(times[1:], error, label=name)
            axes[k].set(xlabel="time, s", ylabel=unit)
            rows[-1].append(error[-1])
    header = ["", *(f"ξ={each}" for each in INFLATIONS), "position, m", "velocity, m/s"]
    print_table(f"Tracks lost, % of {options.runs}; last RMSE of the rest at ξ=1", header, rows)
    save(figure, options.out, __file__)


if __name__ == "__main__":
    main()
