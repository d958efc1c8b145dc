"""The `simulator_node` executable."""

import sys
from typing import Any

from circular_localization.ros.common.running import run


def main() -> int:
    return run(_make_node)


def _make_node() -> Any:
    # Imported late, so that a missing rclpy or an early Ctrl-C gives no traceback.
    from circular_localization.ros.simulators.simulator import SimulatorNode

    return SimulatorNode()


if __name__ == "__main__":
    sys.exit(main())
