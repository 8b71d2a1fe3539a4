"""px4_msgs and gps_msgs over DDS, with types generated from their field lists."""

import ctypes
import fcntl
import hashlib
import importlib
import os
import runpy
import sys
from importlib.util import find_spec
from operator import itemgetter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from live_rig import ROOT, pose_of, stamp_ns  # skips without ROS
from live_scenarios import drive
from optional_bags import as_on_humble, px4_bag
from optional_types import GPS_MSGS, as_px4, fill_gps_fix, px4_msgs

# isort: split
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ckf_localizer import Localizer, Settings
from ckf_localizer.recordings import open_recording
from ckf_localizer.recordings.simulator import DualAntenna, Velocity
from ckf_localizer.tools.parameter_file import read_parameter_file

pytestmark = pytest.mark.live
SETUP = ROOT / "config" / "px4.yaml"
LOG = ROOT.parent / "shared" / "files" / "real" / "quad_px4_1.15.ulg"
TYPES = {
    "sensor_combined": "SensorCombined",
    "vehicle_gps_position": "SensorGps",
    "vehicle_air_data": "VehicleAirData",
    "vehicle_magnetometer": "VehicleMagnetometer",
}
AS_PX4 = QoSProfile(
    depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT,
    durability=DurabilityPolicy.TRANSIENT_LOCAL,
)  # fmt: skip


