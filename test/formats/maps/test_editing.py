"""A repaired map keeps all else that its file had."""

import json

import pytest

from circular_localization import LandmarkMap, read_map
from circular_localization.formats.maps.editing import write_edited


def repaired(tmp_path, name, text, unit="m"):
    """Moves b to (3.5, 4.25), removes c and adds d at (7, 8)."""
    source, path = tmp_path / name, tmp_path / f"new-{name}"
    source.write_bytes(text.encode())
    old = read_map(source, unit)
    new = LandmarkMap("abd", [old.xy[0], (3.5, 4.25), (7, 8)], sigmas=[0, 0.02, 0.03])
    assert write_edited(path, source, unit, new)
    assert read_map(path, unit).ids == ("a", "b", "d")
    assert read_map(path, unit).sigmas == pytest.approx(new.sigmas)
    return path.read_bytes().decode()


def test_a_spreadsheets_table(tmp_path):
    text = '# hall 2\r\nName;X (cm);Y (cm);Note\r\na;100,50;200;"by; the door"\r\n'
    text += "b;300;400;high\r\n# the rack\r\nc;500;600;\r\n\r\nmeasured in May\r\n"
    assert repaired(tmp_path, "m.csv", text) == (
        '# hall 2\r\nName;X (cm);Y (cm);Note;sigma\r\na;100,50;200;"by; the door";\r\n'
        "b;350,0;425,0;high;2,0\r\n# the rack\r\nd;700,0;800,0;;3,0\r\n\r\nmeasured in May\r\n"
    )


def test_a_table_in_a_unit_that_it_does_not_name(tmp_path):
    text = repaired(tmp_path, "m.csv", "id,x,y\na,1000,2000\nb,3000,4000\nc,5000,6000", "mm")
    assert text.splitlines()[1:3] == ["a,1000,2000,", "b,3500.0,4250.0,20.0"]


@pytest.mark.parametrize(
    "entries",
    [
        "- {id: a, x: 100, y: 200, owner: me}  # the door\n"
        "- {id: b, x: 3, y: 4}\n- {id: c, x: 5, y: 6}",
        "  a: {position: [100, 200], owner: me}  # the door\n"
        "  b: {position: [3, 4]}\n  c: {position: [5, 6]}",
    ],
)
def test_yaml(tmp_path, entries):
    text = repaired(tmp_path, "m.yaml", f"# hall 2\nunit: cm\nlandmarks:\n{entries}\n")
    assert all(kept in text for kept in ("# hall 2\nunit: cm", "owner: me}", "# the door", "425.0"))


def test_json(tmp_path):
    tags = [{"id": name, "x": 1, "y": 2, "owner": "me"} for name in "abc"]
    found = json.loads(repaired(tmp_path, "m.json", json.dumps({"site": "hall", "tags": tags})))
    assert found["site"] == "hall"
    assert [tag.get("owner") for tag in found["tags"]] == ["me", "me", None]


def test_a_map_with_no_change_is_copied_byte_for_byte(tmp_path):
    source, path = tmp_path / "m.csv", tmp_path / "new.csv"
    source.write_bytes("id,x,y,note\nä,1,2,Tür\nb,3,4,\n".encode("utf-16"))
    assert write_edited(path, source, "m", read_map(source))
    assert path.read_bytes() == source.read_bytes()


def test_a_layout_that_cannot_be_edited_is_told(tmp_path):
    (source := tmp_path / "m.yaml").write_text("id: [a, b]\nx: [1, 3]\ny: [2, 4]\n")
    assert not write_edited(tmp_path / "new.yaml", source, "m", LandmarkMap("ab", [(1, 2), (5, 5)]))


@pytest.mark.parametrize("cell", ["unsure", "90"])
def test_one_bad_cell_costs_no_column(tmp_path, cell):
    (path := tmp_path / "m.csv").write_text(
        f"id,x,y,yaw\na,0,0,1\nb,1,0,{cell}\nc,2,0,2\nd,3,0,3\n"
    )
    found = read_map(path)
    assert found.yaws == pytest.approx([1, float("nan"), 2, 3], nan_ok=True)
    assert "line 3" in found.notes[0]


def test_a_table_with_spaces_keeps_its_cells_in_their_columns(tmp_path):
    text = repaired(tmp_path, "m.csv", "id x y note\na 1 2 door\nb 3 4 wall\nc 5 6 rack\n")
    assert "door" in text


def test_a_removed_entry_leaves_the_comment_of_the_next(tmp_path):
    entries = [f"- id: {name}\n  x: 1\n  y: 2\n" for name in "acb"]
    text = repaired(tmp_path, "m.yaml", "{}{}# aisle B\n{}".format(*entries))
    assert "# aisle B\n- id: b" in text


def test_a_landmark_that_is_added_to_lists_keeps_its_id(tmp_path):
    (source := tmp_path / "m.yaml").write_text("- [a, 1, 2]\n- [b, 3, 4]\n")
    new = LandmarkMap("abd", [(1, 2), (3, 4), (7, 8)])
    assert write_edited(tmp_path / "new.yaml", source, "m", new)
    assert read_map(tmp_path / "new.yaml").ids == new.ids
