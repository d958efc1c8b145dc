"""The filters by name."""

from typing import Any

from circular_localization.core.settings import Settings
from circular_localization.filters.coupled.filter import CoupledFilter
from circular_localization.filters.ekf import Ekf
from circular_localization.filters.lie_ekf import LieEkf
from circular_localization.filters.paper.grid import GridFilter
from circular_localization.filters.paper.lattice import Lattice
from circular_localization.filters.paper.mixture import MixtureFilter
from circular_localization.filters.protocol import Filter


def make_filter(settings: Settings) -> Filter[Any]:
    filters: dict[str, Filter[Any]] = {
        "coupled": CoupledFilter(),
        "mixture": MixtureFilter(),
        "grid": GridFilter(Lattice(settings.grid)),
        "ekf": Ekf(),
        "lie_ekf": LieEkf(),
    }
    return filters[settings.filter]
