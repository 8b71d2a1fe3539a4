"""Solin, section 5.2: a filter trains the 170 weights of a 2-10-10-4 perceptron.

The four regions are drawn from his description: a square cut in two, with two interlocked arcs.
The hidden layers are tanh and the output is linear. He averages 50 runs; one takes over a minute.
"""

import numpy as np
from common import Array, panels, parser, print_table, save

from ckf_localizer import estimation as est

WEIGHTS = 170
RULES = {
    "EKF": est.Extended(),
    "UKF": est.Unscented(alpha=0.5, beta=2, kappa=3 - WEIGHTS),
    "CKF": est.Cubature(),
}
GRID = np.stack(np.meshgrid(*[np.linspace(-1, 1, 100)] * 2), axis=-1).reshape(-1, 2)
EPOCH = 100


def regions(places: Array) -> Array:
    x, y = places.T
    labels = (x > 0).astype(int)
    for label, side in ((2, 1), (3, -1)):
        radius = np.hypot(x + 0.25 * side, y)
        labels[(radius > 0.3) & (radius < 0.7) & (side * y > 0)] = label
    return labels


def network(weights: Array, places: Array) -> Array:
    """Each of N networks at each of P places, (N, P, 4). Only the input has a bias."""
    first, second, third = np.split(weights, [30, 130], axis=1)
    hidden = np.tanh(np.column_stack([places, np.ones(len(places))]) @ first.reshape(-1, 3, 10))
    return np.tanh(hidden @ second.reshape(-1, 10, 10)) @ third.reshape(-1, 10, 4)


def classified(weights: Array) -> Array:
    return network(weights[None], GRID)[0].argmax(axis=1)


def train(rule: est.Rule, start: Array, places: Array) -> list[Array]:
    """The classes over the grid, after each epoch."""
    still = est.Motion(lambda weights, dt: weights, 1e-5 * np.eye(WEIGHTS))
    output = est.Sensor(lambda weights, place: network(weights, place[None])[:, 0], np.eye(4))
    trainer, maps = est.Filter(rule, still, output, start, 0.01 * np.eye(WEIGHTS)), []
    annealing = np.geomspace(1, 1e-4, len(places))
    for k, (place, wanted) in enumerate(zip(places, np.eye(4)[regions(places)], strict=True)):
        trainer.predict(1, noise=1e-5 * annealing[k] * np.eye(WEIGHTS))
        trainer.update(wanted, place, noise=1e-3 * annealing[k] * np.eye(4))
        if (k + 1) % EPOCH == 0:
            maps.append(classified(trainer.mean))
    return maps


def main() -> None:
    options = parser(__doc__, runs=3, epochs=50).parse_args()
    rng = np.random.default_rng(options.seed)
    runs = [
        (rng.uniform(-2, 2, WEIGHTS), rng.choice(GRID, EPOCH * options.epochs))
        for _ in range(options.runs)
    ]
    figure, (curves, wanted, learnt) = panels("Solin: the four-region perceptron", 1, 3)
    rows = []
    for name, rule in RULES.items():
        maps = np.array([train(rule, *run) for run in runs])
        right = 100 * np.mean(maps == regions(GRID), axis=2)
        rows.append([name, right[:, -1].mean(), right[:, -1].min(), right[:, -1].max()])
        curves.plot(np.arange(1, options.epochs + 1), right.mean(axis=0), label=name)
    curves.set(xlabel=f"epoch of {EPOCH} samples", ylabel="classified right, %")
    for axes, title, classes in ((wanted, "wanted", regions(GRID)), (learnt, "CKF", maps[0, -1])):
        axes.imshow(
            classes.reshape(100, 100), origin="lower", extent=(-1, 1, -1, 1), vmin=0, vmax=3
        )
        axes.set(title=title)
    print_table(f"Classified right, %, in {options.runs} runs", ["", "mean", "worst", "best"], rows)
    save(figure, options.out, __file__)


if __name__ == "__main__":
    main()
