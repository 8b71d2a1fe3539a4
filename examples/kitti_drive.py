"""Samlal, chapter 7: KITTI's drive 0071 of 2011-09-29, with 5 m of noise on its positions.

The KF has constant velocity and sees positions alone. The EKF and the UKF keep x, y and yaw, and
are driven by noisy speed and yaw rate. The thesis gives only the 5 m; the other levels are ours.
The localizer, with its defaults for a car, gets the same fixes, speed and gyro noise, and the rest
of the IMU, but not the yaw at the start. KITTI's own solution is the truth.
"""

from pathlib import Path

import numpy as np
from common import Array, panels, parser, print_table, save

from ckf_localizer import Fix, ImuSample, Localizer, Settings, WheelSpeed
from ckf_localizer import estimation as est
from ckf_localizer.navigation.frames.map_frame import MapFrame
from ckf_localizer.recordings import RecordingError, read_reference
from ckf_localizer.recordings.kitti import Drive

FIX_SIGMA, SPEED_SIGMA, RATE_SIGMA, START_YAW_SIGMA = 5.0, 0.3, 0.02, 0.3
SPEED, ACCEL, GYRO = 8, slice(11, 14), slice(17, 20)  # columns of an OXTS row
Result = tuple[Array, Array]  # x and y after each row but the first, and their covariance


def driven(points: Array, dt: float, control: Array) -> Array:
    (x, y, yaw), (speed, rate) = points.T, control
    course = yaw + rate * dt / 2
    moved = x + speed * dt * np.cos(course), y + speed * dt * np.sin(course), yaw + rate * dt
    return np.column_stack(moved)


def filtered(fixes: Array, dts: Array, controls: Array, yaw: float) -> dict[str, Result]:
    sensor, sigmas = est.position(FIX_SIGMA), np.array([SPEED_SIGMA, SPEED_SIGMA, RATE_SIGMA])
    car = est.Motion(driven, lambda dt: np.diag(sigmas * dt) ** 2, angles=[2])
    start = np.r_[fixes[0], 0, 0], np.diag([FIX_SIGMA, FIX_SIGMA, 10, 10]) ** 2
    kf = est.Filter(est.Kalman(), est.constant_velocity(1), sensor, *start)
    tracks = {"KF": kf.run(fixes[1:], dts)}
    start = np.r_[fixes[0], yaw], np.diag([FIX_SIGMA, FIX_SIGMA, START_YAW_SIGMA]) ** 2
    for name, rule in (("EKF", est.Extended()), ("UKF", est.Unscented())):
        tracks[name] = est.Filter(rule, car, sensor, *start).run(fixes[1:], dts, controls[:-1])
    return {name: (t.mean[:, :2], t.covariance[:, :2, :2]) for name, t in tracks.items()}


def localized(model: str, frame: MapFrame, stamps_ns: list, fixes: Array, oxts: Array) -> Result:
    """NaN where the localizer gave no estimate."""
    localizer = Localizer(Settings(model=model, vehicle="car", datum=frame.datum))
    covariance = tuple(FIX_SIGMA**2 * np.eye(3).ravel())
    means, covariances = np.full((len(fixes), 2), np.nan), np.tile(np.eye(2), (len(fixes), 1, 1))
    for k, (stamp_ns, fix, row) in enumerate(zip(stamps_ns, fixes, oxts.tolist(), strict=True)):
        for item in (
            Fix(stamp_ns, *frame.to_geodetic(*fix, 0)[:2], row[2], covariance),
            WheelSpeed(stamp_ns, row[SPEED], SPEED_SIGMA**2),
            ImuSample(stamp_ns, row[GYRO], row[ACCEL]),
        ):
            if estimate := localizer.process(item, stamp_ns):
                means[k] = estimate.position_map_m[:2]
                covariances[k] = estimate.pose_covariance[:2, :2]
    return means[1:], covariances[1:]


def main() -> None:
    command = parser(__doc__, runs=20)
    command.add_argument("folder", type=Path, help="a KITTI raw drive, with its oxts folder")
    options = command.parse_args()
    try:
        reference = read_reference(options.folder)
        stamps_ns, oxts = zip(*Drive(options.folder).rows(), strict=True)
    except (RecordingError, OSError) as error:
        command.exit(2, f"{error}\n")
    rng, frame = np.random.default_rng(options.seed), MapFrame(*oxts[0][:3])
    places, yaws = reference.in_map(frame, stamps_ns)
    truth, dts = places[:, :2], np.diff(stamps_ns) / 1e9

    runs = []
    for _ in range(options.runs):
        fixes, noisy = rng.normal(truth, FIX_SIGMA), np.array(oxts)
        inputs = [SPEED, GYRO.stop - 1]
        noisy[:, inputs] = rng.normal(noisy[:, inputs], [SPEED_SIGMA, RATE_SIGMA])
        results = {"fixes": (fixes[1:], np.tile(FIX_SIGMA**2 * np.eye(2), (len(dts), 1, 1)))}
        results |= filtered(fixes, dts, noisy[:, inputs], rng.normal(yaws[0], START_YAW_SIGMA))
        for model in ("coordinated_turn", "inertial"):
            results[model] = localized(model, frame, stamps_ns, fixes, noisy)
        runs.append(results)

    figure, (plane, errors, honesty) = panels("Samlal: KITTI with 5 m of noise", 1, 3)
    plane.plot(*runs[0]["fixes"][0].T, ".", c="0.8", ms=2)
    rows, times_s = [], np.cumsum(dts)
    given = np.isfinite([[mean for mean, _ in run.values()] for run in runs]).all(axis=(0, 1, 3))
    for name in runs[0]:
        mean, covariance = (np.array([run[name][k][given] for run in runs]) for k in (0, 1))
        true = truth[None, 1:][:, given]
        nees = est.nees(mean, covariance, true)
        rows.append([name, est.rmse(mean, true), nees.mean(), 100 * np.mean(nees < 5.991)])
        if name != "fixes":
            plane.plot(*mean[0].T, lw=1, label=name)
            errors.plot(times_s[given], est.rmse(mean, true, axis=0), lw=1)
            honesty.semilogy(times_s[given], nees.mean(axis=0), lw=1)
    plane.plot(*truth.T, "k--", lw=1, label="truth")
    plane.set(title="one run", xlabel="x, m", ylabel="y, m", aspect="equal", adjustable="datalim")
    errors.set(xlabel="time, s", ylabel="position RMSE, m")
    honesty.axhspan(*est.chi_square_bounds(2, options.runs), color="0.85", label="95 % bounds")
    honesty.set(xlabel="time, s", ylabel="position NEES")
    title = (
        f"{options.runs} draws of the noise; {given.sum()} of {len(given)} rows that all estimate"
    )
    print_table(title, ["", "RMSE, m", "NEES (2)", "inside 95 %, %"], rows)
    save(figure, options.out, __file__)


if __name__ == "__main__":
    main()
