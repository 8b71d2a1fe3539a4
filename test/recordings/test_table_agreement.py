"""A table's columns are held against each other, and ROS exports keep what their messages had."""

import numpy as np
import pytest
import yaml
from receiver_files import (
    FIXES,
    PLACES,
    SAMPLES,
    SCENARIO,
    SPEEDS,
    T_S,
    TIMES,
    assert_is_the_drive,
    imu_table,
    saved,
    week_and_seconds,
)
from recording_helpers import codes, of

from ckf_localizer.recordings import RecordingError, open_recording

UNIX_S = SCENARIO.start_ns / 1e9 + T_S
LATITUDE, LONGITUDE, HEIGHT = PLACES.T
DDMM = np.trunc(PLACES) * 100 + np.fmod(PLACES, 1) * 60
COVARIANCE = (4e-4, 1e-4, 0.0, 1e-4, 9e-4, 0.0, 0.0, 0.0, 16e-4)


def opened(tmp_path, options=None, **changed):
    columns = {"time": UNIX_S, "lat": LATITUDE, "lon": LONGITUDE, "alt": HEIGHT} | changed
    columns = {name: values for name, values in columns.items() if values is not None}
    rows = [",".join(f"{v:.15g}" for v in row) for row in zip(*columns.values(), strict=True)]
    path = saved(tmp_path, "\n".join([",".join(columns), *rows]) + "\n")
    return open_recording(path, columns=options)


@pytest.mark.parametrize(
    ("columns", "told"),
    [
        ({"lat": np.radians(LATITUDE), "lon": np.radians(LONGITUDE), "speed": 3.6 * SPEEDS},
         "in radians"),
        ({"lat": DDMM[:, 0], "lon": DDMM[:, 1], "speed": SPEEDS}, "in ddmm"),
        ({"lat": np.rint(1e7 * LATITUDE), "lon": np.rint(1e7 * LONGITUDE),
          "alt": np.rint(1e3 * HEIGHT), "speed": np.rint(1e3 * SPEEDS), "hAcc": 0 * T_S + 1500},
         "alt in mm; hAcc in mm"),
    ],
)  # fmt: skip
def test_units_that_the_other_columns_settle(tmp_path, columns, told):
    recording = opened(tmp_path, **columns)
    assert_is_the_drive(recording, atol=1e-7)
    assert told in codes(recording)["assumed_units"].message


def test_radians_that_nothing_settles_are_asked_for(tmp_path):
    radians = {"lat": np.radians(LATITUDE), "lon": np.radians(LONGITUDE)}
    with pytest.raises(RecordingError, match="latitude=:rad"):
        opened(tmp_path, **radians)
    assert_is_the_drive(opened(tmp_path, {"latitude": ":rad"}, **radians))
    # At sea, and about 0° as simulators are, degrees stay degrees.
    for start, speed in ((1.0, SPEEDS), (0.001, None)):
        latitude, longitude = LATITUDE - LATITUDE[0] + start, (LONGITUDE - LONGITUDE[0]) * 0.83
        fix = of(opened(tmp_path, lat=latitude, lon=longitude, speed=speed), "fix")[0]
        assert fix.latitude_deg == pytest.approx(start)


def test_the_speed_settles_the_unit_of_time(tmp_path):
    minutes = np.arange(20.0)
    columns = {"lat": 50 + 0.0054 * minutes, "lon": 8 + 0 * minutes, "speed": 36.5 + 0 * minutes}
    recording = opened(tmp_path, time=60 * minutes, alt=None, **columns)
    assert of(recording, "fix")[1].stamp_ns == 60 * 10**9
    assert "columns_disagree" not in codes(recording)


