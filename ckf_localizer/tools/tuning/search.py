"""Fits noise settings by how well the filter predicts fixes, also across withheld stretches."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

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
_MORE_DRIFT = 1.05  # less is the chance of which gate falls which way
_DRIFT_COST = 5.0  # in the log likelihood of a fix, for each factor of e beyond the given drift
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
    whole_drift_m: float = math.nan  # geometric mean at the ends of outages in all parts

    @property
    def log_likelihood(self) -> float:
        return sum(self.blocks.values()) / self.weight

    def drifts_more(self, other: Score) -> bool:
        """The part that judges has few outages, so the fitted part has a say in this too."""
        return (
            self.drift_m > _MORE_DRIFT * other.drift_m
            or self.whole_drift_m > _MORE_DRIFT * other.whole_drift_m
        )

    def beats(self, other: Score) -> bool:
        """By more than the spread between stretches of time explains."""
        gains = np.array(
            [self.blocks[k] - other.blocks[k] for k in self.blocks.keys() & other.blocks]
        )
        error = gains.std() * math.sqrt(len(gains)) if len(gains) else 0.0
        return bool(gains.sum() > max(error, 2.0) and self.log_likelihood > other.log_likelihood)


class _Fit(NamedTuple):
    """On the fitted parts."""

    log_likelihood: float  # weighted
    weight: float
    drift_m: float


class Tuner:
    """`on_run` is called after each pass over the recordings."""

    def __init__(
        self, recordings: Sequence[Items], on_run: Callable[[], object] = lambda: None
    ) -> None:
        self._parts = [(items, outages.duration_s(items)) for items in recordings]
        self._on_run = on_run
        self._seen: dict[Settings, tuple[_Fit, list[Prediction]]] = {}  # and the outages' ends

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
            if (widened := self._widened(given)) != given:
                others["widened"] = widened
            given, runs = widened, runs - _DOUBLINGS - 1
            names = [name for name in names if name != "gps.sigma_scale"]
        return {"defaults": defaults, **others, "fitted": self._fit(given, names, runs)}

    def _widened(self, given: Settings) -> Settings:
        """For fixes that scatter more than they state: the greatest sigma that they allow.

        The filter copes with too small a one, so only too great a one shows in its predictions.
        """
        best, kept, most_m = -math.inf, given, _MORE_DRIFT * self._fitted(given).drift_m
        for doublings in range(_DOUBLINGS + 1):
            scale = min(given.gps_sigma_scale * 2**doublings, 1000.0)
            total, weight, drift_m = self._fitted(
                settings := given.updated({"gps.sigma_scale": scale})
            )
            best = max(best, total / max(weight, 1.0))
            if total / max(weight, 1.0) > best - _TOLERATED and not drift_m > most_m:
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
        given_m = self._fitted(given).drift_m

        def settings_at(powers: Array) -> Settings:
            values = (float(f"{value:.2g}") for value in defaults * 10 ** powers.clip(low, high))
            limited = (np.clip(v, *d.limits or ()) for v, d in zip(values, declared, strict=True))
            return given.updated(dict(zip(names, map(float, limited), strict=True)))

        def cost(powers: Array) -> float:
            if (settings := settings_at(powers)) not in seen:
                total, weight, drift_m = self._fitted(settings)
                # By the mean, so that losing a fix to a restart is no gain.
                usual = next(iter(seen.values()), (0.0, weight))[1]
                pull = _PULL * np.square(powers.clip(low, high)).sum()
                if drift_m > given_m:  # a wider covariance could buy likelihood with it
                    pull += _DRIFT_COST * usual * math.log(drift_m / given_m)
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
            _typical_drift_m([*judged, *self._ends(settings)]),
        )  # fmt: skip

    def _ends(self, settings: Settings) -> list[Prediction]:
        self._fitted(settings)
        return self._seen[settings][1]

    def _fitted(self, settings: Settings) -> _Fit:
        if settings in self._seen:
            return self._seen[settings][0]
        found = []
        for items, duration_s in self._parts:
            end_s = FITTED_SHARE * duration_s
            cuts = outages.schedule(2 * _SETTLING_S, end_s, _LENGTHS_S, _REST_S)
            found += [p for p in outages.run(items, settings, cuts, end_s) if p.t_s > _SETTLING_S]
        self._on_run()
        fit = _Fit(
            float(_scores(found).sum()), float(_weights(found).sum()), _typical_drift_m(found)
        )
        self._seen[settings] = fit, [p for p in found if p.withheld_s]
        return fit


def choose(scores: dict[str, Score], is_understated: bool = False) -> str:
    """What is in use stands until something beats it, or the fixes refute their own sigma.

    Nothing that drifts more in outages replaces it.
    """
    kept = "given" if "given" in scores else "defaults"
    allowed = {label: s for label, s in scores.items() if not s.drifts_more(scores[kept])}
    best = max(score.log_likelihood for score in allowed.values())
    for label in ("fitted", "widened") if is_understated else ():
        if label in allowed and allowed[label].log_likelihood > best - _TOLERATED:
            return label
    for label, score in allowed.items():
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


def _typical_drift_m(predictions: Sequence[Prediction]) -> float:
    """The geometric mean, in which short and long outages count alike."""
    drifts_m = [max(math.hypot(*p.innovation.residual), 1e-3) for p in predictions if p.withheld_s]
    return float(np.exp(np.log(drifts_m).mean())) if drifts_m else math.nan


def _median(values: Array) -> float:
    return float(np.median(values)) if len(values) else math.nan
