"""CSV: one table, or a folder of them as phyphox and Sensor Logger export it."""

from .reader import open_tables

__all__ = ["open_tables"]
