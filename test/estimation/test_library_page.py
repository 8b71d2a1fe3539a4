"""The library's page names every public name, and its example works."""

import re
from pathlib import Path

import numpy as np

from ckf_localizer import estimation as est

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "library.md").read_text("utf-8")


def test_the_example_follows_its_pendulum():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    seen = np.sin(names["track"].smoothed().mean[:, 0])
    np.testing.assert_allclose(seen, [0.44, 0.35, 0.24, 0.10, -0.05], atol=0.02)


def test_every_public_name_is_on_the_page():
    assert [name for name in est.__all__ if f"`{name}" not in PAGE] == []
