"""CSV as people save it gives the same measurements as the clean file, or names the cause."""

import datetime
import re
import shutil

import numpy as np
import pytest
from recording_helpers import SHARED, codes, needs_shared, of

from ckf_localizer.recordings import RecordingError, open_recording
from ckf_localizer.recordings.simulator import Imu, Scenario, motions

START = datetime.datetime(2024, 5, 17, 23, 59, 50, tzinfo=datetime.timezone.utc)
SCENARIO = Scenario(
    motions.town_drive(0), 30, imu=Imu(rate_hz=20), origin=(-33.9, -70.6, 1250.0),
    start_ns=int(START.timestamp()) * 10**9,
)  # fmt: skip
FIXES, SAMPLES = of(SCENARIO, "fix"), of(SCENARIO, "imu")
T_S = np.arange(len(SAMPLES)) / 20
PLACES = np.array([(f.latitude_deg, f.longitude_deg, f.height_m) for f in FIXES])
ACCEL, GYRO = (np.array([getattr(s, n) for s in SAMPLES]) for n in ("accel_mps2", "gyro_radps"))
NAMES = "time,latitude,longitude,altitude,accel_x,accel_y,accel_z,gyro_x,gyro_y,gyro_z"


def table(names=NAMES, time=lambda t: f"{t.timestamp():.2f}", accel=1.0, gyro=1.0, place=PLACES):
    """Fixes are repeated on every IMU row."""
    values = np.hstack([np.repeat(place, 4, axis=0), ACCEL * accel, GYRO * gyro])
    rows = [
        ",".join([time(START + datetime.timedelta(seconds=t)), *(f"{v:.12g}" for v in row)])
        for t, row in zip(T_S, values, strict=True)
    ]
    return "\n".join([names, *rows]) + "\n"


def opened(tmp_path, content, topics=None, **columns):
    (tmp_path / "log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_recording(tmp_path / "log.csv", topics, columns)


def assert_is_the_scenario(recording, dated=True):
    fixes, samples = of(recording, "fix"), of(recording, "imu")
    start_ns = SCENARIO.start_ns if dated else samples[0].stamp_ns
    assert [s.stamp_ns - start_ns for s in samples] == pytest.approx(T_S * 1e9, abs=1500)
    assert [f.stamp_ns - start_ns for f in fixes] == pytest.approx(T_S[::4] * 1e9, abs=1500)
    places = [(f.latitude_deg, f.longitude_deg, f.height_m) for f in fixes]
    np.testing.assert_allclose(places, PLACES, atol=1e-7, rtol=0)
    np.testing.assert_allclose([s.accel_mps2 for s in samples], ACCEL, atol=1e-8)
    np.testing.assert_allclose([s.gyro_radps for s in samples], GYRO, atol=1e-8)
    assert [finding for finding in recording.findings if finding.level != "info"] == []


def newest_first(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *reversed(rows)])


