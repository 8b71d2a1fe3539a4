"""Readers and writers of bags, logs and tracks, and the simulator."""

from .formats import open_recording
from .recording import Recording, RecordingError
from .reference import Reference, read_reference

__all__ = ["Recording", "RecordingError", "Reference", "open_recording", "read_reference"]
