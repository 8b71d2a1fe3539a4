"""CSV: one table or a folder of them, alone or beside a receiver's own file."""

from .reader import open_tables

__all__ = ["open_tables"]
