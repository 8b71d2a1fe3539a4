"""ULog, DataFlash and KITTI: small files made here with known values, and real ones."""

import math
import struct
import sys

import numpy as np
import pytest
from recording_helpers import SHARED, codes, needs_shared, of

from ckf_localizer import StaticTransform
from ckf_localizer.recordings import RecordingError, open_recording, read_reference

UTC_S = 1_700_000_000
C_TYPES = {"Q": "uint64_t", "i": "int32_t", "d": "double", "f": "float", "B": "uint8_t"}


def ulog(path, topics, parameters):
    """`topics` has, by name, each field's struct code and value; it is logged at 10 and 11 s."""

    def record(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    content = b"ULog\x01\x12\x35\x01" + bytes(8)
    for name, fields in topics.items():
        types = [
            f"{C_TYPES[code[-1]]}{'[3]' * (code[0] == '3')} {key};"
            for key, (code, _) in fields.items()
        ]
        content += record(b"F", f"{name}:uint64_t timestamp;{''.join(types)}".encode())
    for name, value in parameters.items():
        key = f"float {name}".encode()
        content += record(b"P", bytes([len(key)]) + key + struct.pack("<f", value))
    for number, (name, fields) in enumerate(topics.items()):
        content += record(b"A", struct.pack("<BH", 0, number) + name.encode())
        values = b"".join(struct.pack(f"<{c}", *np.atleast_1d(v)) for c, v in fields.values())
        for boot_us in (10_000_000, 11_000_000):
            content += record(b"D", struct.pack("<HQ", number, boot_us) + values)
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(
    ("topic", "place"),
    [
        ("vehicle_gps_position",
         {"lat": ("i", -335_000_000), "lon": ("i", 1_512_500_000), "alt_ellipsoid": ("i", 45_000)}),
        ("sensor_gps",
         {"latitude_deg": ("d", -33.5), "longitude_deg": ("d", 151.25),
          "altitude_ellipsoid_m": ("d", 45.0)}),
        ("sensor_gnss",
         {"latitude": ("d", -33.5), "longitude": ("d", 151.25), "altitude_ellipsoid": ("d", 45.0)}),
    ],
)  # fmt: skip
def test_ulog_of_each_generation(tmp_path, topic, place):
    pytest.importorskip("pyulog")
    axes = ["north", "east", "down"] if topic == "sensor_gnss" else ["n_m_s", "e_m_s", "d_m_s"]
    receiver = place | {f"vel_{axis}": ("f", k + 1.0) for k, axis in enumerate(axes)}
    receiver |= {"eph": ("f", 2.0), "epv": ("f", 3.0), "fix_type": ("B", 6)}
    receiver |= {"vel_ned_valid": ("B", 1), "heading": ("f", math.radians(30))}
    imu = {"gyro_rad": ("3f", [0.5, 0.25, 1.0]), "accelerometer_m_s2": ("3f", [1.0, 2.0, -9.75])}
    parameters = {"EKF2_GPS_POS_Y": 0.5, "EKF2_GPS_POS_Z": -1.0}
    recording = open_recording(
        ulog(tmp_path / "log", {topic: receiver, "sensor_combined": imu}, parameters)
    )
    fix, sample = of(recording, "fix")[0], of(recording, "imu")[0]
    assert (fix.latitude_deg, fix.longitude_deg, fix.height_m) == pytest.approx((-33.5, 151.25, 45))
    assert (fix.stamp_ns, fix.status, fix.covariance_enu_m2[::4]) == (10**10, 2, (4, 4, 9))
    assert (sample.gyro_radps, sample.accel_mps2) == ((0.5, -0.25, -1), (1, -2, 9.75))
    assert of(recording, "velocity")[0].velocity_enu_mps == (2, 1, -3)
    assert math.degrees(of(recording, "heading")[0].yaw_enu_rad) == pytest.approx(60)
    mounting = StaticTransform("base_link", fix.frame_id, (0, -0.5, 1), (0, 0, 0, 1))
    assert next(iter(recording))[1] == mounting


RECEIVER = {"latitude_deg": ("d", 50.0), "longitude_deg": ("d", 8.0), "fix_type": ("B", 3)}


@pytest.mark.parametrize(
    ("topic", "offset", "yaw_deg"),
    [
        ("sensor_gps", math.nan, 60),
        ("sensor_gps", math.pi / 2, -30),  # the driver has turned it already
        ("vehicle_gnss_heading", math.pi / 2, -30),
    ],
)
def test_ulog_heading_is_the_vehicles_not_the_baselines(tmp_path, topic, offset, yaw_deg):
    pytest.importorskip("pyulog")
    topics = {"sensor_gps": RECEIVER}
    topics[topic] = topics.get(topic, {}) | {
        "heading": ("f", math.radians(120)),
        "heading_offset": ("f", offset),
        "timestamp_sample": ("Q", 9_900_000),
    }
    recording = open_recording(ulog(tmp_path / "log", topics, {"EKF2_GPS_YAW_OFF": 90.0}))
    first, second = of(recording, "heading")
    assert math.degrees(first.yaw_enu_rad) == pytest.approx(yaw_deg, abs=1e-4)
    assert (first.stamp_ns, second.stamp_ns) == (9_900_000_000, 11 * 10**9)  # the second is stale


GAUSS = {"magnetometer_ga": ("3f", [0.25, 0.125, 0.5])}


@pytest.mark.parametrize(
    "topics",
    [
        {"vehicle_air_data": {"baro_pressure_pa": ("f", 89_875.0)}, "vehicle_magnetometer": GAUSS},
        {"sensor_baro": {"pressure": ("f", 898.75)}, "vehicle_magnetometer": GAUSS},
        {"sensor_combined": {"baro_alt_meter": ("f", 1000.0), **GAUSS}},
    ],
    ids=lambda topics: next(iter(topics)),
)
def test_ulog_barometer_and_magnetometer_with_no_receiver(tmp_path, topics):
    pytest.importorskip("pyulog")
    with pytest.raises(RecordingError, match="--fix-topic none"):
        open_recording(path := ulog(tmp_path / "log", topics, {}))
    recording = open_recording(path, {"fix": "none"})
    assert [p.pressure_pa for p in of(recording, "pressure")] == pytest.approx([89_875] * 2, abs=1)
    assert of(recording, "magnetometer")[0].field_t == pytest.approx((25e-6, -12.5e-6, -50e-6))


def dataflash(path, binary):
    """Two receivers and two IMUs, as ArduPilot 4 logs them; the second receiver is in use."""
    formats = {
        "FMT": (128, "BBnNZ", "Type,Length,Name,Format,Columns"),
        "PARM": (1, "QNf", "TimeUS,Name,Value"),
        "GPS": (2, "QBBIHLLeffffB", "TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt,Spd,GCrs,VZ,Yaw,U"),
        "GPA": (3, "QBCCCB", "TimeUS,I,HAcc,VAcc,SAcc,VV"),
        "IMU": (4, "QBffffff", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ"),
        "BARO": (5, "QBfB", "TimeUS,I,Press,Health"),
        "MAG": (6, "QBhhhB", "TimeUS,I,MagX,MagY,MagZ,Health"),
    }
    codes = {"n": "4s", "N": "16s", "Z": "64s", "L": "i", "e": "i", "C": "H"}
    layouts = {n: "<" + "".join(codes.get(c, c) for c in f[1]) for n, f in formats.items()}
    rows = [("FMT", f[0], 3 + struct.calcsize(layouts[n]), n, *f[1:]) for n, f in formats.items()]
    rows.append(("PARM", 0, "GPS2_POS_X", 0.5))
    rows.append(("PARM", 0, "COMPASS_USE", 0))
    week, week_s = divmod(UTC_S + 18 - 315_964_800, 604_800)
    for second in range(30):
        boot_us, week_ms = (10 + second) * 10**6, (week_s + second) * 1000
        for k in (0, 1):
            rows += [
                ("GPS", boot_us, k, 3 + k, week_ms, week, 47.0 + k, 8.5, 400.25, 2, 90, 1,
                 180 * k, k),
                ("GPA", boot_us, k, 1.5 + k, 3.0, 0.5, 1),
                ("BARO", boot_us, k, 96_000 + k, int(second > 0)),
                ("MAG", boot_us, k, 200 + k, 100, 400, 1),
                ("IMU", boot_us, k, 0.5, 0.25, 1 + k, 1, 2, -9.75),
            ]  # fmt: skip
    if not binary:
        path.write_text("".join(", ".join(map(str, row)) + "\n" for row in rows))
        return path
    scales, content = {"L": 1e7, "e": 100, "C": 100}, b""
    for name, *values in rows:
        packed = [
            v.encode() if isinstance(v, str) else round(v * scales[c]) if c in scales else v
            for c, v in zip(formats[name][1], values, strict=True)
        ]
        content += bytes([0xA3, 0x95, formats[name][0]]) + struct.pack(layouts[name], *packed)
    path.write_bytes(content + content[-20:-10])  # a log ends where the power did
    return path


@pytest.mark.parametrize("binary", [True, False])
def test_dataflash_with_instances(tmp_path, binary):
    pytest.importorskip("pymavlink")
    recording = open_recording(path := dataflash(tmp_path / "log", binary))
    assert recording.sources["fix"] == "GPS[1]"
    fixes, sample = of(recording, "fix"), of(recording, "imu")[0]
    assert len(fixes) == 30
    assert (fixes[0].stamp_ns, fixes[0].status) == (UTC_S * 10**9, 1)
    assert (fixes[0].latitude_deg, fixes[0].height_m) == pytest.approx((48, 400.25))
    assert fixes[0].covariance_enu_m2[::4] == pytest.approx((6.25, 6.25, 9))
    assert (sample.gyro_radps, sample.accel_mps2) == ((0.5, -0.25, -1), (1, -2, 9.75))
    assert of(recording, "velocity")[0].velocity_enu_mps == pytest.approx((2, 0, -1))
    assert of(recording, "heading")[0].yaw_enu_rad == pytest.approx(-math.pi / 2)
    assert next(iter(recording))[1].translation_m == (0.5, 0, 0)

    assert [each.pressure_pa for each in of(recording, "pressure")] == 29 * [96_000]
    assert of(recording, "magnetometer")[0].field_t == pytest.approx((201e-7, -1e-5, -4e-5))

    topics = {"fix": "GPS[0]", "imu": "IMU2", "velocity": "none", "pressure": "BAR2"}
    other = open_recording(path, topics | {"magnetometer": "none"})
    assert other.sources == {"fix": "GPS", "imu": "IMU[1]", "pressure": "BARO[1]"}
    assert of(other, "imu")[0].gyro_radps[2] == -2
    with pytest.raises(RecordingError, match=r"it has: IMU, IMU\[1\]"):
        open_recording(path, {"imu": "IMU[2]"})


def test_a_damaged_dataflash_log_is_read_quietly_and_named(tmp_path, capfd):
    pytest.importorskip("pymavlink")
    content = bytearray(dataflash(tmp_path / "log", True).read_bytes())
    at = content.index(struct.pack("<3BQ", 0xA3, 0x95, 4, 15 * 10**6))
    content[at + 8] = 1  # twelve days later
    (tmp_path / "log").write_bytes(content[:at] + b"garbage" + content[at:])
    recording = open_recording(tmp_path / "log")
    assert (len(of(recording, "fix")), len(of(recording, "imu"))) == (30, 29)
    assert {"damaged", "stray_times"} <= codes(recording).keys()
    assert capfd.readouterr() == ("", "")


def test_a_missing_extra_is_named_with_its_install_line(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(RecordingError, match="pip install pyulog"):
        open_recording(ulog(tmp_path / "log", {}, {}))


def test_kitti_gives_raw_sensors_and_keeps_its_attitude_for_the_reference(tmp_path):
    (tmp_path / "oxts" / "data").mkdir(parents=True)
    stamps = [f"2023-11-14 22:13:2{k}.000000123\n" for k in range(3)]
    (tmp_path / "oxts" / "timestamps.txt").write_text("".join(stamps))
    for k, count in enumerate([30, 30, 12]):
        (tmp_path / "oxts" / "data" / f"{k:010d}.txt").write_text(" ".join(map(str, range(count))))
    recording = open_recording(tmp_path)
    fix, sample = of(recording, "fix")[0], of(recording, "imu")[1]
    assert (fix.stamp_ns, fix.longitude_deg) == (UTC_S * 10**9 + 123, 1)
    assert fix.covariance_enu_m2[0] == 23**2
    assert (sample.accel_mps2, sample.gyro_radps) == ((11, 12, 13), (17, 18, 19))
    assert sample.orientation_xyzw is None
    assert "0000000002.txt" in codes(recording)["unreadable_rows"].message
    assert list(read_reference(tmp_path / "oxts").yaw_rad) == [5, 5]


@needs_shared
@pytest.mark.parametrize(
    ("name", "extra", "fixes", "samples", "latitude"),
    [
        ("ardupilot/quad.bin", "pymavlink", 1199, 11916, -35.3623),
        ("px4/cube_orange.ulg", "pyulog", 32, 1298, 63.4170),
        ("px4/simulated.ulg", "pyulog", 583, 7783, 47.3977),
    ],
)
def test_real_logs(name, extra, fixes, samples, latitude):
    pytest.importorskip(extra)
    items = list(open_recording(SHARED / name))
    assert (len(of(items, "fix")), len(of(items, "imu"))) == (fixes, samples)
    assert of(items, "fix")[-1].latitude_deg == pytest.approx(latitude, abs=1e-4)
    assert of(items, "fix")[-1].stamp_ns > 1.4e18
    assert np.median([s.accel_mps2[2] for s in of(items, "imu")]) == pytest.approx(9.8, abs=0.4)
    assert 9e4 < of(items, "pressure")[0].pressure_pa < 1.02e5
    field_t = of(items, "magnetometer")[0].field_t
    assert 2e-5 < np.linalg.norm(field_t) < 7e-5
