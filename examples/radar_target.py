"""Fiedler, example 2: a target of nearly constant velocity, seen by a radar that it starts at.

He asks for κ = 3 − n and calls that 1; with four states it is −1. Both are run.
"""

import numpy as np
from common import draw, measure, panels, parser, print_table, save, simulate

from ckf_localizer import estimation as est

START = np.array([0.0, 0, 1, 1])
RULES = {
    "EKF": est.Extended(),
    "UKF κ=1": est.Unscented(alpha=1, beta=0, kappa=1),
    "UKF κ=−1": est.Unscented(alpha=1, beta=0, kappa=-1),
    "CKF": est.Cubature(),
}


def main() -> None:
    options = parser(__doc__, runs=100, steps=100).parse_args()
    rng = np.random.default_rng(options.seed)
    motion, radar = est.constant_velocity(4), est.range_bearing(2, 0.1)
    truth = simulate(rng, motion, np.tile(START, (options.runs, 1)), 1, options.steps)
    measured, starts = measure(rng, radar, truth), draw(rng, START, np.eye(4), options.runs)

    figure, (plane, *errors) = panels("Fiedler 2: range and bearing", 1, 3)
    ranges, bearings = measured[:, 0].T
    plane.plot(*truth[:, 0, :2].T, "k", label="truth")
    plane.plot(ranges * np.cos(bearings), ranges * np.sin(bearings), ".", c="0.7", label="radar")
    rows = []
    for name, rule in RULES.items():
        tracker = est.Filter(rule, motion, radar, starts, np.eye(4), drop_failed=True)
        mean, kept = tracker.run(measured, 1).mean, ~tracker.failed
        mse = [
            est.rmse(mean[:, kept, part], truth[:, kept, part], axis=1) ** 2
            for part in (slice(0, 2), slice(2, 4))
        ]
        rows.append([name, mse[0].mean(), mse[1].mean(), tracker.failed.sum()])
        plane.plot(*mean[:, 0, :2].T, lw=1, label=name)
        for axes, values in zip(errors, mse, strict=True):
            axes.plot(values, label=name)
    plane.set(title="one run", xlabel="x", ylabel="y", aspect="equal", adjustable="datalim")
    errors[0].set(title="position", xlabel="step", ylabel="mean squared error")
    errors[1].set(title="velocity", xlabel="step")
    header = ["", "position MSE", "velocity MSE", "halted"]
    print_table(f"{options.runs} runs; those that halted are left out", header, rows)
    save(figure, options.out, __file__)


if __name__ == "__main__":
    main()