UNITS = "Time (s),Lat (°),Lon (°),Alt [m],Acc X (m/s²),Acc Y (m/s²),Acc Z (m/s²),GX,GY,GZ"
SAVED = {
    "clean": table(),
    "byte-order mark": table().encode("utf-8-sig"),
    "utf-16": table(UNITS).replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": table().encode("utf-16-be"),
    "windows": table(UNITS).replace("\n", "\r\n").encode("cp1252"),
    "korean code page": table(UNITS).encode("cp949"),
    "full-width brackets": table(UNITS.replace(" (", "（").replace(")", "）")),
    "old mac": table().replace("\n", "\r"),
    "decimal commas": "sep=;\n" + table().replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.([\de-]+)", r'"\1,\2"', table()),
    "thousands": table().replace(",", ";").replace(".", ",").replace(";12", ";1.2"),
    "spaces": table().replace(",", "   "),
    "padded, in capitals": table().upper().replace(",", " , ").replace("\n", ",\n"),
    "title and empty rows": "Drive, time and place\n\n" + table().replace("\n", "\n,,\n\n"),
    "settings as JSON": '{"logger": "v2", "rate": 20}\n' + table(),
    "units row": table(NAMES + "\ns,deg,deg,m,g,g,g,deg/s,deg/s,deg/s", accel=1 / 9.80665,
                       gyro=180 / np.pi),
    "newest first": newest_first(table()),
    "no final newline": table().rstrip(),
    "unstated g and deg/s": table(accel=1 / 9.80665, gyro=180 / np.pi),
    "1e-7 degrees": table(place=np.column_stack([np.rint(PLACES[:, :2] * 1e7), PLACES[:, 2]])),
    "unix ms": table(time=lambda t: f"{t.timestamp() * 1e3:.0f}"),
    "unix ns": table(time=lambda t: f"{t.timestamp() * 1e3:.0f}000000"),
    "iso with a zone": table(time=lambda t: t.astimezone(
        datetime.timezone(datetime.timedelta(hours=-4))).isoformat()),
    "german date": table(time=lambda t: f"{t:%d.%m.%Y %H:%M:%S.%f}"),
    "us date": table(time=lambda t: f"{t:%m/%d/%Y %I:%M:%S.%f} {'AP'[t.hour > 11]}M"),
    "month's name": table(time=lambda t: f"{t:%d}-May-2024 {t:%H:%M:%S.%f}"),
    "date apart": table("Date," + NAMES, time=lambda t: f"{t:%Y-%m-%d,%H:%M:%S.%f}"),
    "spreadsheet days": table(time=lambda t: repr(t.timestamp() / 86400 + 25569)),
}  # fmt: skip
UNDATED = {
    "seconds": lambda t: f"{(t - START).total_seconds():.2f}",
    "ms since boot": lambda t: f"{(t - START).total_seconds() * 1e3 + 5000:.0f}",
    "µs since boot": lambda t: f"{(t - START).total_seconds() * 1e6 + 1e9:.0f}",
    "clock past midnight": lambda t: f"{t:%H:%M:%S.%f}",
    "hhmmss past midnight": lambda t: f"{t:%H%M%S.%f}",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_as_people_save_it(tmp_path, way):
    assert_is_the_scenario(opened(tmp_path, SAVED[way]))


@pytest.mark.parametrize("way", UNDATED)
def test_times_without_a_date(tmp_path, way):
    recording = opened(tmp_path, table(time=UNDATED[way]))
    assert_is_the_scenario(recording, dated=False)
    assert "time " in codes(recording)["assumed_units"].message


NMEA = np.column_stack(
    [np.trunc(PLACES[:, :2]) * 100 + np.fmod(PLACES[:, :2], 1) * 60, PLACES[:, 2]]
)


@pytest.mark.parametrize(
    ("content", "cause", "remedy"),
    [
        (table(time=lambda t: f"{t.day - 16:02}/05/2024 {t:%H:%M:%S.%f}"), "01/05/2024.*two ways",
         {"time": ":dmy"}),
        (table(accel=1000, gyro=1e5), "raw counts", {"accel": ":1e-3", "gyro": ":1e-5"}),
        (table(place=NMEA), "not degrees", {"latitude": ":ddmm"}),
        (table(NAMES.replace("altitude", "alt (fathom)")), "'fathom'", {"altitude": ":m"}),
        (table(NAMES.replace("time", "when")), "no time column", {"time": "When"}),
        (table(NAMES.replace("latitude", "north")), "no latitude", {"latitude": "north"}),
        (table(NAMES.replace("altitude", "lat")), "could both be latitude",
         {"latitude": "2", "altitude": "4"}),
        (table(""), "known column names",
         {"time": "1", "latitude": "2", "longitude": "3", "altitude": "4", "accel": "5,6,7",
          "gyro": "8,9,10"}),
        (table().replace(".", ","), "decimal commas", None),
        (table() + table(), "time starts again on line 603", None),
        (table(time=lambda t: "1.71599E+12"), "rounded", None),
        (NAMES, "no position", None),
        (bytes.fromhex("00052d698f2831bffe0900ff000000"), "MAVLink telemetry", None),
        (bytes(range(256)), "its content is no", None),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) and len(value) < 40 else "",
)  # fmt: skip
def test_what_is_ambiguous_is_named_and_an_option_settles_it(tmp_path, content, cause, remedy):
    with pytest.raises(RecordingError, match=cause):
        opened(tmp_path, content)
    if remedy:
        assert_is_the_scenario(opened(tmp_path, content, **remedy), dated=False)


def test_bad_rows_are_counted_and_a_torn_last_row_is_not_believed(tmp_path):
    lines = table().splitlines()
    lines[10] = lines[10].replace(",", ",,", 1)
    lines[20] = "5" + lines[20]
    lines[30] = lines[30].rpartition(",")[0] + ",#VALUE!"
    recording = opened(tmp_path, "\n".join(lines)[:-40])
    assert len(of(recording, "imu")) == len(SAMPLES) - 4
    assert re.match("4 rows.*line 11", codes(recording)["unreadable_rows"].message)


def test_a_clock_in_whole_seconds_is_spread_over_its_rows(tmp_path):
    recording = opened(tmp_path, table(time=lambda t: f"{t:%Y-%m-%d %H:%M:%S}"))
    assert [s.stamp_ns for s in of(recording, "imu")] == [s.stamp_ns for s in SAMPLES]
    assert "coarse_time" in codes(recording)


def test_hemispheres_fix_types_and_accuracy(tmp_path):
    fixes = of(opened(tmp_path, (
        "t (s);lat;N/S;lon;fix type;hAcc (mm)\n"
        "1;0;N;0;0;\n2;33,5;S;70°30'36\"W;3;2500\n3;33,51;S;70,5 W;6;20\n"
    )), "fix")  # fmt: skip
    assert [fix.status for fix in fixes] == [-1, 0, 2]
    assert (fixes[1].latitude_deg, fixes[1].longitude_deg) == pytest.approx((-33.5, -70.51))
    assert (fixes[0].covariance_enu_m2, fixes[1].covariance_enu_m2[0]) == (None, 6.25)


@pytest.mark.parametrize(("speed", "count"), [(0, 9), (5, 1)])
def test_a_repeated_position_counts_again_only_while_parked(tmp_path, speed, count):
    rows = "".join(f"{k / 50},49.12345,8.12345,{speed}\n" for k in range(1, 500))
    fixes = of(opened(tmp_path, "t,lat,lon,speed\n" + rows), "fix")
    assert len(fixes) == count + (speed == 0)


def test_speed_and_course_serve_on_request_if_the_positions_agree(tmp_path):
    east, north, _ = SCENARIO.truth([fix.stamp_ns for fix in FIXES]).velocity_enu_mps.T

    def with_course(course_deg):
        rows = np.column_stack([T_S[::4], PLACES, 3.6 * np.hypot(east, north), course_deg])
        return "t,lat,lon,alt,speed,course\n" + "\n".join(",".join(map(str, r)) for r in rows)

    content = with_course(np.degrees(np.arctan2(east, north)) % 360)
    assert "velocity" not in opened(tmp_path, content).sources
    recording = opened(tmp_path, content, {"velocity": "speed"})
    assert "speed in km/h" in codes(recording)["assumed_units"].message
    measured = np.array([v.velocity_enu_mps[:2] for v in of(recording, "velocity")])
    np.testing.assert_allclose(measured, np.column_stack([east, north]), atol=1e-9)
    with pytest.raises(RecordingError, match="do not bear"):
        opened(tmp_path, with_course(np.arctan2(north, east)), {"velocity": "speed"})


def save(path, header, *columns, number="%.17E"):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.column_stack(columns), number, ",", header=header, comments="")


