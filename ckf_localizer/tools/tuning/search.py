"""Fits noise settings by how well the filter predicts fixes, also across withheld stretches."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ... import Fix, GnssVelocity, Heading, Settings, WheelSpeed
from ...navigation.configuration import DECLARATIONS
from ...navigation.frames.estimate import Array
from ..runs import outages
from ..runs.outages import Items, Prediction

FITTED_SHARE = 0.7  # of each recording, from its start; the rest only judges
LEAST_DURATION_S = 60.0
RUNS = 60
_LENGTHS_S, _REST_S, _SETTLING_S = (5.0, 10.0, 20.0), 12.0, 10.0
_OUTAGE_WEIGHT = 5.0  # the fix that ends an outage speaks for those withheld, which err alike
_TAIL = 6.0  # Student's degrees of freedom, so that outliers do not set the noise
_PULL = 1.0  # towards the default, in log odds for a factor of ten: it holds what the data cannot
_REACH = 2.0  # powers of ten from the default
# Powers of ten. Gates make the likelihood rough, so each search ends early and the next begins
# with long steps the other way.
_FIRST_STEPS = (0.7, -0.6, 0.4, -0.3)
_BLOCK_S = 10.0
_DOUBLINGS, _TOLERATED = 6, 0.2  # of the stated sigma; and in the log likelihood of a fix
# Only truth can show that a receiver is better than it says: most of its error is too slow to see.
_NEVER_LOWERED = ("gps.sigma_scale", "gps.default_sigma")
_WITH_IMU = ("imu.accel_noise", "imu.gyro_noise", "imu.accel_bias_walk", "imu.gyro_bias_walk")
_WITHOUT_IMU = ("motion.accel_noise", "motion.turn_noise")
_UNSTATED = {
    GnssVelocity: "gps.velocity_sigma", WheelSpeed: "wheel.sigma", Heading: "gps.heading_sigma_deg"
}  # fmt: skip


@dataclass(frozen=True)
class Score:
    """On the parts that were not fitted."""

    blocks: dict[tuple[int, int], float]  # weighted log likelihood, by recording and time
    weight: float
    miss_m: float  # median over the fixes that follow another
    drift_m: float  # median at the ends of the outages
    inside: float  # share of those ends within their 95 % ellipse

    @property
    def log_likelihood(self) -> float:
        return sum(self.blocks.values()) / self.weight

    def beats(self, other: Score) -> bool:
        """By more than the spread between stretches of time explains."""
        gains = np.array(
            [self.blocks[k] - other.blocks[k] for k in self.blocks.keys() & other.blocks]
        )
        error = gains.std() * math.sqrt(len(gains)) if len(gains) else 0.0
        return bool(gains.sum() > max(error, 2.0) and self.log_likelihood > other.log_likelihood)


class Tuner:
    """`on_run` is called after each pass over the recordings."""

    def __init__(
        self, recordings: Sequence[Items], on_run: Callable[[], object] = lambda: None
    ) -> None:
        self._parts = [(items, outages.duration_s(items)) for items in recordings]
        self._on_run = on_run

    def names(self, imu_shares: Sequence[float]) -> list[str]:
        """The settings that have an effect, given how much of each recording's IMU is used."""
        names = [*_WITH_IMU] if max(imu_shares) > 0.3 else []
        names += _WITHOUT_IMU if min(imu_shares) < 0.7 else ()
        used = {_sigma_name(item) for items, _ in self._parts for _, item in items}
        return [
            *(n for n in (*_NEVER_LOWERED, *_UNSTATED.values()) if n in used),
            "gps.drift_time",
            *names,
        ]

    def candidates(
        self, given: Settings, names: Sequence[str], runs: int = RUNS, is_understated: bool = False
    ) -> dict[str, Settings]:
        """The defaults for these names, the given settings where they differ, and the fit."""
        defaults = given.updated({name: DECLARATIONS[name].default for name in names})
        others = {"given": given} if given != defaults else {}
        if is_understated:
            given, runs = self._widened(given), runs - _DOUBLINGS - 1
            names = [name for name in names if name != "gps.sigma_scale"]
        return {"defaults": defaults, **others, "fitted": self._fit(given, names, runs)}

    def _widened(self, given: Settings) -> Settings:
        """For fixes that scatter more than they state: the greatest sigma that they allow.

        The filter copes with too small a one, so only too great a one shows in its predictions.
        """
        best, kept = -math.inf, given
        for doublings in range(_DOUBLINGS + 1):
            scale = min(given.gps_sigma_scale * 2**doublings, 1000.0)
            total, weight = self._fitted(settings := given.updated({"gps.sigma_scale": scale}))
            best = max(best, total / max(weight, 1.0))
            if total / max(weight, 1.0) > best - _TOLERATED:
                kept = settings
        return kept

    def _fit(self, given: Settings, names: Sequence[str], runs: int) -> Settings:
        """The best that was seen in this many runs, begun at `given` or at the defaults."""
        declared = [DECLARATIONS[name] for name in names]
        defaults = np.array([each.default for each in declared])
        start = np.log10([getattr(given, each.attribute) for each in declared] / defaults)
        low, high = np.log10(np.array([each.limits for each in declared]).T / defaults)
        least = [0.0 if name in _NEVER_LOWERED else -_REACH for name in names]
        low = np.maximum(low, np.minimum(start, least))
        high = np.minimum(high, np.maximum(start, _REACH))
        seen: dict[Settings, tuple[float, float]] = {}

        def settings_at(powers: Array) -> Settings:
            values = (float(f"{value:.2g}") for value in defaults * 10 ** powers.clip(low, high))
            limited = (np.clip(v, *d.limits or ()) for v, d in zip(values, declared, strict=True))
            return given.updated(dict(zip(names, map(float, limited), strict=True)))

        def cost(powers: Array) -> float:
            if (settings := settings_at(powers)) not in seen:
                total, weight = self._fitted(settings)
                # By the mean, so that losing a fix to a restart is no gain.
                usual = next(iter(seen.values()), (0.0, weight))[1]
                pull = _PULL * np.square(powers.clip(low, high)).sum()
                seen[settings] = pull - total / max(weight, 1.0) * usual, weight
            return seen[settings][0] + np.square(powers - powers.clip(low, high)).sum()

        def descended(origin: Array, step: float) -> Array:
            found = minimize(
                lambda steps: cost(origin + step * steps), 0 * origin, method="COBYLA", tol=0.2,
                options={"maxiter": runs - len(seen) + 1},
            )  # fmt: skip
            return min((origin, origin + step * found.x), key=cost)

        best = min((start, np.zeros(len(names))), key=cost)
        for step in _FIRST_STEPS:
            if runs - len(seen) > len(names):
                best = descended(best, step)
        return min(seen, key=seen.__getitem__)

    def judge(self, settings: Settings) -> Score:
        blocks: dict[tuple[int, int], float] = {}
        judged: list[Prediction] = []
        for index, (items, duration_s) in enumerate(self._parts):
            begin_s = FITTED_SHARE * duration_s
            for first_s, lengths_s in ((1.0, _LENGTHS_S), (4.0, _LENGTHS_S[1:] + _LENGTHS_S[:1])):
                cuts = outages.schedule(begin_s + first_s, duration_s, lengths_s, _REST_S)
                found = [p for p in outages.run(items, settings, cuts) if p.t_s > begin_s]
                for prediction, score in zip(found, _scores(found), strict=True):
                    key = index, int(prediction.t_s / _BLOCK_S)
                    blocks[key] = blocks.get(key, 0.0) + score / 2
                judged += found
        self._on_run()
        ends = np.array([p.withheld_s > 0 for p in judged], dtype=bool)
        misses_m = np.array([math.hypot(*p.innovation.residual) for p in judged])
        inside = _distances(judged)[ends] <= -2 * math.log(0.05)
        return Score(
            blocks, max(_weights(judged).sum() / 2, 1.0), _median(misses_m[~ends]),
            _median(misses_m[ends]), float(inside.mean()) if len(inside) else math.nan,
        )  # fmt: skip

    def _fitted(self, settings: Settings) -> tuple[float, float]:
        """The weighted log likelihood of the fitted parts, and the sum of the weights."""
        found = []
        for items, duration_s in self._parts:
            end_s = FITTED_SHARE * duration_s
            cuts = outages.schedule(2 * _SETTLING_S, end_s, _LENGTHS_S, _REST_S)
            found += [p for p in outages.run(items, settings, cuts, end_s) if p.t_s > _SETTLING_S]
        self._on_run()
        return float(_scores(found).sum()), float(_weights(found).sum())


