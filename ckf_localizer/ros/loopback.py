"""Keeps the ROS traffic of the demo, the tests and the benchmarks away from any real robot."""

from __future__ import annotations

import fcntl
import os
import sys
import tempfile
from pathlib import Path

_DOMAINS = range(80, 102)  # the highest whose ports lie below Linux's ephemeral ones


def isolate() -> None:
    """Gives this process and its children a domain of their own, on loopback. Call before ROS."""
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") in ("humble", "iron"):  # later ones warn about this
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ.setdefault("AMENT_PREFIX_PATH", sys.prefix)
    for domain in _DOMAINS:
        path = Path(tempfile.gettempdir(), f"ckf_localizer-domain-{domain}.lock")
        descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o644)  # held until we exit
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
        else:
            os.environ["ROS_DOMAIN_ID"] = str(domain)
            return
    raise RuntimeError(f"all {len(_DOMAINS)} domains for tests are in use")
