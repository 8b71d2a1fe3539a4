"""Tells a file's format from how it starts. Well-known ones that are not read are named."""

from __future__ import annotations

import re
import zipfile
from pathlib import Path

from .recording import RecordingError
from .text import decoded

RECEIVER_FORMATS = {
    "nmea": "NMEA log",
    "gpx": "GPX track",
    "rtklib": "RTKLIB solution",
    "ubx": "u-blox UBX log",
    "gnsslogger": "GnssLogger log",
}
RAW_REMEDY = "compute positions from it with RTKLIB, and give the .pos file"
_HEAD_BYTES = 1 << 16
_BAG_MAGICS = (b"SQLite format 3\0", b"\x89MCAP", b"#ROSBAG", b"\x28\xb5\x2f\xfd")
_UBX_HEADER = re.compile(rb"\xb5\x62[\x01-\x29].(.[\x00-\x1f])", re.DOTALL)
_SENTENCE = re.compile(r"\$[A-Z]{2}(?:GGA|RMC|GNS|GLL|GSV|GSA|VTG|ZDA|GST|TXT)[,;\t\"]")
_WHOLE_SENTENCE = re.compile(rf"^{_SENTENCE.pattern}[^*\n]{{0,200}}\*\w\w", re.MULTILINE)
_RTKLIB = re.compile(
    r"^\W{0,3}%\W{0,20}(?:GPST|UTC|JST)\W{1,40}(?:latitude\(|x-ecef\(|e-baseline\()"
    # Without a header, as Emlid's receivers write it: time, position, Q, ns and eight figures.
    r"|\A\s{0,9}(?:\d{4}/\d\d/\d\d \d\d:\d\d:\d\d|\d{4} {1,6}\d{1,6})\.\d{1,9}"
    r"(?: {1,20}-?\d{1,7}\.\d{1,12}){3} {1,9}[0-7] {1,9}\d{1,2}(?: {1,20}-?\d{1,9}\.\d{1,9}){8}",
    re.MULTILINE | re.IGNORECASE,
)
_GNSSLOGGER = re.compile(
    r"^\W{0,4}(?:Fix\W{1,4}(?:Provider|GPS|FLP|NLP)\W{1,4}(?:Latitude|\d{1,2}\.\d)"
    r"|Raw\W{1,4}(?:utcTime|ElapsedRealtime)Millis)",
    re.MULTILINE | re.IGNORECASE,
)

_TO_GPX = "convert it to GPX, for instance with GPSBabel"
_TO_CSV = "export its time, latitude, longitude and IMU columns as CSV"
_TO_NMEA = "convert it to NMEA with its maker's tools"
_NO_RECORDING = "that is no recording of sensors"
_UNPACK = "unpack it first"
_WORKBOOK = "save it as CSV"
# A pattern at the start of the file, what the file then is, and what to do.
_BINARY = (
    (rb"\x1f\x8b", "a gzip archive", _UNPACK),
    (rb"BZh\d1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"\x04\x22\x4d\x18", "an LZ4 archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", _WORKBOOK),
    (rb"\0[\x04-\x07].{6}[\xfd\xfe]", "a MAVLink telemetry log, whose sensor data is too sparse",
     "use the log from the autopilot's own card (.bin or .ulg)"),
    (rb"ULogEnc", "an encrypted ULog", "decrypt it with PX4's log encryption tools"),
    (rb"[\x0c\x0e].{7}\.FIT", "a Garmin FIT file", _TO_GPX),
    (rb".{0,512}H Product:Blackbox", "a Betaflight or INAV Blackbox log",
     "convert it to CSV with blackbox_decode"),
    (rb".{16}BUILD [A-Z][a-z][a-z] ", "a DJI flight log", _TO_CSV),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _TO_CSV),
    (rb"\x89HDF", "an HDF5 file", _TO_CSV),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _TO_CSV),
    (rb"\x93NUMPY", "a NumPy array", _TO_CSV),
    (rb"\x80[\x04\x05]\x95", "a Python pickle", _TO_CSV),
    (rb"PAR1[\x15P]", "a Parquet table", _TO_CSV),
    (rb"ARROW1", "an Arrow or Feather table", _TO_CSV),
    (rb"(?:MDF     |UnFinMF )\d", "an ASAM MDF measurement", _TO_CSV),
    (rb"LOGG\x90", "a Vector BLF log of a CAN bus", _TO_CSV),
    (rb"TDSm", "a LabVIEW TDMS file", _TO_CSV),
    (rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n.{4}\x4d\x3c\x2b\x1a",
     "a pcap capture of network packets", "play it through the sensor's driver, and record a bag"),
    (rb"\xfa\xff[\x0c-\x36]", "an Xsens MTB log", "export it as text with MT Manager"),
    (rb"\0\0\x27\x0a\0", "an ESRI shapefile", _TO_GPX),
    (rb".{4}ftyp", "a video", "extract its telemetry as GPX or CSV"),
    (rb"LASF|# \.PCD|ply\r?\nformat", "a point cloud", _NO_RECORDING),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "an image", _NO_RECORDING),
    (rb"%PDF-", "a PDF document", _NO_RECORDING),
    (rb"version https://git-lfs", "a Git LFS pointer, not the recording", "run `git lfs pull`"),
)  # fmt: skip
_TEXT = (
    (r"[^\n]{40,70}(?:RINEX VERSION|CRINEX VERS)", "a RINEX file, which holds no positions",
     RAW_REMEDY),
    (r"#[a-d][PV]\d{4} ", "an SP3 file of satellite orbits", _NO_RECORDING),
    (r"\$POS,\d{4},[\d.]+,\d,", "an RTKLIB status file", "give the .pos file beside it"),
    (r"<.{0,2000}<kml\b", "a KML file", _TO_GPX),
    (r"<.{0,2000}<TrainingCenterDatabase", "a Garmin TCX file", _TO_GPX),
    (r"<.{0,2000}<osm\b", "an OpenStreetMap file", _NO_RECORDING),
    (r"(?i:<!doctype html|<html)", "an HTML page", "download the raw file instead"),
    (r"<\?xml", "an XML file, but no GPX", _TO_CSV),
    (r'\{\s{0,9}"class"\s?:\s?"(?:VERSION|TPV|SKY|DEVICE)', "a gpsd JSON log",
     "record NMEA with `gpspipe -r` instead"),
    (r'\{.{0,2000}"(?:Feature|FeatureCollection|LineString)"', "a GeoJSON file", _TO_GPX),
    # Some loggers put a line of JSON above their table.
    (r'\[?\s{0,99}\{\s{0,99}"(?!.*\n\d[^\n"]{0,40}[,;\t]-?\d)', "a JSON file", _TO_CSV),
    (r"A[A-Z0-9]{3}.{0,500}\nHFDTE", "an IGC flight record", _TO_GPX),
    (r"OziExplorer Track|Geolife trajectory", "an OziExplorer track", _TO_GPX),
    (r"File created.{0,200}\[header\]", "a Racelogic VBO file", _TO_CSV),
    (r"\d{1,9}\n\d\d:\d\d:\d\d,\d{3} --> ", "an SRT subtitle file, as DJI drones write", _TO_GPX),
    (r"QGC WPL \d", "a mission plan", _NO_RECORDING),
    (r"\(\d+\.\d+\) \w+ [0-9A-F]+#", "a candump log of a CAN bus", _TO_CSV),
    (r"date [^\n]{9,60}\nbase (?:hex|dec)", "a Vector ASC log of a CAN bus", _TO_CSV),
)  # fmt: skip
# Streams start anywhere, so these are known by a frame's start that comes again and again.
_STREAMS = (
    (rb"\$@..[\xa0-\xff\x00-\x40][\x0f\x10\x17\x2f\x30\x37\x4f\x50].\0", "a Septentrio SBF log",
     _TO_NMEA),
    (rb"\xaa\x44[\x12\x13]|[#%](?:BEST|INS|RAW|RANGE|CORR)[A-Z]{0,9}A,[A-Z_]{0,9}\d{0,4},\d",
     "a NovAtel OEM log", _TO_NMEA),
    (rb"\xaa\x44\xb5", "a Unicore log", _TO_NMEA),
    (rb"\xd3[\x00-\x03].[\x3e-\x47]", "an RTCM 3 stream, which holds no positions", RAW_REMEDY),
    (rb"\x55[\x02\x03\x0a\x0e][\x01\x02]..[\x0b\x10\x16\x22]", "a Swift SBP log", _TO_NMEA),
    (rb"\xb0\xb3\xa0\xa2", "a SiRF binary log", _TO_GPX),
    (rb"\$VN[A-Z]{3},", "a VectorNav log", _TO_CSV),
)  # fmt: skip
_ZIPPED = (
    ("xl/workbook", "an Excel workbook", _WORKBOOK),
    ("content.xml", "an OpenDocument workbook", _WORKBOOK),
    (".kml", "a KMZ file", _TO_GPX),
    (".npy", "a NumPy archive", _TO_CSV),
)


