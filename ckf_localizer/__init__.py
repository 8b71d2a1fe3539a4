"""A localizer for GNSS, an IMU and other sensors, on a square-root cubature Kalman filter."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """Loads on first use, so that an executable can take Ctrl-C before NumPy is imported."""
    if name == "__all__" or name[:1].isupper():
        return getattr(import_module("._api", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*globals(), *__getattr__("__all__")]