@pytest.mark.parametrize("given", ["folder", "location", "zip"])
def test_phyphox(tmp_path, given):
    folder = tmp_path / "export"
    save(folder / "Location.csv",
         '"Time (s)","Latitude (°)","Longitude (°)","Height (m)","Vertical Accuracy (°)"',
         T_S[::4], PLACES, 0 * T_S[::4] + 4)  # fmt: skip
    for name, label, values in [
        ("Accelerometer", "Acceleration {} (m/s^2)", ACCEL),
        ("Linear Acceleration", "Linear Acceleration {} (m/s^2)", 0 * ACCEL),
        ("Magnetometer", "{} (µT)", 0 * ACCEL),
        ("Gyroscope", "{} (rad/s)", GYRO),
    ]:
        header = ",".join(f'"{cell}"' for cell in ["Time (s)", *map(label.format, "xyz")])
        save(folder / f"{name}.csv", header, T_S, values)
    (folder / "meta").mkdir()
    events = f'"event","experiment time","system time"\n"START",0.0E0,{START.timestamp()}\n'
    (folder / "meta" / "time.csv").write_text(events)
    path = {"folder": folder, "location": folder / "Location.csv"}.get(given)
    assert_is_the_scenario(open_recording(path or shutil.make_archive(folder, "zip", folder)))

    (folder / "meta" / "time.csv").write_text(f'{events}"START",10.0,{START.timestamp() + 70}\n')
    assert of(open_recording(folder), "fix")[-1].stamp_ns == FIXES[-1].stamp_ns + 60 * 10**9


