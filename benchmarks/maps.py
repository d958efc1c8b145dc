"""Whether reading a map takes time in proportion to its size.

python benchmarks/maps.py
"""

import json
import tempfile
import time
from pathlib import Path

import numpy as np

from circular_localization.formats.maps import read_map

SIZES = (10_000, 100_000)
LARGEST_RATIO = 15  # ten times the landmarks, and room for caches and noise


def texts(size: int) -> dict[str, str]:
    rows = list(enumerate(np.random.default_rng(0).uniform(0, 900, (size, 2)).round(3).tolist()))
    plain = "id,x,y\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in rows)
    return {
        "plain.csv": plain,
        "decimal_commas.csv": plain.replace(",", ";").replace(".", ","),
        "records.json": json.dumps([{"id": n, "x": x, "y": y} for n, (x, y) in rows]),
        "records.yaml": "".join(f"- {{id: {n}, x: {x}, y: {y}}}\n" for n, (x, y) in rows),
    }


def seconds_to_read(path: Path, size: int) -> float:
    began = time.process_time()
    if len(read_map(path)) != size:
        raise SystemExit(f"{path.name} lost landmarks")
    return time.process_time() - began


def main() -> None:
    seconds: dict[str, list[float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            for name, text in texts(size).items():
                path = Path(folder, name)
                path.write_text(text)
                best = min(seconds_to_read(path, size) for _ in range(3))
                seconds.setdefault(name, []).append(best)
    print(f"{'CPU time':20}{SIZES[0]:>10,}{SIZES[1]:>10,}{'ratio':>8}")
    for name, (small, large) in seconds.items():
        print(f"{name:20}{small:8.3f} s{large:8.3f} s{large / small:8.1f}")
    if any(large > LARGEST_RATIO * small for small, large in seconds.values()):
        raise SystemExit("time grows faster than the map")


if __name__ == "__main__":
    main()
