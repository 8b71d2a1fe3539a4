"""The bundled bags, offline and through the live node."""

import numpy as np
import pytest

from ckf_localizer import Localizer, Settings
from ckf_localizer.recordings import open_recording, read_reference

BAGS = {"uav": ("multirotor", 1.0), "kitti_like": ("car", 2.5)}  # and the most RMS error, in m
ALIGNED_S = 20


def bag_path(request, bag):
    return request.config.rootpath / "rosbags" / bag


def offline(path, model):
    localizer = Localizer(Settings(model=model, vehicle=BAGS[path.name][0]))
    estimates = (localizer.process(item, arrival_ns) for arrival_ns, item in open_recording(path))
    track = {e.stamp_ns: (e.position_map_m[:2], e.pose_covariance[:2, :2]) for e in estimates if e}
    return track, localizer.map_frame


def live_track(rig):
    from live_rig import pose_of, stamp_ns

    return {
        stamp_ns(m): (np.array(pose_of(m)[:2]), m.pose.covariance.reshape(6, 6)[:2, :2])
        for m in rig.odometry.messages
    }


def check_against_truth(path, track, frame):
    truth_m = read_reference(path).in_map(frame, list(track))[0][:, :2]
    error_m = np.array([position for position, _ in track.values()]) - truth_m
    weights = np.linalg.inv([covariance for _, covariance in track.values()])
    nees = np.einsum("ni,nij,nj->n", error_m, weights, error_m)
    assert np.sqrt(np.nanmean(np.sum(error_m**2, axis=1))) < BAGS[path.name][1]
    # 2 is ideal, but a bag spans only a few of the slow error's time constants.
    assert 0.3 < np.nanmean(nees) < 5


@pytest.mark.parametrize("model", ["coordinated_turn", "inertial"])
@pytest.mark.parametrize("bag", BAGS)
def test_offline(request, bag, model):
    path = bag_path(request, bag)
    check_against_truth(path, *offline(path, model))


@pytest.mark.live
@pytest.mark.parametrize(
    ("bag", "model"), [("uav", "coordinated_turn"), ("kitti_like", "inertial")]
)
def test_live_agrees_with_truth_and_offline(request, rig, bag, model):
    path = bag_path(request, bag)
    rig.start({"model": model, "vehicle": BAGS[bag][0]})
    rig.feed(open_recording(path))
    expected, frame = offline(path, model)
    track = live_track(rig)
    assert rig.map_frame().datum == frame.datum
    check_against_truth(path, track, frame)
    assert len(track.keys() & expected.keys()) > 0.99 * len(expected)
    # DDS keeps no order between topics: a fix may count one IMU sample sooner or later.
    aligned = [
        stamp for stamp in expected if stamp > min(expected) + ALIGNED_S * 1e9 and stamp in track
    ]
    apart_m = [np.hypot(*(track[stamp][0] - expected[stamp][0])) for stamp in aligned]
    assert np.median(apart_m) < 0.05 and np.percentile(apart_m, 95) < 0.5


@pytest.mark.live
def test_play_drives_the_node(request, rig):
    path = bag_path(request, "kitti_like")
    rig.start({"vehicle": "car"}, sensors=(), clock=False)
    player = rig.run("ckf_localizer", "play", path, "--rate", 10, "--wait", 40)
    rig.wait_for(lambda: rig.odometry.raw and player.popen.poll() is not None, "the player", 120)
    assert player.popen.returncode == 0 and "Played" in player.log
    track = live_track(rig)
    assert len(track) > 0.8 * len(offline(path, "coordinated_turn")[0])
    truth_m = read_reference(path).in_map(rig.map_frame(), list(track))[0][:, :2]
    error_m = np.array([position for position, _ in track.values()]) - truth_m
    assert np.nanmedian(np.hypot(*error_m.T)) < 2.5
    assert (
        "missing_frame" not in rig.node.log and "no_clock" not in rig.status("estimate")[0].message
    )


@pytest.mark.live
def test_play_reaches_a_set_up_in_a_namespace(request, rig):
    """As replay.launch.py starts it: the bag's topics are not those that the set-up names."""
    from nav_msgs.msg import Odometry
    from tf2_msgs.msg import TFMessage

    setup = request.config.rootpath / "config" / "mavros.yaml"
    rig.launch({"use_sim_time": True}, "--params-file", setup, "-r", "__ns:=/r1")
    odometry = rig.listen(Odometry, "r1/odometry/filtered")
    static = rig.listen(TFMessage, "r1/tf_static", latched=True)
    options = ["--params", setup, "--namespace", "r1", "--namespaced-tf", "--wait", 40]
    player = rig.run("ckf_localizer", "play", bag_path(request, "kitti_like"), *options)
    rig.wait_for(
        lambda: (odometry.raw and static.raw) or player.popen.poll() is not None, "both topics"
    )
    assert odometry.raw and static.raw


@pytest.mark.live
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere"], "nowhere"),
        (["--rate", "0"], "positive"),
        (["--namespace", "a b"], "namespace"),
    ],
)
def test_play_refuses_in_one_line(request, rig, arguments, cause):
    bag = [bag_path(request, "uav")] if len(arguments) > 1 else []
    player = rig.run("ckf_localizer", "play", *bag, *arguments)
    assert player.popen.wait(60) == 2
    assert cause in player.log and len(player.log.splitlines()) == 1
