"""One simulated drive across midnight, as each kind of receiver would log it."""

import datetime
import functools
import operator
import struct

import numpy as np
from pyproj import Transformer
from recording_helpers import of

from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, motions

# A Saturday, so that the GPS week ends as well.
START = datetime.datetime(2024, 5, 18, 23, 59, 20, tzinfo=datetime.timezone.utc)
SCENARIO = Scenario(
    motions.town_drive(0), 90, imu=Imu(rate_hz=10), gnss=Gnss(rate_hz=2),
    origin=(-33.9, -70.6, 1250.0), start_ns=int(START.timestamp()) * 10**9,
)  # fmt: skip
FIXES, SAMPLES = of(SCENARIO, "fix"), of(SCENARIO, "imu")
T_S = np.array([(fix.stamp_ns - SCENARIO.start_ns) / 1e9 for fix in FIXES])
PLACES = np.array([(fix.latitude_deg, fix.longitude_deg, fix.height_m) for fix in FIXES])
VELOCITIES = SCENARIO.truth([fix.stamp_ns for fix in FIXES]).velocity_enu_mps
SPEEDS = np.hypot(*VELOCITIES.T[:2])
COURSES = np.degrees(np.arctan2(*VELOCITIES.T[:2])) % 360
TIMES = [START + datetime.timedelta(seconds=t) for t in T_S]
LEAP = datetime.timedelta(seconds=18)
GPS_EPOCH = datetime.datetime(1980, 1, 6, tzinfo=datetime.timezone.utc)
ROWS = list(zip(TIMES, PLACES.tolist(), VELOCITIES.tolist(), strict=True))


def week_and_seconds(time):
    week, seconds = divmod((time + LEAP - GPS_EPOCH).total_seconds(), 604_800)
    return int(week), seconds


def sentence(body):
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"


def nmea(kinds="RMC GGA GST", quality=4, geoid="30.0"):
    def angle(degrees, digits, sides):
        whole, part = divmod(abs(degrees), 1)
        return f"{whole:0{digits}.0f}{60 * part:010.7f},{sides[degrees < 0]}"

    text = ""
    for (time, (latitude, longitude, height_m), _), speed, course in zip(
        ROWS, SPEEDS, COURSES, strict=True
    ):
        clock, place = (
            f"{time:%H%M%S.%f}"[:9],
            f"{angle(latitude, 2, 'NS')},{angle(longitude, 3, 'EW')}",
        )
        height = f"{height_m - float(geoid or 0):.4f}"
        bodies = {
            "RMC": f"{clock},A,{place},{speed * 3600 / 1852:.4f},{course:.3f},{time:%d%m%y},,,R",
            "GGA": f"{clock},{place},{quality},12,0.5,{height},M,{geoid},M,,",
            "GNS": f"{clock},{place},NR,12,0.5,{height},{geoid},,",
            "GLL": f"{place},{clock},A,A",
            "GST": f"{clock},1.0,0.04,0.03,0.0,0.04,0.03,0.05",
            "ZDA": f"{clock},{time:%d,%m,%Y},00,00",
            "HDT": "30.0,T",
        }
        text += "".join(sentence(f"GN{kind},{bodies[kind]}") for kind in kinds.split())
    return text


def gpx(zone=datetime.timezone.utc):
    points = "".join(
        f'<trkpt lat="{place[0]:.9f}" lon="{place[1]:.9f}"><ele>{place[2]:.4f}</ele>'
        f"<time>{time.astimezone(zone).isoformat()}</time></trkpt>\n"
        for time, place, _ in ROWS
    )
    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n'
        '<gpx version="1.1" creator="a logger" xmlns="http://www.topografix.com/GPX/1/1">\n'
        f"<trk><name>Café</name><trkseg>\n{points}</trkseg></trk></gpx>\n"
    )


