"""The vote of the landmarks on whether the map is right where the robot thinks it is.

Likelihoods treat each misfit as a mishap of its own, so a wrong map can pass for many mishaps. A
majority cannot be explained away like that.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from circular_localization.core.outcomes import Verdict

_SEATS, _LAST_SEEN = 24, 9
_FADING, _PERIOD = 0.9, 0.2  # a vote keeps this share with each scan, but at most once in so many s
_FADED = 0.1  # votes below which a landmark was seen too long ago to vouch
_PERSISTENT = 2.0  # votes by which a landmark dissents; a misread id comes only now and then
_VETO = 1 / 3  # of all the votes; among wrong places, some always fit by chance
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
                vote = float(not verdict.suspect) if verdict.accepted else -1.0
                votes[verdict.landmark] = votes.pop(verdict.landmark, 0.0) + vote
        return Jury(votes if len(votes) <= _SEATS else dict(list(votes.items())[-_SEATS:]))

    def on_probation(self) -> "Jury":
        """Cuts each record down to what one sighting can undo, since the pose was corrected."""
        most = _PERSISTENT + 1.0
        return Jury({k: min(max(vote, -most), most) for k, vote in self.votes.items()})

    def majority(self, suspects: Collection[int], moved: Collection[int]) -> int:
        """Returns how many more landmarks would be for the map than against, if these moved too."""
        against = {*suspects, *self._dissenters(), *(self.votes.keys() & moved)}
        return sum(v > _FADED and k not in against for k, v in self.votes.items()) - len(against)

    def bears_out(self, moved: Collection[int]) -> bool:
        """Says whether most of the last landmarks seen were as mapped, however long ago."""
        last = list(self.votes.items())[-_LAST_SEEN:]
        return 2 * sum(vote > 0.0 and each not in moved for each, vote in last) > len(last)

    def is_split(self, moved: Collection[int], is_young: bool) -> bool:
        """Says whether too many landmarks have moved or misfit for the rest to vouch.

        One is too many while the pose `is_young`, since the others may then fit by chance.
        """
        against = len({*moved, *self._dissenters()})
        return against >= (1 if is_young else _QUORUM) and not self.bears_out(moved)

    @property
    def vouching(self) -> set[int]:
        """The landmarks that have been as mapped."""
        return {landmark for landmark, vote in self.votes.items() if vote > 0.0}

    @property
    def present(self) -> int:
        """The number of landmarks that keep fitting just now."""
        return sum([vote > _PERSISTENT for vote in self.votes.values()])

    @property
    def rejects_the_map(self) -> bool:
        if len(dissenters := self._dissenters()) < _QUORUM:
            return False
        against = -sum(self.votes[landmark] for landmark in dissenters)
        return against > _VETO * sum(map(abs, self.votes.values()))

    def _dissenters(self) -> list[int]:
        return [landmark for landmark, vote in self.votes.items() if vote < -_PERSISTENT]
