"""The vote of the landmarks on whether the map is right where the robot thinks it is.

Likelihoods treat each misfit as a mishap of its own, so a wrong map can pass for many mishaps. A
majority cannot be explained away like that.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from circular_localization.core.outcomes import Verdict

_SEATS = 24
_FADING, _PERIOD = 0.9, 0.2  # a vote keeps this share with each scan, but at most once in so many s
_PERSISTENT = 2.0  # votes by which a landmark dissents; a misread id comes only now and then
_QUORUM = 3  # dissenters, below which they may just have moved


class Jury(NamedTuple):
    """The recent record of each landmark."""

    # The landmarks last seen, oldest first, with their sightings that were as mapped less the rest.
    votes: Mapping[int, float] = {}

    def after(self, verdicts: Sequence[Verdict], seconds: float) -> "Jury":
        kept = _FADING ** min(seconds / _PERIOD, 1.0)
        votes = {landmark: kept * vote for landmark, vote in self.votes.items()}
        for verdict in verdicts:
            if verdict.landmark is not None:
                vote = 1.0 if verdict.accepted and not verdict.suspect else -1.0
                votes[verdict.landmark] = votes.pop(verdict.landmark, 0.0) + vote
        return Jury(votes if len(votes) <= _SEATS else dict(list(votes.items())[-_SEATS:]))

    def without_dissent(self) -> "Jury":
        """Forgets the misfits, which a corrected pose may have explained."""
        return Jury({landmark: max(vote, 0.0) for landmark, vote in self.votes.items()})

    def outvotes(self, suspects: Collection[int], moved: Collection[int]) -> bool:
        """Says whether most landmarks would still bear out the map, if the suspects moved too."""
        against = {*suspects, *self._dissenters(), *(self.votes.keys() & moved)}
        return sum(v > 0.0 and k not in against for k, v in self.votes.items()) > len(against)

    @property
    def rejects_the_map(self) -> bool:
        return sum(self.votes.values()) < 0.0 and len(self._dissenters()) >= _QUORUM

    def _dissenters(self) -> list[int]:
        return [landmark for landmark, vote in self.votes.items() if vote < -_PERSISTENT]
