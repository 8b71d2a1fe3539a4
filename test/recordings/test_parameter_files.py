"""Parameter files and -p."""

import pytest

from ckf_localizer import SettingsError
from ckf_localizer.tools.parameter_file import parse_assignment, read_parameter_file

BODY = """  ros__parameters:  # 5° askew
    use_sim_time: true
    vehicle: car
    planar: yes
    imu:
      rpy_deg: [180, 0.0, -90]
      gyro_noise: 1e-3
    gps.delay: 0.15
"""
CLEAN = "ckf_localizer:\n" + BODY
EXPECTED = {
    "vehicle": "car",
    "planar": True,
    "imu.rpy_deg": (180, 0, -90),
    "imu.gyro_noise": 0.001,
    "gps.delay": 0.15,
}
OTHER = "planner:\n  ros__parameters:\n    rate: 20\n"


def read(tmp_path, content):
    path = tmp_path / "params.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_parameter_file(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.upper(),
        CLEAN.replace("  ", "\t"),
        CLEAN.replace("0.15", "0,15").replace("-90", "−90"),
        "/**:\n" + BODY,
        "/robot1/ckf_localizer:\n" + BODY,
        OTHER + CLEAN,
        OTHER + "my_localizer:\n" + BODY,
        "/**:\n  ros__parameters:\n    vehicle: rover\n" + CLEAN,
        BODY.partition("\n")[2],
    ],
    ids=range(12),
)
def test_a_file_as_people_save_it(tmp_path, content):
    assert read(tmp_path, content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("gps.delay", "gps.dealy"), "line 9.*nearest is 'gps.delay'"),
        (CLEAN.replace("1e-3", "-1"), "line 8: imu.gyro_noise must be a number from"),
        (CLEAN.replace("0.15", "1,500"), "not '1,500'"),
        (CLEAN.replace("180, 0.0, -90", "0,5, 90"), "decimal commas"),
        (CLEAN + "    vehicle: rover\n", "line 10: vehicle is set a second time"),
        (CLEAN + "model: inertial\n", "line 10.*not under `ros__parameters`"),
        (CLEAN.replace("ros__", "ros_"), "not under `ros__parameters`"),
        ("/a/" + CLEAN + "/b/" + CLEAN, "several localizers"),
        (OTHER + OTHER.replace("planner", "driver"), "no section for ckf_localizer"),
        (CLEAN.replace("-90]", "-90"), "not YAML at or before line"),
        ("a: &a [1]\nb: *a\n", "alias"),
        ("a: " + "[" * 5000, "nesting"),
        ("", "holds no parameters"),
        (bytes(range(256)), "not a text file"),
        (CLEAN + "#" * 2**20, "1 MiB at most"),
    ],
    ids=range(15),
)
def test_a_refusal_names_the_cause(tmp_path, content, cause):
    with pytest.raises(SettingsError, match=f"params.yaml: .*{cause}"):
        read(tmp_path, content)


def test_assignments():
    assert parse_assignment("datum:=[49,8,100]") == ("datum", (49, 8, 100))
    assert parse_assignment("history:=010") == ("history", 10)
    assert parse_assignment("base_frame:=no") == ("base_frame", "no")
    with pytest.raises(SettingsError, match="name:=value"):
        parse_assignment("vehicle")
    with pytest.raises(SettingsError, match="a number from"):
        parse_assignment("gps.delay:=nan")
