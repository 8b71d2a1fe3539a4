"""What a column's name says: its quantity and its unit."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from ..recording import NONE, RecordingError
from .topics import topics_and_fields

Unit = float | str | None  # a factor to SI (degrees for angles), a notation, or not stated

_DEG = 180 / math.pi
_UNITS: dict[str, dict[str, Unit]] = {  # by kind; the names are squashed
    "time": {
        "s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "millis": 1e-3,
        "milliseconds": 1e-3, "us": 1e-6, "usec": 1e-6, "micros": 1e-6, "microseconds": 1e-6,
        "ns": 1e-9, "nanos": 1e-9, "nanoseconds": 1e-9, "min": 60.0, "dmy": "dmy", "mdy": "mdy",
        "ymd": "ymd", "utc": None, "gmt": None, "local": None, "unix": None, "epoch": None,
        "nsec": 1e-9, "nsecs": 1e-9, "nanosec": 1e-9, "nanosecs": 1e-9, "usecs": 1e-6,
        "second": 1.0, "millisecond": 1e-3, "gpst": "gpst",
    },
    "place": {
        "deg": 1.0, "degrees": 1.0, "dd": 1.0, "degn": 1.0, "dege": 1.0, "rad": _DEG, "e7": 1e-7,
        "dege7": 1e-7, "e6": 1e-6, "radians": _DEG, "ddmm": "ddmm", "wgs84": None,
    },
    "length": {
        "m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 0.01, "mm": 1e-3, "km": 1e3, "ft": 0.3048,
        "feet": 0.3048, "wgs84": None, "msl": None,
        "deg": 1.0,  # phyphox labels its vertical accuracy so
    },
    "speed": {
        "ms": 1.0, "mps": 1.0, "kmh": 1 / 3.6, "kph": 1 / 3.6, "kn": 1852 / 3600, "kt": 1852 / 3600,
        "kts": 1852 / 3600, "knots": 1852 / 3600, "mph": 0.44704, "cms": 0.01, "mms": 1e-3,
    },
    "angle": {"deg": 1.0, "degrees": 1.0, "rad": _DEG},
    "accel": {"ms2": 1.0, "mps2": 1.0, "mss": 1.0, "g": 9.80665, "gs": 9.80665, "mg": 9.80665e-3},
    "gyro": {
        "rads": 1.0, "radps": 1.0, "radsec": 1.0, "rad": 1.0, "mrads": 1e-3, "degs": 1 / _DEG,
        "dps": 1 / _DEG, "degps": 1 / _DEG, "degsec": 1 / _DEG, "deg": 1 / _DEG,
        "mdps": 1e-3 / _DEG,
    },
    "pressure": {
        "pa": 1.0, "hpa": 100.0, "mbar": 100.0, "mb": 100.0, "kpa": 1e3, "bar": 1e5,
        "inhg": 3386.389, "mmhg": 133.3224, "psi": 6894.757,
    },
    "field": {
        "t": 1.0, "tesla": 1.0, "mt": 1e-3, "ut": 1e-6, "microtesla": 1e-6, "nt": 1e-9, "g": 1e-4,
        "ga": 1e-4, "gauss": 1e-4, "mg": 1e-7, "mgauss": 1e-7,
    },
    "code": {},
}  # fmt: skip


def _axes(name: str, kind: str, *stems: str) -> dict[str, tuple[str, ...]]:
    rates = {"x": "|rollrate", "y": "|pitchrate", "z": "|yawrate"} if kind == "gyro" else {}
    return {
        f"{name}_{a}": (kind, *(f"(?:{s}){a}|{a}(?:{s}){rates.get(a, '')}" for s in stems))
        for a in "xyz"
    }


OF_WEEK = "i?tow|sow|(?:time|seconds?)ofweek|weekseconds?"
# Each quantity's kind of unit, then its usual names, best first.
QUANTITIES: dict[str, tuple[str, ...]] = {
    "time": ("time", "(?:unix|epoch|utc|system|sys|elapsed|logging|local|(?:ros)?bag|ros|recv)?"
             "(?:time(?:stamp)?|ts?)|datetime|stamp|secondselapsed|elapsed|zeit|temps|tiempo|tempo"
             f"|uptime|{OF_WEEK}|"),
    "week": ("code", "week(?:number|num|no)?|wn"),
    "year": ("code", "(?:utc)?year"), "month": ("code", "(?:utc)?month"),
    "day": ("code", "(?:utc)?day"), "hour": ("code", "(?:utc)?hours?"),
    "minute": ("code", "(?:utc)?min(?:utes?)?"),
    "date": ("time", "(?:utc)?date|datum"),
    "latitude": ("place", "lat|latitude|latitud|breitengrad"),
    "longitude": ("place", "lon|lng|long|longitude|longitud|langengrad"),
    "north_south": ("code", "ns|lat(?:itude)?(?:dir|direction|hemisphere|ref)"),
    "east_west": ("code", "ew|lon(?:gitude)?(?:dir|direction|hemisphere|ref)"),
    "altitude": ("length", "(?:alt|altitude|height|hohe)(?:wgs84|ellipsoid)|ellipsoid(?:al)?height",
                 "alt|altitude", "height|ele|elevation|hohe", "hmsl|altitudeabovemeansealevel"),
    "accuracy": ("length", "horizontal(?:accuracy|error)|hacc|eph|hsigma",
                 "accuracy|epe"),
    "vertical_accuracy": ("length", "vertical(?:accuracy|error)|vacc|epv"),
    "fix": ("code", "fix(?:type|mode|quality|status|valid)?|quality"),
    "status": ("code", "statusstatus|navsatstatus"),
    **{
        f"covariance_{k}": ("code", f"positioncovariance(?:{k}|{k // 3}{k % 3})") for k in range(9)
    },
    "covariance_type": ("code", "positioncovariancetype"),
    "speed": ("speed", "(?:ground)?speed|spd|sog|velocity|geschwindigkeit"),
    "speed_accuracy": ("speed", "speedaccuracy|sacc"),
    "course": ("angle", "course|cog|bearing|direction|track|richtung", "heading"),
    "velocity_east": ("speed", "(?:v|vel|velocity)e(?:ast)?"),
    "velocity_north": ("speed", "(?:v|vel|velocity)n(?:orth)?"),
    "wheel_speed": ("speed", "wheel(?:speed|velocity)"),
    **_axes("accel", "accel", "totalacceleration",
            "a|acc|accl|accel|(?:accelerometer)?acceleration|accelerometer|beschleunigung|gf|gforce",
            "lin(?:ear)?(?:acc|accel|acceleration|accelerometer)|useracceleration"),
    **_axes("gravity", "accel", "grav|gravity"),
    **_axes("gyro", "gyro", "gyr|gyro|gyroscope|gyroskop|angular(?:velocity|rate)|rotationrate",
            "gyrorotation|g|w|omega"),
    **{f"orientation_{axis}": ("code", f"orientation{axis}") for axis in "xyzw"},
    "orientation_variance": ("code", "orientationcovariance0{0,2}"),
    **_axes("twist", "speed", "(?:twist){1,2}linear"),
    "pressure": ("pressure", "(?:baro|barometer|barometric|air|static|fluid|atmospheric)"
                 "(?:press|pressure)|barometerx?|baro|luftdruck", "pressure|press|pressurex|druck"),
    **_axes("magnetometer", "field", "mag|magn|magnetometer|magnetic(?:field)?|magnetfeld", "m"),
}  # fmt: skip
_GROUPS = {
    **dict.fromkeys(("accel", "gravity", "gyro", "magnetometer", "twist"), "xyz"),
    "orientation": "xyzw",
    "covariance": "012345678",
}
_PREFIX = "(?:field)?(?:header)?(?:gps|gnss|imu|location|position|pos|raw)?"
_PATTERNS = [
    (quantity, rank, re.compile(f"{_PREFIX}(?:{names})({'|'.join(_UNITS[kind])})?"))
    for quantity, (kind, *spellings) in QUANTITIES.items()
    for rank, names in enumerate(spellings)
]
_ANY_NAME = re.compile("|".join(pattern.pattern for _, _, pattern in _PATTERNS))
_BRACKETS = re.compile(r"(.*?)[(\[（［]([^()\[\]（）［］]*)[)\]）］]\s*")


@dataclass(frozen=True)
class Column:
    quantity: str
    index: int
    name: str
    rank: int  # lower is a better name; below 0 the user chose it
    unit_text: str
    topic: str = ""
    element: int | None = None  # where each cell holds a list

    @property
    def is_header_stamp(self) -> bool:
        return self.quantity == "time" and "headerstamp" in squashed(self.name)

    @property
    def unit(self) -> Unit:
        units, text = _UNITS[QUANTITIES[self.quantity][0]], squashed(self.unit_text)
        if self.rank < 0 and (factor := _factor(self.unit_text)):
            return factor
        # In a code page that we cannot know, °, ² and µ come out as other signs.
        readings = [squashed(re.sub("[^ -~]+", sign, self.unit_text)) for sign in "°²µ"]
        text = next((reading for reading in (text, *readings) if reading in units), text)
        if text and units and text not in units and not re.fullmatch("[ymdhstzf]{5,}", text):
            option = self.quantity if self.quantity[-2] != "_" else self.quantity[:-2]
            raise RecordingError(
                f"the unit '{self.unit_text}' of column '{self.name}' is not known: give one, or "
                f"a factor to SI, with --column {option}=:UNIT"
            )
        return units.get(text)


Choices = Mapping[str, tuple[str, str]]  # the user's: name and unit by quantity; either may be ""


def axes(group: str) -> list[str]:
    return [f"{group}_{axis}" for axis in _GROUPS[group]]


def parse_choices(columns: Mapping[str, str]) -> Choices:
    """From values such as `millis:ms`, `gx,gy,gz` and `:deg/s`."""
    choices = {}
    for key, text in columns.items():
        quantities = axes(key) if key in _GROUPS else [key]
        if quantities[0] not in QUANTITIES:
            known = dict.fromkeys(q[:-2] if q[:-2] in _GROUPS else q for q in QUANTITIES)
            raise RecordingError(f"--column knows no '{key}', only {', '.join(known)}")
        names, colon, unit = text.rpartition(":")
        units = _UNITS[QUANTITIES[quantities[0]][0]]
        if not colon or (names and squashed(unit) not in units and not _factor(unit)):
            names, unit = text, ""
        parts = names.split(",") if key in _GROUPS and names not in ("", NONE) else None
        if parts and len(parts) != len(quantities):
            example = ",".join(_GROUPS[key])
            count = "three" if len(quantities) == 3 else len(quantities)
            raise RecordingError(f"--column {key} takes {count} names, such as {key}={example}")
        for quantity, name in zip(quantities, parts or len(quantities) * [names], strict=True):
            choices[quantity] = (name.strip(), unit.strip())
    return choices


def recognise(header: list[str], stem: str, choices: Choices) -> list[Column]:
    """Every column that means something. A bare x, y or z means what the file's name says."""
    columns, parted = list[Column](), topics_and_fields(header)
    fields = [_bare_and_unit(field) for _, field in parted]
    bares = [bare for bare, _ in fields]
    if "service" in bares and "status" in bares[max(bares.index("service") - 1, 0) :][:1]:
        fields[bares.index("service") - 1] = ("navsatstatus", "")
    wanted = {quantity: squashed(chosen) for quantity, (chosen, _) in choices.items()}
    for index, (name, (topic, _), (bare, unit)) in enumerate(
        zip(header, parted, fields, strict=True)
    ):
        bare = squashed(stem) + bare if bare in ("x", "y", "z") else bare
        quantity, rank, stated = _meaning(bare)
        name = name if name.strip() else f"#{index + 1}"
        stated, count = unit or stated, len(columns)
        for other, (chosen, chosen_unit) in choices.items():
            if chosen == str(index + 1) or (chosen and wanted[other] in (squashed(name), bare)):
                text = chosen_unit or (stated if other == quantity else unit)
                columns.append(Column(other, index, name, -1, text, topic))
        chosen, chosen_unit = choices.get(quantity, ("", ""))
        if len(columns) > count:
            continue
        if quantity and not chosen:
            rank -= 10 * bool(chosen_unit)
            element = 0 if bare == "orientationcovariance" else None
            columns.append(
                Column(quantity, index, name, rank, chosen_unit or stated, topic, element)
            )
        elif quantity == "time" and squashed(stated) in ("nsec", "nsecs", "nanosec"):
            columns.append(Column(quantity, index, name, rank, stated, topic))  # a fraction
        elif bare == "positioncovariance" and "covariance_0" not in choices:
            terms = enumerate(axes("covariance"))
            columns += [Column(term, index, name, 0, "", topic, k) for k, term in terms]
    return columns


