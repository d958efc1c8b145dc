"""Every scenario that can be simulated: the benchmark's and the warehouse's."""

from circular_localization.core.errors import InputError
from circular_localization.simulation.scenarios import SCENARIOS, Scenario
from circular_localization.simulation.warehouse import WAREHOUSES, Warehouse

DRIVES: dict[str, Scenario | Warehouse] = {**SCENARIOS, **WAREHOUSES}


def find_drive(name: str) -> Scenario | Warehouse:
    if name not in DRIVES:
        raise InputError(f"there is no scenario {name[:80]!r}; choose from {', '.join(DRIVES)}")
    return DRIVES[name]
