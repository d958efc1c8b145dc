"""The vote of the landmarks on whether the map is right where the robot thinks it is.

Likelihoods treat each misfit as a mishap of its own, so a wrong map can pass for many mishaps. A
majority cannot be explained away like that.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from circular_localization.core.outcomes import Verdict

_SEATS = 12
_QUORUM = 5  # with fewer, wild sightings would often have the majority
_NEWS = 0.25  # the weight of a landmark's latest sighting


class Jury(NamedTuple):
    # The landmarks last seen, oldest first, with the share of their sightings that were as mapped.
    shares: Mapping[int, float] = {}

    def after(self, verdicts: Sequence[Verdict]) -> "Jury":
        shares = dict(self.shares)
        for verdict in verdicts:
            if verdict.landmark is not None:
                vote = float(verdict.accepted and not verdict.suspect)
                share = shares.pop(verdict.landmark, vote)
                shares[verdict.landmark] = share + _NEWS * (vote - share)
        return Jury(shares if len(shares) <= _SEATS else dict(list(shares.items())[-_SEATS:]))

    def without_dissent(self, moved: Collection[int]) -> "Jury":
        """Forgets the misfits that a corrected pose has explained."""
        return Jury({k: share for k, share in self.shares.items() if share > 0.5 or k in moved})

    def outvotes(self, suspects: Collection[int]) -> bool:
        """Says whether most landmarks would still bear out the map, if these had moved."""
        sound = sum(share > 0.5 for k, share in self.shares.items() if k not in suspects)
        return 2 * sound > len(self.shares.keys() | suspects)

    @property
    def rejects_the_map(self) -> bool:
        against = sum([share <= 0.5 for share in self.shares.values()])
        return len(self.shares) >= _QUORUM and 2 * against > len(self.shares)
