"""Converts two drives round Tsukishima, Tokyo, into three recordings of ten minutes.

The reference is the on-board RTK output of a u-blox ZED-F9P. The fixes are other solutions from the
same antenna: the authors' epoch-by-epoch RTKLIB runs, which drop between fixed and float, and a
single-point solution that is made here from their GPS and QZSS L1 pseudoranges.
"""

from __future__ import annotations

import io
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import scipy.io
from pyproj import Transformer
from scipy.spatial.transform import Rotation

from .recording import Array, Recording, Stream

URL = "https://github.com/kakusang2020/iXR_GNSS-IMU_TightlyCouplingProgram"
CREDIT = "Tokyo University of Marine Science and Technology, BSD-2-Clause"
# By git's id, which fixes the bytes, and finds those files that are only in the history.
BLOBS = {
    "IMUData_CarSpeed.mat": "5d22a6bff3ca60f0376c979059a6c675134cebb9",
    "ubox1105.csv": "f6e1aa477e9ab56b5e33baf9ec0b9640b45df5fd",
    "GNSSvel1105.csv": "619caf471dae2cc6faef8d00728294729e2ab62c",
    "rtk_hub.pos": "0ab09fbbc7d01ea39438acfb986f73a26cdc9d73",
    "GNSSTCData_GQ.mat": "4a705cb422276321ce7243b757437342df77698f",
    "IMUData0412.mat": "3cf8c26b05ab4bca57eacaa255f801789cc265bb",
    "Ublox0412.csv": "49833d66cac93639939c340a760e4d29811f14d7",
    "rtk0412_yize.csv": "7ed5b2c99cc06c8651dbfd8392c03e570358e351",
    "GNSSVel0412.csv": "387e705685cc2ece25e007a2abac9a094e04271d",
}
REFERENCE_SIGMA_M = 0.2
NOVEMBER_WEEK, APRIL_WEEK = 2130, 2153
GPS_EPOCH_S, LEAP_S, DAY_S = 315_964_800.0, 18, 86_400
G_MPS2 = 9.80665
STATUS_FIX, STATUS_GBAS_FIX = 0, 2
RTKLIB_FLOAT = 2  # and 1 is fixed
ELEVATION_MASK_DEG, MIN_SATELLITES = 15, 5
SIGMA_PER_HDOP_M = (4, 4, 8)  # as nmea_navsat_driver states it

LATITUDE_DEG, LONGITUDE_DEG = 35.667, 139.791
MAT_ENU_ECEF = (
    Rotation.from_euler("ZX", [90 + LONGITUDE_DEG, 90 - LATITUDE_DEG], degrees=True).as_matrix().T
)


def convert(files: Mapping[str, bytes]) -> list[Recording]:
    """`files` has the bytes of each of BLOBS."""
    return [_april(files), *_november(files)]


def _april(files: Mapping[str, bytes]) -> Recording:
    logger = _mat(files["IMUData0412.mat"], "IMU")  # time, m/s², rad/s, time, m/s
    reference, rtk, velocity = (
        _csv(files[name]) for name in ("Ublox0412.csv", "rtk0412_yize.csv", "GNSSVel0412.csv")
    )
    t_s = _unix_s(APRIL_WEEK, logger[:, 0] + 0.8)  # the offset is from cross-correlation
    frd_to_flu = np.array([1, -1, -1])
    return Recording(
        "tokyo_apr_rtk_a",
        Stream(_unix_s(APRIL_WEEK, reference[:, 0]), _places(reference[:, 1:4])),
        REFERENCE_SIGMA_M,
        imu=_imu(t_s, logger[:, 4:7] * frd_to_flu, logger[:, 1:4] * frd_to_flu),
        fixes=_rtk(_unix_s(APRIL_WEEK, rtk[:, 0]), rtk[:, 2:5], rtk[:, 1], rtk[:, 6:12]),
        velocity=Stream(_unix_s(APRIL_WEEK, velocity[:, 0]), velocity[:, 1:4] @ MAT_ENU_ECEF.T),
        wheel=Stream(t_s[::5], logger[::5, 8]),
    ).between(100, 700)


