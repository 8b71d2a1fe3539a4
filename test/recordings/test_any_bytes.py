"""Whatever the bytes, a parser gives a recording or one clear line."""

import importlib.util

import pytest
import receiver_files as files
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ckf_localizer.recordings import RecordingError, open_recording

ECHO = "".join(
    f"header:\n  stamp:\n    sec: {k}\n    nanosec: 5\n  frame_id: gps\nstatus:\n  status: 0\n"
    f"latitude: 50.0000{k}\nlongitude: 8.0\naltitude: .nan\nposition_covariance: [1, 0, 0, 0, 1]\n"
    "---\n"
    for k in range(1, 7)
)
TABLE = "date,time,lat,lon,alt,speed,course,ax,ay,az,gx,gy,gz,mx,my,mz,pressure\n" + "".join(
    f"2024-05-18,12:00:{k:02},50.000{k:02},8.1,100,1.1,0,0,0,9.8,0,0,0.1,{k},2,40,1000.{k}\n"
    for k in range(14)
)
TOPICS = "__time,/f/header/stamp/sec,/f/header/stamp/nanosec,/f/latitude,/f/longitude\n" + "".join(
    f"{k}.5,{k},7,50.000{k},8\n" for k in range(1, 9)
)
UBX = files.ubx("PVT HP SOL VEL REL")[:1500]
PHONE = files.gnsslogger().splitlines(keepends=True)
# By parser: a sound file, and the library that it needs.
SOUND = {
    "table": (TABLE, "csv"),
    "topics": (TOPICS, "csv"),
    "echo": (ECHO, "yaml"),
    "echo --csv": ("".join(f"{k},0,gps,0,1,50.000{k},8,9{',1' * 10}\n" for k in range(9)), "csv"),
    "nmea": (files.nmea("RMC GGA GST ZDA HDT")[:1500], "pynmeagps"),
    "nmea unchecked": (files.nmea("RMC GGA GST ZDA GNS")[:1500].replace("*", ","), "pynmeagps"),
    "gpx": (files.gpx()[:1000], "gpxpy"),
    "rtklib": (files.rtklib()[:1500], "pyproj"),
    "rtklib baseline": (files.rtklib(form="baseline", weeks=True)[:1500], "pyproj"),
    "ubx": (UBX, "pyubx2"),
    "gnsslogger": ("".join(PHONE[:12] + PHONE[366:386]), "csv"),
}
TOKENS = [
    b"", b"\n", b",", b";", b'"', b" ", b"-", b".", b"0", b"9" * 30, b"e308", b"e-320",
    b"\v", b"nan", b"inf", b"\0", b"\xff\xfe", b"$", b"*", b"%", b"#", b"[", b"&a ", b":",
    b"<", b"/", "²".encode(),
]  # fmt: skip
FRAMES = [
    (7, 92), (7, 84), (20, 36), (60, 64), (2, 28), (3, 16), (6, 52), (18, 36), (32, 16), (33, 20),
]  # fmt: skip
EDITS = st.lists(
    st.tuples(
        st.integers(0, 1500),
        st.sampled_from([0, 1, 3, 10, 200, 2000]),
        st.sampled_from(TOKENS) | st.binary(max_size=8),
    ),
    max_size=6,
)
SEEDED = settings(
    max_examples=40, derandomize=True, database=None, deadline=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip


def edited(content, edits):
    content = bytearray(content if isinstance(content, bytes) else content.encode())
    for at, length, new in edits:
        at %= len(content) + 1
        content[at : at + length] = new
    return bytes(content)


def assert_is_read_or_refused(path):
    try:
        recording = open_recording(path)
    except RecordingError as error:
        assert len(str(error).splitlines()) == 1
        assert len(str(error)) < 1000
    else:
        arrivals_ns = [arrival_ns for arrival_ns, _ in recording]
        assert arrivals_ns
        assert arrivals_ns == sorted(arrivals_ns)
        assert max(map(abs, arrivals_ns)) < 9.1e18


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("parser", SOUND)
@SEEDED
@given(edits=EDITS)
def test_a_damaged_file(tmp_path, parser, edits):
    content, library = SOUND[parser]
    if not importlib.util.find_spec(library):
        pytest.skip(f"needs {library}")
    if not edits:
        assert list(open_recording(files.saved(tmp_path, content)))
    assert_is_read_or_refused(files.saved(tmp_path, edited(content, edits)))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@SEEDED
@given(frames=st.lists(st.tuples(st.sampled_from(FRAMES), st.binary(min_size=92, max_size=92))))
def test_sound_ubx_frames_with_any_content(tmp_path, frames):
    content = b"".join(files.frame(number, body[:length]) for (number, length), body in frames)
    assert_is_read_or_refused(files.saved(tmp_path, UBX[:100] + content))


@pytest.mark.filterwarnings("ignore:.*timezone")
@SEEDED
@given(stamp_edits=EDITS, row_edits=EDITS)
def test_a_damaged_kitti_folder(tmp_path, stamp_edits, row_edits):
    (tmp_path / "data").mkdir(exist_ok=True)
    row = " ".join(map(str, range(30)))
    files.saved(tmp_path, edited(row, row_edits), "data/0000000000.txt")
    files.saved(tmp_path, edited("2011-09-29 14:00:00.123456789\n", stamp_edits), "timestamps.txt")
    assert_is_read_or_refused(tmp_path)


@SEEDED
@given(content=st.binary(max_size=300) | st.lists(st.sampled_from(TOKENS)).map(b"".join))
def test_any_bytes(tmp_path, content):
    assert_is_read_or_refused(files.saved(tmp_path, content))
