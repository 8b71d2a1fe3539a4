"""Arasaratnam and Haykin, section VIII-A: the moments of y = (1 + x'x)^(p/2) in many dimensions.

Each rule's Gaussian is compared with that of 10,000 samples. The paper gives neither the direction
of its KL divergence nor how it draws covariances. Both directions are printed, and a covariance is
A A' for a square Gaussian A, scaled to the wanted diagonal.
"""

import numpy as np
from common import Array, draw, panels, parser, print_table, save

from ckf_localizer import estimation as est

POWERS = np.array([1, -1, -3, -5])
DIMENSIONS = (2, 5, 10, 20, 30, 50, 75, 100)
VARIANCES = (0.1, 0.3, 1, 3, 10)
RULES = {"CDKF": est.CentralDifference(), "CKF": est.Cubature()}


def multiquadric(x: Array) -> Array:
    return np.sqrt(1 + np.sum(x * x, axis=1, keepdims=True)) ** POWERS


def divergence(mean: Array, variance: Array, other_mean: Array, other_variance: Array) -> Array:
    ratio = variance / other_variance
    return (ratio - 1 - np.log(ratio) + (mean - other_mean) ** 2 / other_variance) / 2


def divergences(rng: np.random.Generator, n: int, variance: float, runs: int) -> Array:
    """Averaged over runs: (direction, rule, power)."""
    total = np.zeros((2, len(RULES), len(POWERS)))
    for _ in range(runs):
        rows = rng.normal(size=(n, n))
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        covariance = variance * rows @ rows.T
        samples = multiquadric(draw(rng, 0, covariance, 10_000))
        sampled = samples.mean(axis=0), samples.var(axis=0)
        for k, rule in enumerate(RULES.values()):
            moments = rule.moments(multiquadric, np.zeros(n), covariance)
            ours = moments.mean, np.diag(moments.covariance)
            total[:, k] += divergence(*sampled, *ours), divergence(*ours, *sampled)
    return total / runs


def main() -> None:
    options = parser(__doc__, runs=50).parse_args()
    rng = np.random.default_rng(options.seed)
    cases = [(n, 1) for n in DIMENSIONS] + [(50, variance) for variance in VARIANCES]
    results = np.array([divergences(rng, *case, options.runs) for case in cases])

    figure, axes = panels("Arasaratnam and Haykin: multi-quadric moments", 2, 2)
    header = ["n, variance"] + [f"{name} p={p}" for p in POWERS for name in RULES]
    for k, title in enumerate(["KL(samples ‖ rule)", "KL(rule ‖ samples)"]):
        table = results[:, k]
        rows = [[f"{n}, {v}", *row.T.ravel()] for (n, v), row in zip(cases, table, strict=True)]
        ahead = np.sum(table[:, 1] < table[:, 0])
        print_table(f"{title}: CKF ahead in {ahead} of {table[:, 0].size}", header, rows)
        by_n, by_variance = np.split(table, [len(DIMENSIONS)])
        for j, p in enumerate(POWERS):
            for i, (name, style) in enumerate(zip(RULES, ("--", "-"), strict=True)):
                line = {"ls": style, "c": f"C{j}"}
                label = f"{name}, p = {p}" if k else None
                axes[2 * k].semilogy(DIMENSIONS, by_n[:, i, j], **line, label=label)
                axes[2 * k + 1].loglog(VARIANCES, by_variance[:, i, j], **line)
        axes[2 * k].set(xlabel="dimension, at variance 1", ylabel=title)
        axes[2 * k + 1].set(xlabel="variance, in 50 dimensions")
    save(figure, options.out, __file__)


if __name__ == "__main__":
    main()