@pytest.mark.parametrize(
    ("platform", "standardised", "sign"),
    [("android", "false", 1), ("ios", "false", -1), ("ios", "true", 1)],
)
def test_sensor_logger(tmp_path, platform, standardised, sign):
    unix_ns, gravity = SCENARIO.start_ns + T_S * 1e9, np.tile([0.1, 0.0, 9.8], (len(T_S), 1))
    for name in ("Location", "WatchLocation"):
        save(tmp_path / f"{name}.csv", "time,seconds_elapsed,altitude,longitude,latitude",
             unix_ns[::4], T_S[::4], PLACES[:, ::-1] + (name != "Location"))  # fmt: skip
    for name, values in [
        ("Accelerometer", sign * (ACCEL - gravity)),
        ("AccelerometerUncalibrated", ACCEL + 1),
        ("Gravity", sign * gravity),
        ("Gyroscope", GYRO),
    ]:
        save(tmp_path / f"{name}.csv", "time,seconds_elapsed,z,y,x", unix_ns, T_S, values[:, ::-1])
    (tmp_path / "Annotation.csv").touch()
    (tmp_path / "Metadata.csv").write_text(
        f"version,device name,platform,standardisation\n3,Phone,{platform},{standardised}"
    )
    assert_is_the_scenario(open_recording(tmp_path))
    (tmp_path / "Metadata.csv").unlink()
    assert "imu.accel_scale" in codes(open_recording(tmp_path))["unknown_phone"].remedy


def test_half_an_imu_is_left_out_and_named(tmp_path):
    recording = opened(tmp_path, table(NAMES.replace("gyro_", "spin_")))
    assert list(recording.sources) == ["fix"]
    assert "--column gyro=" in codes(recording)["no_imu"].remedy


def test_an_accelerometer_on_its_own_clock_is_resampled_to_the_gyro(tmp_path):
    save(tmp_path / "gps.csv", "t,lat,lon,alt", T_S[::4], PLACES)
    save(tmp_path / "gyro.csv", "t,x,y,z", T_S, GYRO)
    t_s = np.arange(-0.013, 31, 0.03)
    save(tmp_path / "accel.csv", "t,x,y,z", t_s, t_s / 10, 0 * t_s, 0 * t_s + 9.8)
    samples = of(open_recording(tmp_path), "imu")
    np.testing.assert_allclose([s.accel_mps2[0] for s in samples], T_S / 10, atol=1e-9)
    save(tmp_path / "gps.csv", "t,lat,lon,alt", T_S[::4] + 1.7e9, PLACES)
    with pytest.raises(RecordingError, match="different clocks"):
        open_recording(tmp_path)


@needs_shared
def test_a_real_car_logger():
    recording = open_recording(SHARED / "csv" / "car_logger.csv")
    fixes, samples = of(recording, "fix"), of(recording, "imu")
    assert (len(fixes), len(samples)) == (2117, 10800)
    assert samples[0].stamp_ns == 1_395_837_505_119_146_000
    assert samples[0].gyro_radps[2] == pytest.approx(np.radians(-18.713))
