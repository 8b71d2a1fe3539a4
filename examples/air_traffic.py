"""Arasaratnam and Haykin, section VIII-B: a turning aircraft on radar, scored from 50 to 100 s.

Scenario 1 has Gaussian radar noise. Scenario 2 has a mixture of two Gaussians, and the filters are
given its covariance. Each run's aircraft draws its own process noise. A run is lost if the filter
halts or its position is ever 1 km off, and the table is printed with and without such runs.
"""

import numpy as np
from common import Array, draw, measure, panels, parser, print_table, save, simulate

from ckf_localizer import estimation as est

START = np.array([1000, 1000, 300, 0, np.radians(-3)])
START_COVARIANCE = np.diag([100, 100, 10, 10, 100e-6])
MOTION = est.coordinated_turn(np.sqrt(0.1), np.sqrt(1.75e-4))
RADAR = est.range_bearing(10, np.sqrt(10e-6))
MIXTURE = np.array([[[100, 15e-3], [15e-3, 10e-6]], [[5, 10e-3], [10e-3, 100e-6]]])
RULES = {
    "EKF": est.Extended(),
    "UKF": est.Unscented(alpha=1, beta=0, kappa=-2),
    "CDKF": est.CentralDifference(),
    "SCKF": est.SquareRootCubature(),
}
PARTS = {"position, m": slice(0, 2), "velocity, m/s": slice(2, 4), "turn, °/s": slice(4, 5)}
SHOWN_UNITS = np.array([1, 1, 1, 1, np.degrees(1)])


def true_and_stated(track: est.Track, truth: Array, runs: Array) -> Array:
    """RMSE at each step from the 50th: (part, true or stated, step)."""
    mean, truth = track.mean[49:, runs] * SHOWN_UNITS, truth[49:, runs] * SHOWN_UNITS
    variance = np.diagonal(track.covariance[49:, runs], axis1=2, axis2=3) * SHOWN_UNITS**2
    return np.array([
        [est.rmse(mean[..., p], truth[..., p], axis=1), np.sqrt(variance[..., p].sum(2).mean(1))]
        for p in PARTS.values()
    ])  # fmt: skip


def main() -> None:
    options = parser(__doc__, runs=250).parse_args()
    rng = np.random.default_rng(options.seed)
    truth = simulate(rng, MOTION, np.tile(START, (options.runs, 1)), 1, 100)
    starts = draw(rng, START, START_COVARIANCE, options.runs)
    first, second = (measure(rng, RADAR.with_noise(noise), truth) for noise in MIXTURE)
    mixed = np.where(rng.random((100, options.runs, 1)) < 0.5, first, second)
    scenarios = [(RADAR, measure(rng, RADAR, truth)), (RADAR.with_noise(MIXTURE.mean(0)), mixed)]

    figure, axes = panels("Arasaratnam and Haykin: true (solid) and stated (dashed) RMSE", 2, 3)
    header = ["", "halted", "lost"] + [word for part in PARTS for word in (part, "stated")]
    for k, (radar, measured) in enumerate(scenarios):
        every, held = [], []
        for name, rule in RULES.items():
            tracker = est.Filter(rule, MOTION, radar, starts, START_COVARIANCE, drop_failed=True)
            track = tracker.run(measured, 1)
            kept = (np.linalg.norm((track.mean - truth)[..., :2], axis=2) < 1000).all(axis=0)
            for rows, runs in ((held, kept), (every, ~tracker.failed)):
                curves = true_and_stated(track, truth, runs)
                overall = np.sqrt(np.mean(curves**2, axis=2)).ravel()
                rows.append([name, tracker.failed.sum(), np.sum(~kept), *overall])
            if name in ("CDKF", "SCKF"):  # as in the paper's figures 8 and 10
                for panel, part, (true, stated) in zip(axes[3 * k :], PARTS, curves, strict=False):
                    (line,) = panel.plot(range(50, 101), true, label=name)
                    panel.plot(range(50, 101), stated, "--", c=line.get_color())
                    panel.set(title=f"scenario {k + 1}", xlabel="time, s", ylabel=part)
        print_table(f"Scenario {k + 1}, RMSE of all runs that did not halt", header, every)
        print_table(f"Scenario {k + 1}, RMSE without lost runs", header, held)
    save(figure, options.out, __file__)


if __name__ == "__main__":
    main()
