"""`python -m ckf_localizer` is the same as `ckf-localizer`."""

import sys

from .tools.cli import main

if __name__ == "__main__":
    sys.exit(main())