def rtklib(clock="GPST", form="degrees", weeks=False):
    """The sigmas are 3, 4 and 5 cm east, north and up, in whichever axes the form has."""
    to_ecef = Transformer.from_crs("EPSG:4979", "EPSG:4978").transform
    latitude, longitude = np.radians(PLACES[0, :2])
    east = [-np.sin(longitude), np.cos(longitude), 0]
    up = [*np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)]), np.sin(latitude)]
    mat_enu_ecef = np.array([east, np.cross(up, east), up])
    mat_file_enu = {"ecef": mat_enu_ecef.T, "baseline": np.eye(3)}.get(form, np.eye(3)[[1, 0, 2]])
    covariance = mat_file_enu @ np.diag([0.03, 0.04, 0.05]) ** 2 @ mat_file_enu.T
    terms = covariance[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
    roots = np.sign(terms) * np.sqrt(np.abs(terms))
    names, first = {
        "degrees": ("latitude(deg) longitude(deg) height(m)", "vn"),
        "dms": ("latitude(d'\") longitude(d'\") height(m)", "vn"),
        "ecef": ("x-ecef(m) y-ecef(m) z-ecef(m)", "vx"),
        "baseline": ("e-baseline(m) n-baseline(m) u-baseline(m)", "ve"),
    }[form]
    lines = [
        "% program   : RTKPOST", "% obs start : 2024/05/18 23:59:38.0 GPST (week2314 604778.0s)",
        "% ref pos   : {:.9f} {:.9f} {:.4f}".format(*PLACES[0]), "%",
        f"%  {clock}   {names}   Q  ns  sd sd sd sd sd sd age(s)  ratio  {first}(m/s)",
    ]  # fmt: skip
    ahead = {"GPST": LEAP, "UTC": 0 * LEAP, "JST": datetime.timedelta(hours=9)}[clock]
    for time, place, velocity in ROWS:
        position = {
            "ecef": to_ecef(*place),
            "baseline": mat_enu_ecef @ np.subtract(to_ecef(*place), to_ecef(*PLACES[0])),
        }.get(form, place)
        cells = [f"{value:.9f}" for value in position]
        if form == "dms":
            cells[:2] = [
                f"{int(d)} {abs(d) * 60 % 60 // 1:.0f} {abs(d) * 3600 % 60:.6f}" for d in place[:2]
            ]
        when = f"{time + ahead:%Y/%m/%d %H:%M:%S.%f}"[:-3]
        rest = [*roots, 0, 9.9, *mat_file_enu @ velocity, *roots]
        lines.append("  ".join([
            "{} {:.3f}".format(*week_and_seconds(time)) if weeks else when, *cells, "1", "12",
            *(f"{value:.6f}" for value in rest),
        ]))  # fmt: skip
    return "\n".join(lines) + "\n"


def frame(number, payload, group=1):
    body = struct.pack("<BBH", group, number, len(payload)) + payload
    sums = np.cumsum(list(body))
    return b"\xb5\x62" + body + bytes([sums[-1] % 256, sums.sum() % 256])


def ubx(kinds="PVT", moving_base=True):
    content = b""
    for time, (latitude, longitude, height_m), (east, north, up) in ROWS:
        week, seconds = week_and_seconds(time)
        tow, fine = round(seconds * 1e3), [round(1e9 * longitude), round(1e9 * latitude)]
        coarse, mm = [round(each / 100) for each in fine], round(1e3 * height_m)
        place, ned = (*coarse, mm, mm - 30_000), np.array([north, east, -up])
        pvt = struct.pack(
            "<IH5BBIi4B4i2I3i8xI", tow, *time.timetuple()[:6], 7, 0, 0, 3, 0x83, 0, 12, *place, 20,
            50, *np.rint(1e3 * ned).astype(int), 100,
        )  # fmt: skip
        rest = [f - 100 * c for f, c in zip(fine, coarse, strict=True)]
        frames = {
            "PVT": frame(0x07, pvt.ljust(92, b"\0")),
            "PVT7": frame(0x07, pvt.ljust(84, b"\0")),
            "HP": frame(0x14, struct.pack("<4xI4i4b2I", tow, *place, *rest, 0, 0, 200, 500)),
            "LLH": frame(0x02, struct.pack("<I4i2I", tow, *place, 20, 50)),
            "SOL": frame(0x06, struct.pack("<IihBB40x", tow, 0, week, 3, 0x0D)),
            "VEL": frame(0x12, struct.pack("<I3i12xI4x", tow, *np.rint(100 * ned).astype(int), 10)),
            "REL": frame(0x3C, struct.pack(
                "<B3xI16xi24xI4xI", 1, tow, 3_000_000, 50_000, 0x117 + 0x20 * moving_base)),
            "RAW": frame(0x15, bytes(16), group=2),
        }  # fmt: skip
        content += b"".join(frames[kind] for kind in kinds.split())
    return content


def gnsslogger():
    """The phone's own clock is 3 s off, and its fused provider a degree."""
    lines = [
        "# Version: v3.0.6.4 Platform: 14",
        *(f"# Uncal{kind},utcTimeMillis,elapsedRealtimeNanos,"
          + ",".join(f"{stem}{axis}{unit}" for stem in (f"Uncal{kind}", "Bias") for axis in "XYZ")
          for kind, unit in (("Accel", "Mps2"), ("Gyro", "RadPerSec"), ("Mag", "MicroT"))),
        "# Pressure,utcTimeMillis,elapsedRealtimeNanos,PressureHpa",
        "# Fix,Provider,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,SpeedMps,AccuracyMeters,"
        "BearingDegrees,UnixTimeMillis,SpeedAccuracyMps,BearingAccuracyDegrees,"
        "elapsedRealtimeNanos,VerticalAccuracyMeters,MockLocation",
    ]  # fmt: skip
    boot_ns = SCENARIO.start_ns - 500 * 10**9
    for fix, speed, course in zip(FIXES, SPEEDS, COURSES, strict=True):
        lines += [
            f"Fix,{provider},{fix.latitude_deg + off:.9f},{fix.longitude_deg:.9f},"
            f"{fix.height_m:.4f},{speed:.4f},4.0,{course:.3f},{fix.stamp_ns // 10**6},0.2,,"
            f"{fix.stamp_ns - boot_ns},6.0,0"
            for provider, off in (("FLP", 1), ("GPS", 0))
        ]
    for sample in SAMPLES:
        when = f"{sample.stamp_ns // 10**6 + 3000},{sample.stamp_ns - boot_ns}"
        for kind, values in (("Accel", sample.accel_mps2), ("Gyro", sample.gyro_radps)):
            lines.append("Uncal{},{},{:.7f},{:.7f},{:.7f},0,0,0".format(kind, when, *values))
        lines += [f"UncalMag,{when},120,5,-30,100,0,10", f"Pressure,{when},870.5"]
    return "\n".join(lines) + "\n"


def imu_table(time=lambda t: f"{t.timestamp():.2f}", gyro=1.0):
    lines = ["time,ax,ay,az,gx,gy,gz"]
    for sample in SAMPLES:
        when = START + datetime.timedelta(seconds=(sample.stamp_ns - SCENARIO.start_ns) / 1e9)
        values = [*sample.accel_mps2, *np.multiply(sample.gyro_radps, gyro)]
        lines.append(",".join([time(when), *(f"{value:.7f}" for value in values)]))
    return "\n".join(lines) + "\n"


def saved(folder, content, name="log"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def assert_is_the_drive(recording, dated=True, atol=2e-9, heights=True):
    fixes = of(recording, "fix")
    start_ns = SCENARIO.start_ns if dated else fixes[0].stamp_ns - round(T_S[0] * 1e9)
    np.testing.assert_allclose([(f.stamp_ns - start_ns) / 1e9 for f in fixes], T_S, atol=1e-5)
    places = np.array([(f.latitude_deg, f.longitude_deg, f.height_m) for f in fixes])
    np.testing.assert_allclose(places[:, :2], PLACES[:, :2], atol=atol, rtol=0)
    np.testing.assert_allclose(places[:, 2], PLACES[:, 2] if heights else np.nan, atol=2e-3)
    assert [finding for finding in recording.findings if finding.level != "info"] == []
    return fixes
