"""Each receiver's format gives the drive that was written into it."""

import datetime
import gzip
import io
import math
import re
import shutil
import sys
import zipfile

import numpy as np
import pytest
import receiver_files as files
from receiver_files import LEAP, SAMPLES, VELOCITIES, assert_is_the_drive, saved, sentence
from recording_helpers import codes, of

from ckf_localizer import Localizer, Settings
from ckf_localizer.recordings import RecordingError, open_recording, read_reference

for extra in ("pynmeagps", "pyubx2", "gpxpy"):
    pytest.importorskip(extra)

SIGMAS_M2 = np.diag([0.03, 0.04, 0.05]).ravel() ** 2
NMEA = files.nmea()


def opened(tmp_path, content, **topics):
    return open_recording(saved(tmp_path, content), topics)


def assert_has_the_velocity(recording, axes=3, atol=2e-3):
    measured = np.array([v.velocity_enu_mps for v in of(recording, "velocity")])
    moving = VELOCITIES[-len(measured) :]
    assert len(measured) >= np.sum(files.SPEEDS > 0.01)
    np.testing.assert_allclose(measured[:, :axes], moving[:, :axes], atol=atol)


@pytest.mark.parametrize(
    "content",
    [
        NMEA,
        files.nmea("GST GGA ZDA"),
        files.nmea("GNS RMC GST"),
        re.sub(r"(?m)^(.*)\r$", r"[12:00:00] NMEA,\1,1716076760000", NMEA),
        re.sub(r"\*..", "", NMEA),
        re.sub(r"\*..", "", NMEA).replace(",070", ",70"),
        NMEA.replace("\r\n", ""),
        NMEA.replace(",", ";").replace(".", ","),
        NMEA.encode("utf-16"),
        NMEA.encode().replace(b"\r\n", b"\r\n" + files.frame(0x15, bytes(16), group=2)),
    ],
    ids=["usual", "ZDA", "GNS", "stamped", "no checksums", "no leading zeros", "one line",
         "from a spreadsheet", "utf-16", "among UBX"],
)  # fmt: skip
def test_nmea(tmp_path, content):
    recording = opened(tmp_path, content)
    for fix in assert_is_the_drive(recording):
        assert fix.status == 2
        assert fix.covariance_enu_m2 == pytest.approx(SIGMAS_M2)
    assert list(recording.sources) == ["fix"]


@pytest.mark.parametrize(
    ("quality", "status", "sigma_m"), [(1, 0, 1.25), (2, 1, 0.5), (5, 2, 0.25), (4, 2, 0.01)]
)
def test_nmea_without_gst_or_date(tmp_path, quality, status, sigma_m):
    recording = opened(tmp_path, files.nmea("GGA", quality, geoid=""))
    fix = assert_is_the_drive(recording, dated=False)[-1]
    assert (fix.status, fix.covariance_enu_m2[0]) == (status, pytest.approx(sigma_m**2))
    assert {"nominal_errors", "sea_level", "time_base"} <= codes(recording).keys()


def test_nmea_with_rmc_alone_gives_speed_and_course_on_request(tmp_path):
    recording = opened(tmp_path, files.nmea("RMC GLL HDT"), velocity="speed")
    assert_is_the_drive(recording, heights=False)
    assert_has_the_velocity(recording, axes=2)
    assert of(recording, "heading")[0].yaw_enu_rad == pytest.approx(math.radians(60))


