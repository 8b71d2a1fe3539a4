"""Kumar and Bhaumik, problem 1: a state that settles in one of two wells, seen through its square.

A run fails when its last error exceeds 2, or the filter halts. The wells are 2 apart, so that
counts only about half of the runs that end in the wrong well; the table gives both.
"""

import numpy as np
from common import measure, panels, parser, print_table, save, simulate

from ckf_localizer import estimation as est

DT, STEPS = 0.01, 400
MOTION = est.Motion(lambda x, dt: x + 5 * dt * x * (1 - x**2), 0.5**2 * DT)
SENSOR = est.Sensor(lambda x: DT * (x - 0.05) ** 2, 0.1**2 * DT)
RULES = {
    "ekf": est.Extended(),
    "ckf": est.Cubature(),
    "ukf": est.Unscented(alpha=1, beta=0, kappa=2),
    "ghkf": est.GaussHermite(3),
    "gif": est.GaussianIntegral(),
}
TABLE_1 = {"ekf": 37.59, "ckf": 17.55, "ukf": 14.03, "ghkf": 14.03, "gif": 12.53}


def main() -> None:
    options = parser(__doc__, runs=10_000).parse_args()
    rng = np.random.default_rng(options.seed)
    truth = simulate(rng, MOTION, np.full((options.runs, 1), -0.2), DT, STEPS)
    measured = measure(rng, SENSOR, truth)

    figure, (axes,) = panels("Kumar and Bhaumik: the double well", 1, 1)
    rows = []
    for name, rule in RULES.items():
        runs = est.Filter(
            rule, MOTION, SENSOR, np.full((options.runs, 1), 0.8), 2, drop_failed=True
        )
        mean = runs.run(measured, DT).mean
        last_error = np.abs(mean - truth)[-1, :, 0]
        passed = last_error <= 2
        wrong_well = 100 * np.mean(last_error > 1)
        rows.append([name, 100 * np.mean(~passed), TABLE_1[name], wrong_well, runs.failed.sum()])
        error = est.rmse(mean[:, passed], truth[:, passed], axis=1)
        axes.plot(DT * np.arange(1, STEPS + 1), error, "--" if name == "ghkf" else "-", label=name)
    axes.set(xlabel="time, s", ylabel="RMSE without failed runs")
    header = ["", "failed, %", "paper", "wrong well, %", "halted"]
    print_table(f"{options.runs} runs", header, rows)
    save(figure, options.out, __file__)
    print(*(f"{name}={failed:.2f}" for name, failed, *_ in rows))


if __name__ == "__main__":
    main()
