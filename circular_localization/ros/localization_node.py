"""The `localization_node` executable."""

import sys

from circular_localization.ros.common.running import run


def main() -> int:
    return run("node.lifecycle", "LocalizationNode")


if __name__ == "__main__":
    sys.exit(main())