@pytest.mark.parametrize(
    ("columns", "code", "remedy"),
    [
        ({"time": UNIX_S[0] + T_S / 2, "speed": SPEEDS}, "columns_disagree", {"speed": "none"}),
        ({"speed (km/h)": SPEEDS}, "columns_disagree", {"speed": ":m/s"}),
        ({"alt": 100 * HEIGHT}, "doubtful_height", {"altitude": ":cm"}),
        ({"alt": None, "alt (m)": 1e3 * HEIGHT}, "doubtful_height", {"altitude": ":mm"}),
        ({"time": UNIX_S[0] + T_S // 5 * 5 + T_S % 5 / 100, "tow": T_S + 1e3}, "uneven_time",
         {"time": "tow"}),
        ({"time": UNIX_S[0] + T_S // 4 * 4 + -T_S % 4, "tow": T_S}, "uneven_time", {"time": "tow"}),
        ({"time": np.floor(UNIX_S), "uptime_": T_S * np.nan}, "coarse_time", None),
    ],
)  # fmt: skip
def test_a_disagreement_is_named_and_its_remedy_ends_it(tmp_path, columns, code, remedy):
    finding = codes(opened(tmp_path, **columns))[code]
    assert finding.level == "warning"
    if remedy:
        assert f"{next(iter(remedy))}=" in finding.remedy
        assert code not in codes(opened(tmp_path, remedy, **columns))


@pytest.mark.parametrize("factor", [1, 3.6, 3600 / 1852, 1 / 0.44704])
@pytest.mark.parametrize("every", [1, 20])
def test_a_sound_speed_raises_no_alarm(tmp_path, factor, every):
    columns = {"time": UNIX_S, "lat": LATITUDE, "lon": LONGITUDE, "alt": HEIGHT}
    columns = {k: v[::every] for k, v in (columns | {"speed": factor * SPEEDS}).items()}
    assert codes(opened(tmp_path, **columns)).keys() == {"no_imu"}


def test_a_parked_vehicle_raises_no_alarm(tmp_path):
    north, east, speed = np.random.default_rng(1).normal(size=(3, len(T_S)))
    recording = opened(tmp_path, lat=50 + 2e-5 * north, lon=8 + 2e-5 * east, speed=abs(speed) / 9)
    assert codes(recording).keys() == {"no_imu"}


@pytest.mark.parametrize(
    "columns",
    [
        {"sec": UNIX_S // 1, "nanosec": UNIX_S % 1 * 1e9},
        {"timestamp": UNIX_S // 1, "millis": UNIX_S % 1 * 1e3},
        dict(
            zip(
                ("GPS week", "tow"), np.transpose([week_and_seconds(t) for t in TIMES]), strict=True
            )
        ),
        {"GPST": UNIX_S + 18},
        {
            **{
                n: [getattr(t, n) for t in TIMES]
                for n in ("year", "month", "day", "hour", "minute")
            },
            "second": UNIX_S % 60,
        },
    ],
    ids=" ".join,
)
def test_a_time_in_several_columns_or_in_gps_time(tmp_path, columns):
    assert_is_the_drive(opened(tmp_path, time=None, **columns))


def test_the_turns_settle_a_gyro_that_is_fast_for_radians(tmp_path):
    opened(tmp_path).path.rename(tmp_path / "gps.csv")
    lines = imu_table().splitlines()
    for k in range(10, len(lines), 40):  # a drone's flips, there and back
        for line, rate in ((k, 9), (k + 1, -9)):
            cells = lines[line].split(",")
            lines[line] = ",".join([*cells[:4], str(rate), *cells[5:]])
    saved(tmp_path, "\n".join(lines), "imu.csv")
    assert of(open_recording(tmp_path), "imu")[300].gyro_radps == pytest.approx(
        SAMPLES[300].gyro_radps, abs=1e-6
    )


@pytest.mark.parametrize(("name", "unit"), [("pressure_Pa", 1), ("baro", 100), ("Pressure", 1e3)])
def test_a_barometer_in_a_table(tmp_path, name, unit):
    pressure_pa = 87_000 - T_S
    recording = opened(tmp_path, **{name: pressure_pa / unit})
    assert [each.pressure_pa for each in of(recording, "pressure")] == pytest.approx(pressure_pa)


@pytest.mark.parametrize("columns", [{"pressure": 2.2 + T_S / 99}, {"pressure": 0 * T_S + 1000}])
def test_a_tyres_pressure_or_a_filler_is_no_barometer(tmp_path, columns):
    assert list(opened(tmp_path, **columns).sources) == ["fix"]


def test_a_magnetometer_beside_an_imu_and_a_barometer_that_cannot_be_read(tmp_path):
    opened(tmp_path).path.rename(tmp_path / "gps.csv")
    saved(tmp_path, imu_table(), "imu.csv")
    rows = "".join(f"{t},{20 + k // 2},5,-40\n" for k, t in enumerate(UNIX_S[:10]))
    saved(tmp_path, "time,x,y,z\n" + rows, "Magnetometer.csv")
    saved(tmp_path, "time,pressure\n1,1000\n2,1001\n", "weather.csv")
    recording = open_recording(tmp_path)
    fields_t = [each.field_t for each in of(recording, "magnetometer")]
    np.testing.assert_allclose(fields_t, [(1e-6 * x, 5e-6, -4e-5) for x in range(20, 25)])
    assert "another clock" in codes(recording)["sensor_not_read"].message
    assert "pressure" not in recording.sources


def header(stamp_ns, names=("sec", "nanosec")):
    return {"stamp": dict(zip(names, divmod(stamp_ns, 10**9), strict=True)), "frame_id": "link"}


def fix_message(fix, stamp=header):
    return {
        "header": stamp(fix.stamp_ns), "status": {"status": 2, "service": 1},
        "latitude": float(fix.latitude_deg), "longitude": float(fix.longitude_deg),
        "altitude": float(fix.height_m), "position_covariance": list(COVARIANCE),
        "position_covariance_type": 3,
    }  # fmt: skip


def imu_message(sample, stamp=header):
    message = {"header": stamp(sample.stamp_ns)}
    for name, values in [
        ("orientation", (0, 0, 0.6, 0.8)),
        ("angular_velocity", sample.gyro_radps),
        ("linear_acceleration", sample.accel_mps2),
    ]:
        message[name] = dict(zip("xyzw", map(float, values), strict=False))
        message[f"{name}_covariance"] = 9 * [0.0]
    return message


def flat(message, prefix, dot, index):
    cells = {}
    for key, value in message.items():
        if isinstance(value, dict):
            cells |= flat(value, prefix + key + dot, dot, index)
        elif isinstance(value, list) and index:
            cells |= {prefix + key + index.format(k): each for k, each in enumerate(value)}
        else:
            cells[prefix + key] = f'"{tuple(value)}"' if isinstance(value, list) else value
    return cells


def as_csv(rows, filled=False):
    names, lines, last = list(dict.fromkeys(name for row in rows for name in row)), [], {}
    for row in rows:
        last = last | row if filled else row
        lines.append(",".join(str(last.get(name, "")) for name in names))
    return "\n".join([",".join(names), *lines]) + "\n"


def exported(tool, convert, items):
    """The recorder's own time is 0.15 s late."""
    if tool == "rostopic echo -p":
        stamp = lambda ns: {"seq": 0, "stamp": ns, "frame_id": "link"}  # noqa: E731
        return as_csv([
            {"%time": i.stamp_ns + 150_000_000} | flat(convert(i, stamp), "field.", ".", "{}")
            for i in items
        ])  # fmt: skip
    if tool.startswith("bagpy"):
        stamp, index = lambda ns: header(ns, ("secs", "nsecs")), "_{}" * (tool == "bagpy")
        return as_csv([
            {"Time": i.stamp_ns / 1e9 + 0.15} | flat(convert(i, stamp), "", ".", index)
            for i in items
        ])  # fmt: skip
    if tool == "ros2 topic echo --csv":
        return as_csv([flat(convert(i), "", ".", "{}") for i in items]).partition("\n")[2]
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    flow = None if tool == "rostopic echo" else False
    texts = [
        yaml.dump(convert(i), None, dumper, sort_keys=False, default_flow_style=flow) for i in items
    ]
    return "WARNING: topic does not appear to be published yet\n" + "---\n".join(texts) + "---\n"


def assert_keeps_the_messages(recording):
    for fix in assert_is_the_drive(recording):
        assert (fix.status, fix.covariance_enu_m2) == (2, COVARIANCE)
    samples = of(recording, "imu")
    assert [s.stamp_ns for s in samples] == pytest.approx(
        [s.stamp_ns for s in SAMPLES[:200]], abs=1e3
    )
    assert samples[-1].gyro_radps == tuple(SAMPLES[199].gyro_radps)
    assert samples[-1].orientation_xyzw == (0, 0, 0.6, 0.8)


@pytest.mark.parametrize(
    "tool",
    ["rostopic echo -p", "bagpy", "bagpy with lists", "ros2 topic echo --csv", "ros2 topic echo",
     "rostopic echo"],
)  # fmt: skip
def test_an_export_of_each_topic(tmp_path, tool):
    saved(tmp_path, exported(tool, fix_message, FIXES), "a.txt")
    saved(tmp_path, exported(tool, imu_message, SAMPLES[:200]), "b.txt")
    assert_keeps_the_messages(open_recording(tmp_path))


@pytest.mark.parametrize(("index", "filled"), [("[{}]", False), (".{}", True)])
def test_plotjuggler(tmp_path, index, filled):
    def twist(fix):
        return {"header": header(fix.stamp_ns), "twist": {"twist": {"linear": {"x": 1.5}}}}

    rows = [
        {"__time": item.stamp_ns / 1e9 + late_s} | flat(convert(item), topic + "/", "/", index)
        for topic, convert, items, late_s in [
            ("/robot/fix", fix_message, FIXES, 0.15),
            ("/robot/imu", imu_message, SAMPLES[:200], 0.002),
            ("/base/fix", lambda fix: fix_message(fix) | {"altitude": 0.0}, FIXES[::9], 0.1),
            ("/odom", twist, FIXES, 0.01),
        ]
        for item in items
    ]
    path = saved(tmp_path, as_csv(sorted(rows, key=lambda row: row["__time"]), filled))
    with pytest.raises(RecordingError, match="--fix-topic: /base/fix, /robot/fix"):
        open_recording(path)
    recording = open_recording(path, {"fix": "/robot/fix", "wheel": "/odom"})
    assert_keeps_the_messages(recording)
    assert recording.sources == {"fix": "/robot/fix", "imu": "/robot/imu", "wheel": "/odom"}
    assert [wheel.forward_mps for wheel in of(recording, "wheel")] == len(FIXES) * [1.5]


def test_an_export_with_no_fix_no_covariance_and_no_stamps(tmp_path):
    def convert(fix, stamp):
        unset = {"header": stamp(0), "status": {"status": -1}, "position_covariance_type": 0}
        return fix_message(fix) | unset

    fixes = of(open_recording(saved(tmp_path, exported("rostopic echo -p", convert, FIXES))), "fix")
    assert {(fix.status, fix.covariance_enu_m2) for fix in fixes} == {(-1, None)}
    assert fixes[0].stamp_ns == FIXES[0].stamp_ns + 150_000_000


def test_wide_tables(tmp_path):
    names = ",".join(f"/joint_states/joint_{k}/position" for k in range(5000))
    rows = "".join(f"{k},50.0000{k},8{',' * 16_000}\n" for k in range(10))
    assert len(of(open_recording(saved(tmp_path, f"t,lat,lon,{names}\n{rows}")), "fix")) == 10
    with pytest.raises(RecordingError, match="known column names"):
        open_recording(saved(tmp_path, "," * 5_000_000))
