"""Fiedler, example 1: on a linear model the cubature filter is the Kalman filter.

His R is the 2×2 identity although one value is measured; it is 1 here.
"""

import numpy as np
from common import draw, measure, panels, parser, print_table, save, simulate

from ckf_localizer import estimation as est

STEP = np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, 1]])
NOISE = np.diag([0.3, 0.5, 1])
START, START_COVARIANCE = np.array([0, 1, 0]), np.diag([9, 4, 1])


def main() -> None:
    options = parser(__doc__, runs=100).parse_args()
    rng = np.random.default_rng(options.seed)
    declared = est.Motion.linear(STEP, NOISE), est.Sensor.linear([[1, 0, 0]], 1)
    functions = est.Motion(lambda x, dt: x @ STEP.T, NOISE), est.Sensor(lambda x: x[:, 0], 1)
    truth = simulate(rng, declared[0], draw(rng, START, START_COVARIANCE, options.runs), 1, 100)
    measured, starts = measure(rng, declared[1], truth), np.tile(START, (options.runs, 1))
    tracks = {
        name: est.Filter(rule, *model, starts, START_COVARIANCE).run(measured, 1)
        for name, rule, model in [
            ("KF", est.Kalman(), declared),
            ("CKF", est.Cubature(), functions),
            ("SCKF", est.SquareRootCubature(), functions),
        ]
    }

    figure, (axes,) = panels("Fiedler 1: a linear model", 1, 1)
    rows = []
    for (name, track), style in zip(tracks.items(), ("-", "--", ":"), strict=True):
        mse = est.rmse(track.mean, truth, axis=1) ** 2
        nees = est.nees(track.mean, track.covariance, truth).mean()
        rows.append([name, mse.mean(), nees, np.abs(track.mean - tracks["KF"].mean).max()])
        axes.plot(np.arange(1, 101), mse, style, label=name)
    axes.set(xlabel="step", ylabel="mean squared error")
    print_table(f"{options.runs} runs", ["", "MSE", "NEES (3)", "farthest from KF"], rows)
    save(figure, options.out, __file__)


if __name__ == "__main__":
    main()
