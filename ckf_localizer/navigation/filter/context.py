"""What every part of the estimator shares and a rewind leaves alone."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from statistics import NormalDist
from typing import Any, TypeVar

from ..frames.mountings import Mountings
from ..frames.rotations import Numbers
from ..frames.site import Site
from ..health.findings import finding
from ..health.ledger import Finding, Ledger
from ..settings.general import GeneralSettings
from ..settings.setup import Setup, expects_fixes
from .core import MOST_VALUES, ImuBuffer
from .layout import Layout
from .vehicles import VEHICLES

NEVER_NS = -(2**62)  # stamps may begin at zero
R = TypeVar("R", bound="Rewindable")
Note = tuple[str, str, str, tuple[object, ...]]  # action, code, sensor, values


class Context:
    def __init__(
        self,
        settings: GeneralSettings,
        setups: Mapping[str, Setup],
        layout: Layout,
        ledger: Ledger,
        *,
        keep_innovations: bool,
        keep_trail: bool,
    ) -> None:
        self.layout, self.ledger = layout, ledger
        self.mountings = Mountings(settings.base_frame, setups, ledger)
        self.keep_innovations, self.keep_trail = keep_innovations, keep_trail
        self.imu = ImuBuffer()
        self.starts_adrift = not expects_fixes(setups)  # no fix will ever place the map
        self.site = Site()  # of the fix that arrived last
        # Findings of the estimator, which may be rewound: the history passes each on once.
        self.notes: list[Note] = []
        self.configure(settings, setups)

    def configure(self, settings: GeneralSettings, setups: Mapping[str, Setup]) -> None:
        self.settings, self.setups = settings, setups
        self.vehicle = VEHICLES[settings.vehicle]
        self.gates = chi_square_quantiles(settings.gate_probability)

    @property
    def imu_settings(self) -> Mapping[str, Any]:
        """Of the IMU in use."""
        return self.setups[self.mountings.imu].values

    def finding(self, code: str, sensor: str, stamp_ns: int, *values: object) -> Finding:
        """Said of a standby IMU, it names that one and its parameters."""
        found = finding(code, sensor, stamp_ns, *values)
        if sensor in ("", "imu") or self.setups[sensor].values["kind"] != "imu":
            return found
        remedy = found.remedy
        for key in self.setups[sensor].values:
            remedy = remedy.replace(f"imu.{key}", f"{sensor}.{key}")
        return replace(found, message=f"{sensor}: {found.message}", remedy=remedy)

    def report(self, code: str, sensor: str, *values: object) -> None:
        self.notes.append(("report", code, sensor, values))

    def announce(self, code: str, sensor: str, *values: object) -> None:
        self.notes.append(("announce", code, sensor, values))

    def clear(self, code: str, sensor: str) -> None:
        self.notes.append(("clear", code, sensor, ()))


def chi_square_quantiles(probability: float) -> Numbers:
    """By degrees of freedom, from 0. Importing SciPy for this would cost the node 20 MB.

    One and two are exact; the rest are Wilson and Hilferty's approximation.
    """
    normal = NormalDist()
    one, z = normal.inv_cdf((1 - probability) / 2) ** 2, normal.inv_cdf(probability)
    more = (
        k * (1 - 2 / (9 * k) + z * math.sqrt(2 / (9 * k))) ** 3 for k in range(3, MOST_VALUES + 1)
    )
    return 0.0, one, -2 * math.log1p(-probability), *more


class Rewindable:
    """State that a rewind restores. Fields are replaced, never changed in place."""

    def copy(self: R) -> R:
        other = object.__new__(type(self))
        # Once `__dict__` has been read, Python finds fields quickly only in a plain dictionary.
        other.__dict__ = fields = self.__dict__
        self.__dict__ = dict(fields)
        return other
