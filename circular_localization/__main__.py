"""`python -m circular_localization` is the same as `circular-localization`."""

import sys

from circular_localization.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
