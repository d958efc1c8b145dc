import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from support.command import run_command

from circular_localization.core.errors import InputError
from circular_localization.formats.occupancy import read_walls

YAML = "image: {}\nresolution: 0.1\norigin: [-1, -2, 0]\nnegate: {}\nfree_thresh: 0.25\n"


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Two rooms of 4 m by 3 m. The upper one has no landmark, and its right end is unexplored."""
    monkeypatch.chdir(tmp_path)
    pixels = np.full((60, 40), 254, dtype=np.uint8)
    pixels[:29, 30:], pixels[29:31] = 205, 0
    Image.fromarray(pixels).save("site.pgm")
    Image.fromarray(pixels).convert("RGB").save("site.png")
    Image.fromarray(255 - pixels).save("negated.png")
    (tmp_path / "site.yaml").write_text(YAML.format("site.pgm", 0))
    (tmp_path / "map.csv").write_text("id,x,y\n1,0,-1\n2,2,-1.5\n3,2.5,0.5\n$far$,50,0\n")
    return tmp_path


def test_it_names_the_blind_room_and_draws_the_floor(site, capsys):
    done = run_command(capsys, "check-map", "map.csv", "--walls", "site.yaml", "--plot", "a.png")
    share, _, y = done.numbers("Blind")
    assert (share, y) == (pytest.approx(100 * 3 / 7, abs=2), pytest.approx(2.5, abs=0.2))
    assert done.numbers("One more")[1] > 1.0
    assert "facing one: $far$" in done.out
    assert Image.open("a.png").width > 1000


def test_it_prints_what_the_reader_noted(site, capsys):
    (site / "map.csv").write_text("id,x,y\n1,0,0\n2,2,1\nTotal,2,1\n")
    assert run_command(capsys, "check-map", "map.csv").out.startswith("warning: ")


@pytest.mark.parametrize(("image", "negate"), [("site.png", "false"), ("negated.png", "true")])
def test_other_images_give_the_same_walls(site, image, negate):
    (site / "other.yaml").write_text("\ufeff" + YAML.format(image, negate).replace("\n", "\r\n"))
    other, plain = (read_walls(site / name)[0] for name in ("other.yaml", "site.yaml"))
    assert np.array_equal(other.occupied, plain.occupied)


@pytest.mark.parametrize(
    ("walls", "words", "cause"),
    [
        (YAML.format("gone.pgm", 0), [], "gone.pgm: cannot be read"),
        (YAML.format("map.csv", 0), [], "not a PGM"),
        (YAML.format("site.pgm", 0).replace("0.1", "-1"), [], "resolution"),
        (YAML.format("site.pgm", 0).replace("-2", "900"), [], "one frame"),
        ("landmarks: []", [], "not an occupancy map"),
        (YAML.format("site.png", 0), ["--plot", "site.png"], "would change the input"),
        (YAML.format("site.pgm", 0), ["--field-of-view", "1.2"], "from 10 to 360"),
        (YAML.format("site.pgm", 0).replace("0.1", "10"), ["--reach", "1"], "too large"),
    ],
)
def test_bad_input_is_refused(site, capsys, walls, words, cause):
    (site / "site.yaml").write_text(walls)
    done = run_command(capsys, "check-map", "map.csv", "--walls", "site.yaml", *words)
    assert done.refused(cause), done


@pytest.mark.parametrize("name", ["site.yaml", "site.pgm"])
def test_a_damaged_file_gives_walls_or_a_message(site, name):
    whole = (site / name).read_bytes()

    @settings(max_examples=150, derandomize=True, deadline=None, database=None)
    @given(st.integers(0, 70), st.integers(0, 4), st.binary(max_size=6))
    def damaged(place, cut, put):
        (site / name).write_bytes(whole[:place] + put + whole[place + cut :])
        try:
            walls, _ = read_walls(site / "site.yaml")
        except InputError:
            return
        assert walls.free.any()

    damaged()