def _november(files: Mapping[str, bytes]) -> list[Recording]:
    # Time, g, °/s, temperature, wheel pulses, hPa.
    logger = _mat(files["IMUData_CarSpeed.mat"], "IMUCarSpeed")
    reference, velocity = _csv(files["ubox1105.csv"]), _csv(files["GNSSvel1105.csv"])
    # It is stamped in UTC; the rest of the offset is from cross-correlation.
    t_s = _unix_s(NOVEMBER_WEEK, logger[:, 0] + 17.95)
    rfu_to_flu = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    with_rtk = Recording(
        "tokyo_nov_rtk",
        Stream(_unix_s(NOVEMBER_WEEK, reference[:, 0]), _places(reference[:, 1:4])),
        REFERENCE_SIGMA_M,
        imu=_imu(
            t_s, np.radians(logger[:, 4:7]) @ rfu_to_flu, logger[:, 1:4] @ rfu_to_flu * G_MPS2
        ),
        fixes=_november_rtk(files["rtk_hub.pos"]),
        velocity=Stream(_unix_s(NOVEMBER_WEEK, velocity[:, 0]), velocity[:, 2:5]),
        wheel=Stream(t_s[::5], logger[::5, 8] / 5.087),
        pressure=Stream(t_s[::5], logger[::5, 9] * 100),
    )
    single = _single_point(_mat(files["GNSSTCData_GQ.mat"], "GNSSTCData"), reference[0, 1:4])
    with_single = replace(with_rtk, name="tokyo_nov_single", fixes=single)
    return [with_rtk.between(1200, 1800), with_single.between(70, 670)]


def _november_rtk(pos_file: bytes) -> Stream:
    rows = [line.split() for line in pos_file.decode("latin1").splitlines() if line[0] != "%"]
    of_day_s = np.array([row[1].split(":") for row in rows], float) @ [3600, 60, 1]
    rtk = np.array([row[2:] for row in rows], float)
    t_s = _unix_s(NOVEMBER_WEEK, 4 * DAY_S + of_day_s)  # a Thursday
    return _rtk(t_s, rtk[:, :3], rtk[:, 3], rtk[:, 5:11])


def _rtk(t_s: Array, ecef_m: Array, quality: Array, roots_m: Array) -> Stream:
    """`roots_m` is RTKLIB's sdx sdy sdz sdxy sdyz sdzx: signed roots of the ECEF covariance."""
    covariance = (roots_m * np.abs(roots_m))[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    sigma_m = np.sqrt(np.abs(np.einsum("ij,njk,ik->ni", MAT_ENU_ECEF, covariance, MAT_ENU_ECEF)))
    status = np.where(quality <= RTKLIB_FLOAT, STATUS_GBAS_FIX, STATUS_FIX)
    return Stream(t_s, np.column_stack([_places(ecef_m), sigma_m, status]))


def _single_point(rows: Array, guess_ecef_m: Array) -> Stream:
    """Least squares on each epoch, weighted by elevation, with no outlier test.

    The columns are epoch, week, time, PRN, corrected range, the satellite's ECEF, ..., elevation.
    """
    solutions = []
    for epoch in np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1):
        seen = epoch[epoch[:, 13] >= ELEVATION_MASK_DEG]
        if len(seen) < MIN_SATELLITES:
            continue
        state_m = np.r_[guess_ecef_m, 0.0]  # position and clock
        weight = np.sin(np.radians(seen[:, 13]))
        for _ in range(5):
            sight_m = state_m[:3] - seen[:, 5:8]
            range_m = np.linalg.norm(sight_m, axis=1)
            design = np.c_[sight_m / range_m[:, None], np.ones(len(seen))]
            miss_m = seen[:, 4] - range_m - state_m[3]
            state_m += np.linalg.lstsq(design * weight[:, None], miss_m * weight, rcond=None)[0]
        dop2 = np.diag(MAT_ENU_ECEF @ np.linalg.inv(design.T @ design)[:3, :3] @ MAT_ENU_ECEF.T)
        solutions.append([seen[0, 2], *state_m[:3], np.sqrt(dop2[0] + dop2[1])])
    of_week_s, ecef_m, hdop = np.hsplit(np.array(solutions), [1, 4])
    columns = [_places(ecef_m), hdop * SIGMA_PER_HDOP_M, np.full(len(hdop), STATUS_FIX)]
    return Stream(_unix_s(NOVEMBER_WEEK, of_week_s[:, 0]), np.column_stack(columns))


def _imu(t_s: Array, gyro_radps: Array, accel_mps2: Array) -> Stream:
    # In single precision, as the peers were given it.
    return Stream(t_s, np.hstack([gyro_radps, accel_mps2]).astype(np.float32).astype(float))


def _csv(data: bytes) -> Array:
    return np.genfromtxt(data.decode("latin1").splitlines(), delimiter=",")


def _mat(data: bytes, variable: str) -> Array:
    return scipy.io.loadmat(io.BytesIO(data))[variable]


def _unix_s(week: int, of_week_s: Array) -> Array:
    return GPS_EPOCH_S + 7 * DAY_S * week + of_week_s - LEAP_S


def _places(ecef_m: Array) -> Array:
    return np.column_stack(Transformer.from_crs("EPSG:4978", "EPSG:4979").transform(*ecef_m.T))
