"""A progress bar."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def with_progress(items: Iterable[T], total: int, label: str, unit: str = "") -> Iterable[T]:
    """Shows a bar only on a terminal, and only once the work proves to be long."""
    if not sys.stderr.isatty():
        return items
    try:
        from tqdm import tqdm
    except ImportError:
        return items
    many = total > 999  # a few long steps need the bar at once
    return tqdm(items, label, total, leave=False, delay=0.3 * many, unit=unit, unit_scale=many)
