import numpy as np
from numpy.typing import ArrayLike, NDArray

_Array = NDArray[np.float64]

class Core:
    mean: _Array
    root: _Array
    failed: NDArray[np.bool_]
    innovation: _Array
    innovation_root: _Array
    nis: _Array
    def __init__(
        self, mean: ArrayLike, root: ArrayLike, angles: tuple[int, ...] = (), drop: bool = False
    ) -> None: ...
    def angle_spread(self) -> float: ...
    def points(self, centre: bool) -> _Array: ...
    def predict(self, images: _Array, noise: _Array, joint: _Array | None = None) -> int: ...
    def predict_turn(
        self, dt: float, accel_noise: float, turn_noise: float, joint: _Array | None = None
    ) -> int: ...
    def update(
        self,
        images: _Array | None,
        measured: _Array,
        noise_root: _Array,
        angles: tuple[int, ...] = (),
    ) -> int: ...
