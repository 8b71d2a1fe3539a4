"""What a column's name says: its quantity and its unit."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from ..recording import NONE, RecordingError

Unit = float | str | None  # a factor to SI (degrees for angles), a notation, or not stated

_DEG = 180 / math.pi
_UNITS: dict[str, dict[str, Unit]] = {  # by kind; the names are squashed
    "time": {
        "s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "millis": 1e-3,
        "milliseconds": 1e-3, "us": 1e-6, "usec": 1e-6, "micros": 1e-6, "microseconds": 1e-6,
        "ns": 1e-9, "nanos": 1e-9, "nanoseconds": 1e-9, "min": 60.0, "dmy": "dmy", "mdy": "mdy",
        "ymd": "ymd", "utc": None, "gmt": None, "local": None, "unix": None, "epoch": None,
    },
    "place": {
        "deg": 1.0, "degrees": 1.0, "dd": 1.0, "degn": 1.0, "dege": 1.0, "rad": _DEG, "e7": 1e-7,
        "dege7": 1e-7, "e6": 1e-6, "ddmm": "ddmm", "wgs84": None,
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
    "code": {},
}  # fmt: skip


def _axes(name: str, kind: str, *stems: str) -> dict[str, tuple[str, ...]]:
    rates = {"x": "|rollrate", "y": "|pitchrate", "z": "|yawrate"} if kind == "gyro" else {}
    return {
        f"{name}_{a}": (kind, *(f"(?:{s}){a}|{a}(?:{s}){rates.get(a, '')}" for s in stems))
        for a in "xyz"
    }


# Each quantity's kind of unit, then its usual names, best first.
QUANTITIES: dict[str, tuple[str, ...]] = {
    "time": ("time", "(?:unix|epoch|utc|system|sys|elapsed|logging|local)?(?:time(?:stamp)?|ts?)"
             "|datetime|stamp|secondselapsed|elapsed|zeit|temps|tiempo|tempo|uptime|"),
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
    "speed": ("speed", "(?:ground)?speed|spd|sog|velocity|geschwindigkeit"),
    "speed_accuracy": ("speed", "speedaccuracy|sacc"),
    "course": ("angle", "course|cog|bearing|direction|track|richtung", "heading"),
    "velocity_east": ("speed", "(?:v|vel|velocity)e(?:ast)?"),
    "velocity_north": ("speed", "(?:v|vel|velocity)n(?:orth)?"),
    "wheel_speed": ("speed", "wheel(?:speed|velocity)"),
    **_axes("accel", "accel", "totalacceleration",
            "a|acc|accl|accel|(?:accelerometer)?acceleration|accelerometer|beschleunigung|gf",
            "lin(?:ear)?(?:acc|accel|acceleration|accelerometer)|useracceleration"),
    **_axes("gravity", "accel", "grav|gravity"),
    **_axes("gyro", "gyro", "gyr|gyro|gyroscope|gyroskop|angular(?:velocity|rate)|rotationrate",
            "gyrorotation|g|w|omega"),
}  # fmt: skip
GROUPS = ("accel", "gravity", "gyro")
_PREFIX = "(?:field)?(?:header)?(?:gps|gnss|imu|location|position|pos|raw)?"
_PATTERNS = [
    (quantity, rank, re.compile(f"{_PREFIX}(?:{names})({'|'.join(_UNITS[kind])})?"))
    for quantity, (kind, *spellings) in QUANTITIES.items()
    for rank, names in enumerate(spellings)
]
_BRACKETS = re.compile(r"(.*?)[(\[（［]([^()\[\]（）［］]*)[)\]）］]\s*")


@dataclass(frozen=True)
class Column:
    quantity: str
    index: int
    name: str
    rank: int  # lower is a better name; below 0 the user chose it
    unit_text: str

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


def parse_choices(columns: Mapping[str, str]) -> Choices:
    """From values such as `millis:ms`, `gx,gy,gz` and `:deg/s`."""
    choices = {}
    for key, text in columns.items():
        quantities = [f"{key}_{axis}" for axis in "xyz"] if key in GROUPS else [key]
        if quantities[0] not in QUANTITIES:
            known = dict.fromkeys(q[:-2] if q[:-2] in GROUPS else q for q in QUANTITIES)
            raise RecordingError(f"--column knows no '{key}', only {', '.join(known)}")
        names, colon, unit = text.rpartition(":")
        units = _UNITS[QUANTITIES[quantities[0]][0]]
        if not colon or (names and squashed(unit) not in units and not _factor(unit)):
            names, unit = text, ""
        parts = names.split(",") if key in GROUPS and names not in ("", NONE) else None
        if parts and len(parts) != 3:
            raise RecordingError(f"--column {key} takes three names, such as {key}=x,y,z")
        for quantity, name in zip(quantities, parts or 3 * [names], strict=False):
            choices[quantity] = (name.strip(), unit.strip())
    return choices


def recognise(header: list[str], stem: str, choices: Choices) -> list[Column]:
    """Every column that means something. A bare x, y or z means what the file's name says."""
    columns = []
    for index, name in enumerate(header):
        match = _BRACKETS.fullmatch(name)
        bare, unit = (squashed(match[1]), match[2]) if match else (squashed(name), "")
        bare = squashed(stem) + bare if bare in ("x", "y", "z") else bare
        meanings = [
            (quantity, rank, unit or found[1] or "")
            for quantity, rank, pattern in _PATTERNS
            if bare and (found := pattern.fullmatch(bare))
            and (quantity != "time" or _names_a_time(bare, found[1]))
        ][:1]  # fmt: skip
        for quantity, (chosen, chosen_unit) in choices.items():
            if chosen == str(index + 1) or (chosen and squashed(chosen) in (squashed(name), bare)):
                stated = meanings[0][2] if meanings and meanings[0][0] == quantity else unit
                columns.append(Column(quantity, index, name, -1, chosen_unit or stated))
        for quantity, rank, stated in meanings:
            chosen, chosen_unit = choices.get(quantity, ("", ""))
            if not chosen and not any(column.index == index for column in columns):
                rank -= 10 * bool(chosen_unit)
                columns.append(Column(quantity, index, name, rank, chosen_unit or stated))
    return columns


def is_unit(text: str) -> bool:
    return any(squashed(text) in units for units in _UNITS.values())


def squashed(text: str) -> str:
    """Lower-case letters and digits only: `Gyro_X` is `gyrox`, and `°/s` is `degs`."""
    text = re.sub("[°º˚]", "deg", text).replace("µ", "u").replace("μ", "u")
    text = unicodedata.normalize("NFKD", text).casefold()
    return "".join(filter(str.isalnum, text))


def _names_a_time(bare: str, unit: str | None) -> bool:
    """A unit alone may name the time, as `millis` does; a prefix alone or `ns` does not."""
    return bool(
        re.search("t|elapsed", bare.removesuffix("position")) or len(unit or "") > 3 or unit == "ms"
    )


def _factor(text: str) -> float | None:
    try:
        return factor if math.isfinite(factor := float(text)) else None
    except ValueError:
        return None