def format_of_file(path: Path) -> str:
    """One of bag, ulog, dataflash, tables and RECEIVER_FORMATS; else it raises RecordingError."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise RecordingError("the file is empty")
    if head.startswith(_BAG_MAGICS) or head.lstrip().startswith(b"rosbag2_bagfile_information"):
        return "bag"
    if head.startswith(b"ULog\x01\x12\x35"):
        return "ulog"
    if head.startswith(b"PK\x03\x04"):
        return "tables"
    for magic, name, remedy in _BINARY:
        if re.match(magic, head, re.DOTALL):
            raise RecordingError(f"it is {name}: {remedy}")
    if b"\xa3\x95\x80" in head[:4096] or b"FMT,128,89,FMT" in head[:4096].replace(b" ", b""):
        return "dataflash"
    if _has_ubx_frames(head):
        return "ubx"
    text = decoded(head)
    if text.lstrip().startswith("<") and re.search(r"<gpx[\s>]", text):
        return "gpx"
    if _GNSSLOGGER.search(text):
        return "gnsslogger"
    if _RTKLIB.search(text):
        return "rtklib"
    if sentence := _SENTENCE.search(text):
        # A table may keep the sentences beside columns of its own.
        named = re.search(r"(?i)lat.{0,200}l(on|ng)", text[: sentence.start()])
        if not named or _WHOLE_SENTENCE.search(text):
            return "nmea"
    for start, name, remedy in _TEXT:
        if re.match(start, text.lstrip(), re.DOTALL):
            raise RecordingError(f"it is {name}: {remedy}")
    for frame, name, remedy in _STREAMS:
        if len(re.findall(frame, head, re.DOTALL)) >= 1 + len(head) // 8192:
            raise RecordingError(f"it is {name}: {remedy}")
    return "tables"


def refuse_zipped_format(archive: zipfile.ZipFile) -> None:
    """Some formats are zip files inside."""
    for part, name, remedy in _ZIPPED:
        if any(part in member for member in archive.namelist()):
            raise RecordingError(f"it is {name}: {remedy}")


def _has_ubx_frames(head: bytes) -> bool:
    """Whether a frame's length leads to the start of another frame, or to the end."""
    for header in _UBX_HEADER.finditer(head):
        end = header.end() + int.from_bytes(header[1], "little") + 2
        if end == len(head) or head.startswith((b"\xb5\x62", b"$G", b"\xd3\0"), end):
            return True
    return False
