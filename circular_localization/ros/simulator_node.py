"""The `simulator_node` executable."""

import sys

from circular_localization.ros.common.running import run


def main() -> int:
    return run("simulators.simulator", "SimulatorNode")


if __name__ == "__main__":
    sys.exit(main())