def test_nmea_from_a_cold_start_through_a_tunnel_and_bad_sentences(tmp_path):
    def gga(clock, quality, place="5000.0,N,00800.0,E"):
        return sentence(f"GPGGA,{clock},{place},{quality},8,1.0,100,M,47,M,,")

    def rmc(clock, date, valid="A"):
        return sentence(f"GPRMC,{clock},{valid},5000.0,N,00800.0,E,0,0,{date},,")

    recording = opened(tmp_path, "".join([
        gga("", 0, ",,,"), rmc("120000", "060180", "V"), gga("120000", 0, ",,,"),
        rmc("235950", "311223"), gga("235950", 4),
        sentence("GPGST,235950,1,0.2,0.1,45,0.158,0.158,0.3"),
        gga("235951", 4), gga("235952", 5), gga("235953", 6), gga("120001", 0, ",,,"),
        gga("235954", 1).replace("5000", "5100"), gga("235955", 1)[:30] + "\n",
        rmc("000000", "311223"), gga("000000", 1),  # the date is late
        rmc("000010", "010124"), gga("000010", 1), rmc("000020", "030124"), gga("000020", 1),
    ]))  # fmt: skip
    fixes, midnight_s = of(recording, "fix"), 1_704_067_200
    assert [(fix.stamp_ns // 10**9 - midnight_s, fix.status) for fix in fixes] == [
        (-10, 2), (-9, 2), (-8, 2), (-7, -1), (0, 0), (10, 0), (2 * 86_400 + 20, 0),
    ]  # fmt: skip
    assert fixes[0].covariance_enu_m2[1] == pytest.approx(0.015, rel=0.01)
    # GST holds for the next fixes, but not for another kind of solution.
    assert fixes[1].covariance_enu_m2 == fixes[0].covariance_enu_m2
    assert fixes[2].covariance_enu_m2[0] == 0.25
    assert re.match("2 sentences.*line 11 fails", codes(recording)["unreadable_rows"].message)


def test_gpx(tmp_path):
    text = files.gpx(datetime.timezone(datetime.timedelta(hours=-4)))
    assert_is_the_drive(recording := opened(tmp_path, text.encode("latin-1")))
    assert "sea_level" in codes(recording)
    recording = opened(tmp_path, text[:-60])
    assert len(of(recording, "fix")) == len(files.FIXES) - 1
    assert "cut_off" in codes(recording)
    recording = opened(tmp_path, re.sub(r"(:\d\d)\.\d+", r"\1", text))
    assert [f.stamp_ns for f in of(recording, "fix")] == [f.stamp_ns for f in files.FIXES]
    assert "coarse_time" in codes(recording)


@pytest.mark.parametrize(
    "content",
    [
        files.rtklib(), files.rtklib("UTC", "dms"), files.rtklib("JST", "baseline"),
        files.rtklib(form="ecef", weeks=True), re.sub("  +", ",", files.rtklib()),
        re.sub("%.*\n", "", files.rtklib()),
    ],
    ids=["GPST", "UTC dms", "JST baseline", "weeks ECEF", "commas", "no header"],
)  # fmt: skip
def test_rtklib(tmp_path, content):
    recording = opened(tmp_path, content)
    fix = assert_is_the_drive(recording)[0]
    assert (fix.status, fix.covariance_enu_m2) == (2, pytest.approx(SIGMAS_M2, abs=1e-6))
    assert_has_the_velocity(recording, atol=5e-3)


def test_a_torn_rtklib_row_is_not_believed(tmp_path):
    recording = opened(tmp_path, files.rtklib()[:-100])
    assert len(of(recording, "fix")) == len(files.FIXES) - 1
    assert "unreadable_rows" in codes(recording)


@pytest.mark.parametrize(
    ("kinds", "status", "atol"),
    [("RAW PVT", 2, 6e-8), ("PVT7", 2, 6e-8), ("HP PVT", 2, 1e-9), ("SOL LLH VEL", 0, 6e-8)],
)
def test_ubx(tmp_path, kinds, status, atol):
    recording = opened(tmp_path, b"torn\xb5\x62" + files.ubx(kinds))
    fix = assert_is_the_drive(recording, atol=atol)[-1]
    assert fix.status == status
    assert fix.covariance_enu_m2[::4] == pytest.approx(np.square([0.02, 0.02, 0.05]))
    assert_has_the_velocity(recording, atol=6e-3)


def test_ubx_heading_is_taken_from_a_moving_base_only(tmp_path):
    heading = of(opened(tmp_path, files.ubx("PVT REL")), "heading")[0]
    assert np.degrees([heading.yaw_enu_rad, heading.variance_rad2**0.5]) == pytest.approx([60, 0.5])
    assert "heading" not in opened(tmp_path, files.ubx("PVT REL", moving_base=False)).sources


def test_a_damaged_ubx_frame_is_skipped_and_named(tmp_path):
    content = bytearray(files.ubx())
    content[1030] ^= 1
    recording = opened(tmp_path, bytes(content[:-5]))
    assert len(of(recording, "fix")) == len(files.FIXES) - 2
    assert re.match("2 messages.*byte 1000", codes(recording)["unreadable_rows"].message)


def assert_has_the_imu(recording):
    samples = of(recording, "imu")
    assert [s.stamp_ns for s in samples] == pytest.approx([s.stamp_ns for s in SAMPLES], abs=1e4)
    for name in ("gyro_radps", "accel_mps2"):
        np.testing.assert_allclose(
            *([getattr(s, name) for s in e] for e in (samples, SAMPLES)), atol=1e-6
        )


def test_gnsslogger(tmp_path):
    recording = opened(tmp_path, files.gnsslogger())
    assert assert_is_the_drive(recording)[0].covariance_enu_m2[::4] == (16, 16, 36)
    assert_has_the_imu(recording)
    assert of(recording, "magnetometer")[0].field_t == pytest.approx((20e-6, 5e-6, -40e-6))
    assert of(recording, "pressure")[0].pressure_pa == 87_050
    recording = opened(tmp_path, files.gnsslogger(), fix="FLP", velocity="speed")
    assert of(recording, "fix")[0].latitude_deg == pytest.approx(files.PLACES[0, 0] + 1)
    assert_has_the_velocity(recording, axes=2)


def test_gnsslogger_rows_without_their_header(tmp_path):
    assert_is_the_drive(opened(tmp_path, "".join(re.findall("(?m)^Fix.*\n", files.gnsslogger()))))


def test_gnsslogger_of_2016(tmp_path):
    (fix,) = of(opened(tmp_path, (
        "# Fix,Provider,Latitude,Longitude,Altitude,Speed,Accuracy,(UTC)TimeInMs\n"
        "Fix,gps,48.5,9.25,400.0,0.0,3.0,1467000000000\n"
    )), "fix")  # fmt: skip
    assert (fix.stamp_ns, fix.height_m, fix.covariance_enu_m2[0]) == (1467 * 10**15, 400, 9)


@pytest.mark.parametrize("make", [files.nmea, files.gpx, files.rtklib, files.ubx, files.gnsslogger])
def test_each_is_a_reference(tmp_path, make):
    reference = read_reference(saved(tmp_path, make()))
    assert list(reference.stamps_ns) == [fix.stamp_ns for fix in files.FIXES]
    np.testing.assert_allclose(reference.places, files.PLACES, atol=1e-3, rtol=0)


def test_a_reference_without_a_date_takes_the_tracks(tmp_path):
    localizer = Localizer(Settings())
    frame = [localizer.process(fix, fix.stamp_ns) for fix in files.FIXES[:20]][-1].map_frame
    stamps_ns = [fix.stamp_ns for fix in files.FIXES[1:-1]]
    dated, undated = (
        read_reference(saved(tmp_path, files.nmea(kinds))).in_map(frame, stamps_ns)[0]
        for kinds in ("RMC GGA", "GGA")
    )
    np.testing.assert_allclose(undated, dated, atol=1e-4, equal_nan=False)


@pytest.mark.parametrize(
    ("receiver", "time", "shift"),
    [
        (NMEA, lambda t: f"{t.timestamp():.2f}", None),
        (files.nmea("GGA"), lambda t: f"{t.timestamp():.2f}", "the date"),
        (NMEA, lambda t: f"{t:%H:%M:%S.%f}", "the date"),
        (NMEA, lambda t: f"{t + datetime.timedelta(hours=5.5):%F %T.%f}", "time zone of +5.5 h"),
        (files.rtklib(), lambda t: f"{(t + LEAP).timestamp():.2f}", "18 leap seconds"),
        (
            files.rtklib(),
            lambda t: f"{(t - files.START).total_seconds() + 604_778:.2f}",
            "GPS week",
        ),
    ],
    ids=["UTC", "undated fixes", "time of day", "local time", "GPS time", "seconds of the week"],
)
def test_a_receivers_file_and_an_imu_table_are_one_recording(tmp_path, receiver, time, shift):
    saved(tmp_path, receiver, "drive.log")
    saved(tmp_path, files.imu_table(time), "inertial.csv")
    saved(tmp_path, "# datum: latitude, longitude, altitude\n", "params.yaml")
    saved(tmp_path, files.gpx().replace("a logger", "ckf_localizer"), "track.gpx")
    recording = open_recording(tmp_path)
    assert_is_the_drive(recording)
    assert_has_the_imu(recording)
    finding = codes(recording).get("clock_shifted")
    assert shift in finding.message if shift else finding is None


def test_which_files_go_together(tmp_path):
    (folder := tmp_path / "drive").mkdir()
    path, _ = saved(folder, NMEA, "a.nmea"), saved(folder, files.imu_table(), "inertial.csv")
    assert list(open_recording(path).sources) == ["fix"]
    assert_has_the_imu(open_recording(path, {"imu": "inertial.csv"}))
    assert_has_the_imu(open_recording(shutil.make_archive(folder, "zip", folder)))
    saved(folder, files.rtklib(), "b.pos")
    with pytest.raises(RecordingError, match=r"--fix-topic: a\.nmea, b\.pos"):
        open_recording(folder)
    assert open_recording(folder, {"fix": "b.pos"}).kind == "RTKLIB solution with CSV"
    assert list(open_recording(folder, {"fix": "none"}).sources) == ["imu"]
    saved(folder, files.imu_table(lambda t: f"{(t - files.START).total_seconds()}"), "inertial.csv")
    with pytest.raises(RecordingError, match="different clocks"):
        open_recording(folder, {"fix": "a.nmea"})


def zipped(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, "x")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (f"{'3.04':>9}{'OBSERVATION DATA    M':>32}{'':19}RINEX VERSION / TYPE\n", "RINEX.*RTKLIB"),
        (3 * (b"\xd3\x00\x13\x3e\xd0" + bytes(20)), "RTCM"),
        (3 * (b"$@\1\2\xa7\x4f\x60\0" + bytes(88)), "Septentrio"),
        ("#BESTPOSA,COM1,0,83.5,FINESTEERING,1419,336148.000;SOL_COMPUTED,SINGLE,51.1", "NovAtel"),
        ('<?xml version="1.0"?>\n<kml><coordinates>8,50,0 8,51,0</coordinates></kml>', "KML"),
        ('<?xml version="1.0"?>\n<TrainingCenterDatabase>', "TCX"),
        ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        ('[\n{"time": 1, "lat": 50.1, "lon": 8.1},\n{"time": 2, "lat": 50, "lon": 8}]', "JSON"),
        (b"\x0e\x10\0\0\0\0\0\0.FIT\0\0", "Garmin FIT"),
        ("AXCS001\r\nHFDTE010124\r\nB1200005000000N00800000EA0010000100\r\n", "IGC"),
        (b"H Product:Blackbox flight data recorder\n", "Blackbox"),
        (b"MATLAB 5.0 MAT-file, Platform", "MATLAB"),
        ("<!DOCTYPE html>\n<html>", "HTML"),
        (gzip.compress(b"time,lat,lon"), "gzip"),
        (zipped("xl/workbook.xml"), "Excel"),
        (zipped("doc.kml"), "KMZ"),
        (files.ubx("RAW"), "raw observations.*RTKLIB"),
        (files.nmea("GGA", quality=0), "no fix at any time"),
        (re.sub("<time>.*</time>", "", files.gpx()), "none of the 180 points"),
        (re.sub("% ref.*", "", files.rtklib(form="baseline")), "ref pos"),
        ("# Raw,utcTimeMillis,TimeNanos\nRaw,1,2\n", "GnssLogger log.*no Fix row"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_cannot_be_replayed_is_refused_by_its_name(tmp_path, content, name):
    with pytest.raises(RecordingError, match=name) as error:
        opened(tmp_path, content)
    assert "comma" not in str(error.value).removeprefix(str(tmp_path))


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pynmeagps", None)
    with pytest.raises(RecordingError, match="pip install pynmeagps"):
        opened(tmp_path, NMEA)
