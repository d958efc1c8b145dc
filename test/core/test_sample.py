import numpy as np

from circular_localization.core.sample import BoundedSample


def sampled(count, limit):
    sample = BoundedSample(1, limit)
    for piece in np.array_split(np.arange(count, dtype=float)[:, None], 37):
        sample.extend(piece)
    return sample.rows[:, 0]


def test_a_short_stream_is_kept_whole():
    assert sampled(100, 100).tolist() == list(range(100))


def test_a_long_stream_is_thinned_evenly_and_in_order():
    kept = sampled(200_000, 1000)
    assert 500 <= len(kept) <= 1000
    gaps = np.diff([-1, *kept, 200_000])
    assert 0 < gaps.min() <= gaps.max() < 3 * gaps.mean()


def test_things_seen_in_turn_keep_equal_shares():
    shares = np.bincount(sampled(200_000, 1000).astype(int) % 4)
    assert shares.min() > 0.9 * shares.max()
