"""A general library of Kalman-type filters and smoothers, for any model.

A `Filter` joins a rule for taking Gaussian moments, a `Motion` and a `Sensor`. Names are imported
on first use, since the node needs only the compiled steps in `_sqrt`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .checks import FilterError
    from .filtering import Filter
    from .gaussian_integral import GaussianIntegral
    from .metrics import chi_square_bounds, nees, nis, rmse
    from .models import Motion, Sensor, pointwise
    from .rules import (
        CentralDifference,
        Cubature,
        Extended,
        GaussHermite,
        Kalman,
        Rule,
        SquareRootCubature,
        Unscented,
    )
    from .standard_models import (
        bearing,
        constant_acceleration,
        constant_velocity,
        coordinated_turn,
        position,
        range_bearing,
    )
    from .track import Track

__all__ = [
    "CentralDifference", "Cubature", "Extended", "Filter", "FilterError", "GaussHermite",
    "GaussianIntegral", "Kalman", "Motion", "Rule", "Sensor", "SquareRootCubature", "Track",
    "Unscented", "bearing", "chi_square_bounds", "constant_acceleration", "constant_velocity",
    "coordinated_turn", "nees", "nis", "pointwise", "position", "range_bearing", "rmse",
]  # fmt: skip

# Searched in order, so each comes after those it imports, and SciPy's user is last.
_MODULES = (
    "checks", "models", "standard_models", "rules", "track", "filtering", "gaussian_integral",
    "metrics",
)  # fmt: skip


def __getattr__(name: str) -> object:
    if name in __all__:
        for module in _MODULES:
            if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                globals()[name] = found
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