@pytest.fixture
def generate(request, monkeypatch, tmp_path):
    """Gives a package's messages, and the environment in which a node finds it."""

    def generated(package, definitions):
        if find_spec(package):
            pytest.skip(f"{package} is installed, in a release that is not known here")
        if not Path(sys.prefix, "share", "rosidl_default_generators").is_dir():
            pytest.skip("types are generated only in an environment of ROS wheels")
        key = hashlib.sha256(f"{sys.prefix}{definitions}".encode()).hexdigest()[:12]
        cache = getattr(request.config, "cache", None)  # a build takes 20 s
        folder = cache.mkdir(f"{package}_{key}") if cache else tmp_path
        with (folder / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (done := folder / "done").exists():
                monkeypatch.setenv("DESTDIR", str(folder))  # beside the environment, not in it
                build = runpy.run_path(ROOT / "scripts" / "build_interfaces.py")["build"]
                build(package, {f"msg/{name}.msg": fields for name, fields in definitions.items()})
                done.touch()
        libraries = next(folder.rglob(f"lib{package}__rosidl_generator_c.so")).parent
        modules = next(libraries.rglob(f"{package}/__init__.py")).parents[1]
        # The loader's path cannot change in a running process. Each needs only some before it.
        for library in sorted(libraries.glob("*.so"), key=lambda path: (
            "generator_c" not in path.name, "generator_py" in path.name, path.name[::-1]
        )):  # fmt: skip
            ctypes.CDLL(str(library))
        monkeypatch.syspath_prepend(modules)
        for name in (package, f"{package}.msg"):
            request.addfinalizer(lambda name=name: sys.modules.pop(name))
        paths = {"PYTHONPATH": modules, "LD_LIBRARY_PATH": libraries}
        environment = {
            k: os.pathsep.join([str(v), *filter(None, [os.environ.get(k)])])
            for k, v in paths.items()
        }
        return importlib.import_module(f"{package}.msg"), environment

    return generated


def logged_flight():
    """The log's own fields, stamped as by time sync, and what its reader makes of them."""
    log = pytest.importorskip("pyulog").ULog(str(LOG), list(TYPES))
    stream = list(open_recording(LOG))
    first_ns = next(item.stamp_ns for _, item in stream if getattr(item, "sensor", "") == "imu")
    offset_us = first_ns // 1000 - int(log.get_dataset("sensor_combined").data["timestamp"][0])
    entries = []
    for data in log.data_list:
        for row in zip(*(column.tolist() for column in data.data.values()), strict=True):
            fields = {}
            for name, value in zip(data.data, row, strict=True):
                if name.endswith("]"):
                    fields.setdefault(name.partition("[")[0], []).append(value)
                else:
                    fields[name] = value + offset_us * (name in ("timestamp", "timestamp_sample"))
            entries.append((int(fields["timestamp"]) * 1000, data.name, TYPES[data.name], fields))
    return sorted(entries, key=itemgetter(0)), stream


def simulated_flight():
    stream = list(drive(40, velocity=Velocity(), heading=DualAntenna()))
    return list(as_px4(stream, "1.18")), stream


def message_of(message_type, fields):
    message = message_type()
    for name in fields.keys() & message.get_fields_and_field_types().keys():
        blank = getattr(message, name)
        is_array = isinstance(blank, np.ndarray)
        setattr(
            message,
            name,
            np.array(fields[name], blank.dtype) if is_array else type(blank)(fields[name]),
        )
    return message


def assert_as_offline(rig, stream, settings):
    localizer = Localizer(settings)
    estimates = (localizer.process(item, arrival_ns) for arrival_ns, item in stream)
    expected = {e.stamp_ns // 1000: e.position_map_m for e in estimates if e}
    track = {stamp_ns(m) // 1000: pose_of(m)[:3] for m in rig.odometry.messages}
    assert len(track.keys() & expected.keys()) > 0.99 * len(expected)
    aligned_us = min(expected) + 20 * 10**6
    apart_m = [
        np.linalg.norm(np.subtract(track[t], expected[t]))
        for t in track.keys() & expected.keys()
        if t > aligned_us
    ]
    print("apart at the median and at 95 %, in m:", np.percentile(apart_m, [50, 95]))
    assert np.median(apart_m) < 0.05 and np.percentile(apart_m, 95) < 0.5


def test_a_flight_over_dds_gives_the_track_of_its_log(rig, generate):
    messages, environment = generate("px4_msgs", px4_msgs("1.18"))
    entries, stream = logged_flight() if LOG.exists() else simulated_flight()
    rig.start({}, "--params-file", SETUP, sensors=(), environment=environment)
    # The agent comes after the node, and one topic has gained a version.
    publishers = {
        name: rig.ros.create_publisher(
            getattr(messages, TYPES[name]), f"fmu/out/{name}{'_v1' * ('gps' in name)}", AS_PX4
        )
        for name in {entry[1] for entry in entries}
    }
    for name, publisher in publishers.items():
        readers = 3 if "gps" in name else 1
        rig.wait_for(lambda p=publisher, n=readers: p.get_subscription_count() == n, name)
    rig.settle()
    items = (
        (arrival_ns, SimpleNamespace(
            sensor="imu" * (name == "sensor_combined"), stamp_ns=int(fields["timestamp"]) * 1000,
            publisher=publishers[name], message=message_of(getattr(messages, kind), fields),
        ))
        for arrival_ns, name, kind, fields in entries
    )  # fmt: skip
    rig.feed(items, lambda item: item.publisher.publish(item.message), clock_step_ns=20_000_000)
    assert_as_offline(rig, stream, Settings().updated(read_parameter_file(SETUP)))
    for sensor in ("velocity", *(("pressure", "magnetometer") if LOG.exists() else ("heading",))):
        assert int(rig.status(sensor)[1]["fused"]) > 20
    assert "wrong_type" not in rig.node.log


def test_gps_fix_gives_fixes_and_velocity_where_its_package_is_installed(rig, generate):
    messages, environment = generate("gps_msgs", GPS_MSGS)
    publisher = rig.ros.create_publisher(messages.GPSFix, "gpsfix", 1000)
    parameters = {"topics.fix": "gpsfix", "topics.velocity": "gpsfix"}
    without = rig.launch(parameters)
    assert "gps_msgs/msg/GPSFix is not installed" in rig.wait_for_log("missing_type", without)
    without.end()

    rig.start(parameters, sensors=("imu",), environment=environment)
    rig.wait_for(lambda: publisher.get_subscription_count() == 2, "both subscriptions")
    rig.settle()
    stream = list(drive(30, velocity=Velocity()))
    velocities = {it.stamp_ns: it for _, it in stream if getattr(it, "sensor", "") == "velocity"}

    def send(item):
        if getattr(item, "sensor", "") == "fix":
            publisher.publish(fill_gps_fix(messages.GPSFix(), item, velocities[item.stamp_ns]))
        else:
            rig.player.send(item)

    rig.feed(stream, send)
    assert int(rig.status("velocity")[1]["fused"]) > 100
    assert_as_offline(rig, stream, Settings())


def test_a_bag_without_definitions_is_read_by_the_installed_release_only(generate, tmp_path):
    generate("px4_msgs", px4_msgs("1.18"))
    flight = drive(1, velocity=Velocity())
    defined = list(open_recording(path := px4_bag(tmp_path / "same", flight, "1.18")))
    assert list(open_recording(as_on_humble(path))) == defined
    recording = open_recording(as_on_humble(px4_bag(tmp_path / "older", flight, "1.14")))
    assert {item.sensor for _, item in recording} == {"imu"}
    assert "Source the release" in recording.findings[-1].remedy
