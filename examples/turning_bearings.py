"""Solin, section 5.1: a turning target seen by two bearing sensors; four filters and smoothers.

He gives neither the route nor the start, so compare ratios with his Table 1. Our route is five
legs of one second at unit speed, and each run starts from a draw about its true beginning.
"""

import numpy as np
from common import draw, measure, panels, parser, print_table, save

from ckf_localizer import estimation as est

DT = 0.01
STATIONS = np.array([[-1, 0.5], [1, 1]])
TURN_RATES = np.repeat([-np.pi / 2, 0, -np.pi, 0, np.pi / 2], 100)
START, START_COVARIANCE = np.array([0, 0, 1, 0, TURN_RATES[0]]), np.diag([0.1, 0.1, 1, 1, 1])
RULES = {
    "EKF": est.Extended(),
    "UKF": est.Unscented(alpha=0.5, beta=2, kappa=-2),
    "GHKF": est.GaussHermite(3),
    "CKF": est.Cubature(),
}
PARTS = {"position": slice(0, 2), "velocity": slice(2, 4), "turn rate": slice(4, 5)}


def main() -> None:
    options = parser(__doc__, runs=100).parse_args()
    rng = np.random.default_rng(options.seed)
    motion = est.coordinated_turn(np.sqrt(0.1), np.sqrt(0.01 / DT))
    sensors = est.bearing(0.05, STATIONS)
    route = [START]
    for rate in TURN_RATES:
        route.append(motion.function(np.r_[route[-1][:4], rate][None], DT)[0])
    truth = np.array(route[1:])[:, None].repeat(options.runs, axis=1)
    measured = measure(rng, sensors, truth)
    starts = draw(rng, START, START_COVARIANCE, options.runs)

    figure, (plane, errors) = panels("Solin: bearings only", 1, 2)
    plane.plot(*truth[:, 0, :2].T, "k--", label="truth")
    plane.plot(*STATIONS.T, "k^", label="sensors")
    rows = []
    for k, (name, rule) in enumerate(RULES.items()):
        track = est.Filter(rule, motion, sensors, starts, START_COVARIANCE).run(measured, DT)
        means = {"filter": track.mean, "smoother": track.smoothed().mean}
        rows.append([name])
        for part in PARTS.values():
            rows[-1] += [
                est.rmse(m[..., part], truth[..., part], axis=0).mean() for m in means.values()
            ]
        for (kind, mean), style in zip(means.items(), ("-", ":"), strict=True):
            each_step = est.rmse(mean[..., :2], truth[..., :2], axis=1)
            label = name if kind == "filter" else None
            errors.semilogy(DT * np.arange(1, 501), each_step, style, c=f"C{k}", label=label)
            if name == "CKF":
                plane.plot(*mean[:, 0, :2].T, lw=1, label=f"CKF {kind}")
    plane.set(title="one run", xlabel="x", ylabel="y", aspect="equal", adjustable="datalim")
    errors.set(
        title="filters (solid), smoothers (dotted)", xlabel="time, s", ylabel="position RMSE"
    )
    header = [""] + [word for part in PARTS for word in (part, "smoothed")]
    print_table(f"RMSE, averaged over {options.runs} runs", header, rows)
    save(figure, options.out, __file__)


if __name__ == "__main__":
    main()
