from collections import Counter
from collections.abc import Sequence
from enum import IntEnum

from ...frames.estimate import Estimate
from . import Move

MOST_VALUES: int

class CoreState(IntEnum):
    GYRO_BIAS = 0
    ACCEL_BIAS = 3
    SKEW = 6
    GYRO_SCALE = 7
    FIRST_DECLARED = 10
    TURN_RATE = 86
    ATTITUDE = 87
    VELOCITY = 90
    POSITION = 93
    STATE_SIZE = 96

class Motion(IntEnum):
    KINEMATIC = 0
    DRIVEN_TURN = 1
    STRAPDOWN = 2

class Quantity(IntEnum):
    STATES = 0
    POSITION_MAP = 1
    VELOCITY_MAP = 2
    VELOCITY_BASE = 3
    GROUND_SPEED = 4
    YAW_ERROR = 5
    ATTITUDE_ERROR = 6
    RATE_AT_REST = 7

_Numbers = tuple[float, ...]
_Quaternion = tuple[float, float, float, float]
_ByState = dict[int, float]

class Model:
    def __init__(
        self,
        quantity: int,
        axes: Sequence[int],
        *,
        lever_m: Sequence[float] = ...,
        offsets: Sequence[int] = ...,
        scale: int = ...,
        misalignment: int = ...,
        pivot: int = ...,
        reference_xyzw: Sequence[float] = ...,
        reference_yaw_rad: float = ...,
        delay: int = ...,
        rate: Sequence[float] = ...,
        terms: Sequence[tuple[int, Sequence[float]]] = ...,
    ) -> None: ...
    def bare_axis(self, axis: int) -> Model: ...

class View:
    yaw: float
    tilt_variance: float
    yaw_variance: float
    rate_variance: float
    def __init__(
        self,
        lever_m: Sequence[float],
        *,
        yaw_rad: float = ...,
        tilt_variance: float = ...,
        yaw_variance: float = ...,
        rate_variance: float = ...,
        yaw_radps: float | None = ...,
        doubt_m: Sequence[float] = ...,
    ) -> None: ...

class ImuBuffer:
    @property
    def clipped_ns(self) -> int: ...
    def __len__(self) -> int: ...
    @property
    def oldest_ns(self) -> int: ...
    @property
    def newest_ns(self) -> int: ...
    def push(
        self, stamp_ns: int, gx: float, gy: float, gz: float, ax: float, ay: float, az: float
    ) -> bool: ...
    def forget_before(self, stamp_ns: int) -> None: ...
    def gap_at(self, stamp_ns: int) -> float: ...
    def mean(self, start_ns: int, end_ns: int) -> _Numbers | None: ...
    def noise(self, stamp_ns: int) -> tuple[float, float]: ...
    def turned(self, xyzw: Sequence[float]) -> ImuBuffer: ...
    def unrest(self, end_ns: int, block_ns: int, blocks: int) -> tuple[float, float]: ...

class ImuFeed:
    stamp_ns: int
    def __init__(
        self,
        gyro_scale: Sequence[float],
        accel_scale: Sequence[float],
        xyzw: Sequence[float],
        most_radps: float,
        most_mps2: float,
    ) -> None: ...
    @property
    def last(self) -> _Numbers: ...
    def push(
        self,
        buffer: ImuBuffer,
        stamp_ns: int,
        gyro: Sequence[float] | None,
        accel: Sequence[float] | None,
    ) -> bool: ...

