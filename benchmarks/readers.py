"""How the time to read a file grows with its size: python benchmarks/readers.py

Each format's start is followed by a filler, sound or hostile, at two sizes a factor of 8 apart. It
prints the worst ratio of the times for each format, and ends with 1 if any grows faster than that.
"""

from __future__ import annotations

import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from ckf_localizer.recordings import RecordingError, open_recording

SMALL_BYTES, FACTOR, SLACK = 70_000, 8, 2.0
LEAST_S = 0.02  # shorter times are mostly noise
STARTS = {
    "anything": b"",
    "table": b"time,lat,lon,speed\n1,50,8,1\n",
    "table's cell": b"time,lat,lon\n2024-05-18 12:00:00,50,8\n",
    "table's header": b"time,lat,lon,",
    "topic echo": b"header:\n  stamp:\n    sec: 1\nlatitude: 50\nlongitude: 8\n---\nheader:\n  a: ",
    "NMEA": b"$GPGGA,120000,5000.0,N,00800.0,E,1,8,1.0,100,M,47,M,,\n",
    "GPX": b'<gpx version="1.1"><trk><trkseg>',
    "RTKLIB": b"% GPST latitude(deg) longitude(deg)\n2300 1.0 50.0 8.0 100.0 1 9\n",
    "UBX": 2 * b"\xb5\x62\x0a\x04\0\0\x0e\x34",
    "GnssLogger": b"# Fix,Provider,Latitude,Longitude,UnixTimeMillis\nFix,GPS,50,8,1700000000000\n",
}
FILLERS = [
    b",", b" ", b"\n", b"1", b'"', b'"\n', b"a,", b"1,", b"(", b"[", b"<a>", b"/a", b"/a/lat,",
    b"1,50,8,1\n", b"time,lat,lon\n", b"$GPGGA,", b" xmlns", b"header:\n", b"Fix,", b"\xff",
    b"%", b"\xb5\x62\x01\x07\x5c\0",
]  # fmt: skip


def seconds(path: Path, start: bytes, filler: bytes, size: int) -> float:
    path.write_bytes(start + filler * (size // len(filler)) + b"1\n")
    began_s = time.process_time()
    with suppress(RecordingError):
        sum(1 for _ in open_recording(path))
    return max(time.process_time() - began_s, LEAST_S)


def main() -> int:
    worst = 0.0
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "file")
        for name, start in STARTS.items():
            rows = []
            for filler in FILLERS:
                small_s, large_s = (
                    seconds(path, start, filler, SMALL_BYTES * k) for k in (1, FACTOR)
                )
                rows.append((large_s / small_s, large_s, filler))
            ratio, _, filler = max(rows)
            longest_s = max(row[1] for row in rows)
            print(
                f"{name:15} × {ratio:4.1f} with {filler!r:28} at most {longest_s:.2f} s", flush=True
            )
            worst = max(worst, ratio)
    return int(worst > SLACK * FACTOR)


if __name__ == "__main__":
    sys.exit(main())