def _bare_and_unit(name: str) -> tuple[str, str]:
    match = _BRACKETS.fullmatch(name)
    if match and not re.fullmatch(r"\d(;\d)?", match[2]):  # else it is an index
        return squashed(match[1]), match[2]
    return squashed(name), ""


@lru_cache(maxsize=4096)
def _meaning(bare: str) -> tuple[str, int, str]:
    """The quantity, the rank of this name for it, and the unit that the name ends in."""
    for quantity, rank, pattern in _PATTERNS if bare and _ANY_NAME.fullmatch(bare) else ():
        found = pattern.fullmatch(bare)
        if found and (quantity != "time" or _names_a_time(bare, found[1])):
            return quantity, rank, found[1] or ""
    return "", 0, ""


def is_unit(text: str) -> bool:
    return any(squashed(text) in units for units in _UNITS.values())


def squashed(text: str) -> str:
    """Lower-case letters and digits only: `Gyro_X` is `gyrox`, and `°/s` is `degs`."""
    text = re.sub("[°º˚]", "deg", text).replace("µ", "u").replace("μ", "u")
    text = unicodedata.normalize("NFKD", text).casefold()
    return "".join(filter(str.isalnum, text))


def _names_a_time(bare: str, unit: str | None) -> bool:
    """A unit alone may name the time, as `millis` does; a prefix alone or `ns` does not."""
    named = re.search("t|elapsed|sow|week", bare.removesuffix("position"))
    return bool(named or len(unit or "") > 3 or unit in ("ms", "sec"))


def _factor(text: str) -> float | None:
    try:
        return factor if math.isfinite(factor := float(text)) else None
    except ValueError:
        return None
