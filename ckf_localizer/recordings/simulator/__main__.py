"""Makes the bundled bags again: python -m ckf_localizer.recordings.simulator rosbags"""

import argparse
from pathlib import Path

from ..staging import staged
from .bundled import BUNDLED, write_bag

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help=f"gets, or has replaced, {', '.join(BUNDLED)}")
    folder = parser.parse_args().folder
    for name, scenario in BUNDLED.items():
        with staged(folder / name) as draft:
            write_bag(draft, scenario)
        print(folder / name)
