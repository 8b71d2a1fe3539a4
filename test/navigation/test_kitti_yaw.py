"""A real drive: yaw from motion alone, beside the yaw of the car's own survey system."""

from pathlib import Path

import numpy as np
import pytest
from tracking import track

from ckf_localizer.recordings import open_recording
from ckf_localizer.recordings.reference import read_reference

DRIVE = Path(__file__).resolve().parents[3] / "shared/recordings/kitti/2011_09_29_drive_0071_sync"


@pytest.mark.skipif(not DRIVE.is_dir(), reason="../shared/recordings is absent")
@pytest.mark.parametrize("vehicle", ["car", "generic"])
def test_yaw_agrees_with_the_reference(model, vehicle):
    estimates, _ = track(
        open_recording(DRIVE), model=model, vehicle=vehicle, imu_orientation="ignore"
    )
    stamps_ns = [estimate.stamp_ns for estimate in estimates]
    _, yaw_rad = read_reference(DRIVE).in_map(estimates[-1].map_frame, stamps_ns)
    apart_rad = np.angle(np.exp(1j * (yaw_rad - [estimate.rpy_rad[2] for estimate in estimates])))
    assert np.degrees(np.median(abs(apart_rad))) < 3
