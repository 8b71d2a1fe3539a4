"""The report of a replay: one HTML file that works offline."""

from .page import Report

__all__ = ["Report"]
