"""Clones a repository of data, and reads files from its history."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path


class CloneError(Exception):
    """Its text is one line for the user."""


def download(url: str, folder: Path) -> None:
    """With all history and no work tree. `folder` appears only once it is whole."""
    print(f"Cloning {url} into {folder}.", file=sys.stderr)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        partial = Path(scratch, folder.name)
        done = _git("clone", "--quiet", "--bare", url, partial)
        if done.returncode:
            raise CloneError(f"cannot clone {url} ({_reason(done)}); if you have a clone, set DATA")
        partial.rename(folder)


def read(folder: Path, blobs: Mapping[str, str], url: str) -> dict[str, bytes]:
    """The bytes of each file. `blobs` maps its name to its id in the repository at `url`."""
    remedy = f"DATA must be a git clone of {url} with all its history"
    if not folder.is_dir():
        raise CloneError(f"there is no folder {folder}; {remedy}")
    files = {}
    for name, blob in blobs.items():
        done = _git("-C", folder, "cat-file", "blob", blob)
        if done.returncode:
            raise CloneError(f"cannot read {name} from {folder} ({_reason(done)}); {remedy}")
        files[name] = done.stdout
    return files


def _git(*arguments: str | Path) -> subprocess.CompletedProcess[bytes]:
    if not shutil.which("git"):
        raise CloneError("git is not installed")
    # For a repository that is gone, GitHub asks for a password.
    environment = os.environ | {"GIT_TERMINAL_PROMPT": "0"}
    return subprocess.run(["git", *arguments], capture_output=True, env=environment, check=False)


def _reason(done: subprocess.CompletedProcess[bytes]) -> str:
    first_line = done.stderr.decode(errors="replace").strip().partition("\n")[0]
    return "git: " + first_line.removeprefix("fatal: ")
