"""Fiedler, example 3: a circling UAV, from 10 Hz fixes alone, with the coordinated-turn model.

His flight is not public, so this is the simulated rosbags/uav, whose truth also lets us score it.
His settings are used, with the square that his equation 4.26 lacks. They assume fixes good to
0.2 m, so the filter is run again with the error that this bag's fixes state.
"""

from pathlib import Path

import numpy as np
from common import panels, parser, print_table, save

from ckf_localizer import Fix
from ckf_localizer import estimation as est
from ckf_localizer.navigation.frames.map_frame import MapFrame
from ckf_localizer.recordings import open_recording, read_reference

BAG = Path(__file__).resolve().parents[1] / "rosbags" / "uav"
MOTION = est.coordinated_turn(0.5, 0.2 * np.sqrt(0.1))  # his (0.2 dt)² in each step of 0.1 s
STATES = ("x, m", "y, m", "vx, m/s", "vy, m/s", "turn rate, rad/s")


def main() -> None:
    options = parser(__doc__).parse_args()
    fixes = [item for _, item in open_recording(BAG) if isinstance(item, Fix)]
    frame = MapFrame(fixes[0].latitude_deg, fixes[0].longitude_deg, fixes[0].height_m)
    places = np.array([frame.to_map(f.latitude_deg, f.longitude_deg, 0)[:2] for f in fixes])
    stamps_ns = np.array([fix.stamp_ns for fix in fixes])
    times_s = (stamps_ns - stamps_ns[0]) / 1e9
    true_places = read_reference(BAG).in_map(frame, stamps_ns)[0][:, :2]
    velocity = np.gradient(true_places, times_s, axis=0)
    turn_rate = np.gradient(np.unwrap(np.arctan2(velocity[:, 1], velocity[:, 0])), times_s)
    turn_rate[np.hypot(*velocity.T) < 0.5] = np.nan  # a hover has no course
    truth = np.column_stack([true_places, velocity, turn_rate])[1:]

    rows = [["fixes", est.rmse(places, true_places), "", ""]]
    tracks = {}
    for sigma in (0.2, np.sqrt(fixes[0].covariance_enu_m2[0])):
        start = np.r_[places[0], 0, 0, 0], np.diag([sigma**2, sigma**2, 1, 1, 2])
        ckf = est.Filter(est.SquareRootCubature(), MOTION, est.position(sigma), *start)
        track = ckf.run(places[1:], np.diff(times_s))
        for kind, each in (("CKF", track), ("smoother", track.smoothed())):
            tracks[kind] = each
            error = each.mean[:, :4] - truth[:, :4]
            sigmas = np.sqrt(np.diagonal(each.covariance, axis1=1, axis2=2)[:, :2])
            inside = 100 * np.mean(np.abs(error[:, :2]) < 1.96 * sigmas)
            rmse = [est.rmse(each.mean[:, k : k + 2], truth[:, k : k + 2]) for k in (0, 2)]
            rows.append([f"{kind}, fixes ±{sigma:.2f} m", *rmse, inside])
    print_table("RMSE", ["", "position, m", "velocity, m/s", "x, y inside 95 % band, %"], rows)

    figure, (plane, *axes) = panels(f"Fiedler 3: a circling UAV, fixes ±{sigma:.2f} m", 2, 3)
    plane.plot(*places.T, ".", c="0.75", ms=3, label="fixes")
    plane.plot(*truth[:, :2].T, "k", lw=1, label="truth")
    plane.plot(*tracks["CKF"].mean[:, :2].T, lw=1, label="CKF")
    plane.set(xlabel=STATES[0], ylabel=STATES[1], aspect="equal", adjustable="datalim")
    for k, panel in enumerate(axes):
        mean, band = tracks["CKF"].mean[:, k], 1.96 * np.sqrt(tracks["CKF"].covariance[:, k, k])
        panel.fill_between(times_s[1:], mean - band, mean + band, alpha=0.3, label="95 % band")
        panel.plot(times_s[1:], mean, lw=1)
        panel.plot(times_s[1:], truth[:, k], "k", lw=0.7)
        panel.set(xlabel="time, s", ylabel=STATES[k])
    save(figure, options.out, __file__)


if __name__ == "__main__":
    main()