def choose(scores: dict[str, Score], is_understated: bool = False) -> str:
    """The defaults stand until something beats them, or the fixes refute their own sigma."""
    likelihoods = [score.log_likelihood for score in scores.values()]
    if is_understated and scores["fitted"].log_likelihood > max(likelihoods) - _TOLERATED:
        return "fitted"
    kept = "defaults"
    for label, score in scores.items():
        if score.beats(scores[kept]):
            kept = label
    return kept


def _sigma_name(item: object) -> str:
    """The setting that gives this measurement's error."""
    if isinstance(item, Fix):
        if item.status == -1:
            return ""
        stated = item.covariance_enu_m2 is not None and item.covariance_enu_m2[0] > 0
        return "gps.sigma_scale" if stated else "gps.default_sigma"
    if isinstance(item, GnssVelocity):
        stated = item.variance_enu is not None and item.variance_enu[0] > 0
    elif isinstance(item, WheelSpeed | Heading):
        stated = (item.variance if isinstance(item, WheelSpeed) else item.variance_rad2) > 0
    else:
        return ""
    return "" if stated else _UNSTATED[type(item)]


def _distances(predictions: Sequence[Prediction]) -> Array:
    rows = np.reshape(
        [(*p.innovation.residual, *p.innovation.variance) for p in predictions], (-1, 4)
    )
    return (rows[:, :2] ** 2 / rows[:, 2:]).sum(axis=1)


def _weights(predictions: Sequence[Prediction]) -> Array:
    return np.array([_OUTAGE_WEIGHT if p.withheld_s else 1.0 for p in predictions])


def _scores(predictions: Sequence[Prediction]) -> Array:
    """Weighted log densities under a Student's t with the filter's own variance."""
    areas = np.sqrt([math.prod(p.innovation.variance) for p in predictions]) * (1 - 2 / _TAIL)
    misses = (_TAIL / 2 + 1) * np.log1p(_distances(predictions) / (_TAIL - 2))
    return -_weights(predictions) * (misses + np.log(math.tau * areas))


def _median(values: Array) -> float:
    return float(np.median(values)) if len(values) else math.nan