class Filter:
    log_weight: float
    level: int
    def __init__(
        self,
        motion: int,
        stamp_ns: int,
        sigmas: dict[int, float],
        means: dict[int, float],
        imu: ImuBuffer,
        attitude_xyzw: Sequence[float] = ...,
        gyro_factor: Sequence[float] = ...,
        keep_trail: bool = ...,
        antenna_m: Sequence[float] = ...,
    ) -> None: ...
    def copy(self) -> Filter: ...
    def add_states(self, sigmas: _ByState) -> None: ...
    def set_imu_noise(
        self,
        *,
        gyro: float,
        accel: float,
        vibration: float,
        gyro_dynamic: float,
        accel_dynamic: float,
    ) -> None: ...
    def set_manoeuvre_noise(self, *, turn: float, accel: float = ...) -> None: ...
    def walk(self, state: int) -> tuple[float, float]: ...
    def set_walk(self, state: int, walk: float, decay: float = ...) -> None: ...
    def set_calibrations(self, end: int) -> None: ...
    def set_site(
        self, gravity: float, grid_scale: float, earth_rate_map: Sequence[float]
    ) -> None: ...
    @property
    def stamp_ns(self) -> int: ...
    @property
    def yaw(self) -> float: ...
    @property
    def attitude_xyzw(self) -> _Quaternion: ...
    @property
    def velocity_base(self) -> _Numbers: ...
    @property
    def rate_base(self) -> _Numbers: ...
    @property
    def force_map(self) -> _Numbers: ...
    @property
    def states(self) -> list[int]: ...
    @property
    def speed(self) -> tuple[float, float]: ...
    @property
    def log_likelihood(self) -> float: ...
    @property
    def residual(self) -> _Numbers: ...
    @property
    def residual_variance(self) -> _Numbers: ...
    @property
    def yaw_shown(self) -> float: ...
    @property
    def output_skew_s(self) -> float: ...
    def look_back(self, delay_s: float) -> tuple[_Numbers, _Quaternion]: ...
    def has(self, state: int) -> bool: ...
    def mean(self, state: int) -> float: ...
    def vector(self, first: int) -> tuple[float, float, float]: ...
    def sigma(self, state: int) -> float: ...
    def regression(self, state: int) -> list[tuple[int, float]]: ...
    def predict(self, stamp_ns: int) -> None: ...
    def errors(self, states: Sequence[int]) -> list[_ByState]: ...
    def points(self) -> bytes: ...
    def change(
        self,
        *,
        moves: Sequence[Move] = ...,
        shifts: _ByState | None = ...,
        noises: Sequence[_ByState] = ...,
    ) -> None: ...
    def revise(
        self,
        *,
        moves: Sequence[Move] = ...,
        shifts: _ByState | None = ...,
        noises: Sequence[_ByState] = ...,
    ) -> None: ...
    def reshape(self, state: int, mean: float, sigma: float) -> None: ...
    def test(self, model: Model, values: _Numbers, noise_root: _Numbers) -> float: ...
    def test_images(self, images: bytes, values: _Numbers, noise_root: _Numbers) -> float: ...
    def fuse(self) -> None: ...

class OutputPredictor:
    def __init__(
        self,
        last: object,
        arrival_ns: int,
        estimate: Estimate,
        until_ns: int,
        feed: ImuFeed,
        buffer: ImuBuffer,
        members: list[Filter],
        view: View,
        lead_ns: int,
        counts: Counter[str],
        outcome: str,
    ) -> None: ...
    @property
    def sent_ns(self) -> int: ...
    @property
    def arrival_ns(self) -> int: ...
    @property
    def stamp_ns(self) -> int: ...
    def take(self, item: object, arrival_ns: int) -> Estimate | None: ...

class SmoothTrack:
    def __init__(self, last: Filter) -> None: ...
    @property
    def start_ns(self) -> int: ...
    def filter_at(self, stamp_ns: int) -> Filter: ...
    def estimate(self, stamp_ns: int, view: View) -> bytes | None: ...

def predict_members(members: list[Filter], stamp_ns: int) -> None: ...
def test_members(
    members: list[Filter], model: Model, values: _Numbers, noise_root: _Numbers
) -> float: ...
def fuse_members(members: list[Filter], weight: float, rival_yaws: bool) -> float: ...
def set_members_walk(
    members: list[Filter], first: int, axes: Sequence[int], walk: float, decay: float
) -> None: ...
def normalise_members(members: list[Filter]) -> float: ...
def mixed_estimate(members: list[Filter], stamp_ns: int, view: View) -> bytes | None: ...
def clamp(value: float, low: float, high: float) -> float: ...
def third_difference(points: tuple[tuple[float, _Numbers], ...]) -> float | None: ...
def members_near(members: list[Filter], log_odds: float) -> list[Filter]: ...
