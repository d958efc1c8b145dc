import numpy as np
import pytest

from circular_localization.core.errors import InputError
from circular_localization.formats.maps import LARGEST_MAP, read_map

CLEAN = "id,x,y\n007,1.25,-3.4\nTür,1208.5,0\n"
SAME_MAP = {
    "clean.csv": CLEAN,
    "bom.csv": CLEAN.encode("utf-8-sig"),
    "windows.csv": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old_mac.csv": CLEAN.replace("\n", "\r"),
    "unicode_text.txt": CLEAN.replace(",", "\t").encode("utf-16"),
    "no_mark.csv": CLEAN.encode("utf-16-be"),
    "german.csv": "sep=;\nID;X;Y\n007;1,25;-3,400\nTür;1.208,5;0\n",
    "french.csv": "id;x;y\n007;1,25;−3,4\nTür;1\u202f208,5;0\n",
    "quoted_commas.csv": 'id,x,y\n007,"1,25","-3,4"\nTür,"1208,5",0\n',
    "accounting.csv": 'id,x,y\n="007",1.25,(3.40)\nTür,"1,208.50",0\n',
    "titled.csv": "Hall B, x and y,,\n,,\n" + CLEAN + ",,\n\nSurveyed in March,,\n",
    "shuffled.csv": "Note, Y , Tag ID, X-Rotation, X\n'a', -3.4 , 007 ,9,1.25\n,0,Tür,9,1208.5,\n",
    "id_and_name.csv": "name,id,x,y\na,007,1.25,-3.4\nb,Tür,1208.5,0\n",
    "units.csv": "id,X [mm],y_cm\n007,1250,-340\nTür,1208500,0\n",
    "worded_units.csv": "name,Easting (metres),Northing in m\n007,1.25,-3.4\nTür,1208.5,0\n",
    "cell_units.csv": "id,x,y\n007,125 cm,-3.4m\nTür,1208.5,0\n",
    "aligned.txt": "# id  x [m]  y [m]\n007   1.25  -3.4\n# 8 1 2\nTür 1208.5 0\n",
    "markdown.md": "| id | x | y |\n|---|--:|--:|\n| 007 | 1.25 | -3.4 |\n| Tür | 1208.5 | 0 |\n",
    "joined.csv": "id,x,y\n007,1.25,-3.4\nid,x,y\nTür,1208.5,0\nTotal,1209.75,-3.4\n",
    "by_id.yaml": "007: [1.25, -3.4]\nTür: {x: 1208.5, y: 0}\n",
    "no_ending": "007: [1.25, -3.4]\nTür: [1208.5, 0]\n",
    "records.yml": "%YAML:1.0\n---\n- {ID: 007, X: 1.25, Y: -3.4}\n- {ID: Tür, X: 1208.5, Y: 0}\n",
    "lists.yaml": "/**:\n ros__parameters:\n  {id: [007, Tür], x: [1.25, 1208.5], y: [-3.4, 0]}\n",
    "unit.yaml": "units: mm\nframe: map\nlandmarks:\n  007: [1250, -3400]\n  Tür: [1208500, 0]\n",
    "merged.yaml": "d: &d {y: 0}\ntags:\n- {<<: *d, id: 007, x: 1.25, y: -3.4}\n"
    "- {<<: *d, id: Tür, x: 1.2085e3}\n",
    "one_key_each.yaml": "- 007: [1.25, -3.4]\n- Tür: [1208.5, 0]\n",
    "pasted.yaml": "```yaml\n007:\xa0[1.25, -3.4]\nTür: [1208.5, 0]\n```\n",
    "poses.json": '{"markers": [{"id": "007", "pose": {"position": {"x": 1.25, "y": -3.4}}},'
    '{"id": "Tür", "position": [1208.5, 0]}], "field": {"length": 1}}',
    "commented.json": '// hall\n{"007": [1.25, -3.4], /* door */ "Tür": ["1208.5", 0],}',
    "lines.json": '{"id": "007", "x": 1.25, "y": -3.4}\n{"id": "Tür", "x": 1208.5, "y": 0}\n',
}
LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
REFUSED = [
    ("m.csv", "", "is empty"),
    ("m.csv", "id,x,y\n", "has no landmarks"),
    ("m.csv", "1,2,3\n4,5,6\n", "line 1: no header"),
    ("m.csv", "id,lat,x\n1,2,3\n", "line 1: the header has no column y"),
    ("m.csv", "Reflektor,x,y\n1,2,3\n", "no column id; name one of 'Reflektor'"),
    ("m.csv", "id,x,y,X\n1,2,3,4\n", "line 1: both 'x' and 'X' could be x"),
    ("m.csv", "id,x [px],y [px]\n1,2,3\n", "line 1: x has the unit 'px'"),
    ("m.csv", "id,x [mm],y\n1,2,3\n", "only one of x and y names its unit"),
    ("m.csv", "id,x,y\n1,2,5,3,5\n", "line 2: has 5 cells .* decimal commas"),
    ("m.csv", 'id,x,y\n1,"1,250",3\n', "line 2: x: '1,250' could be 1.250 or 1250"),
    ("m.csv", "id;x;y\n1;1.250;3,500\n", "line 2: x: '1.250' could be"),
    ("m.csv", "id;x;y\n1;1,250;3.5\n", "line 2: x: '1,250' could be"),
    ("m.csv", "id,x,y\n1,2,3\n#2,4,5\n", "line 3: '#2' could be an id or a row commented out"),
    ("m.csv", "id,x,y\n1,2,3\n\npole 2\n3,4,5\n", "line 4: has text but no numbers"),
    ("m.csv", "id,x,y\n1,2,3\npole 2,,\n", "line 3: x has no value"),
    ("m.csv", "id,x,y\n1,2,3\npole 2;4;5\n", "line 3: has 1 cells"),
    ("m.csv", 'id,x,y\n1,2,3\n"pole 2,4,5\n3,4,5\n', "line 3: a quote is left open"),
    ("m.csv", 'id,x,y,note\n1,2,3,"by the door\n3,4,5,\n', "line 2: a quote is left open"),
    ("m.csv", "id,x,y\n" + "1,2,3\n" * 2_000_001, "more rows than the limit"),
    ("m.csv", "x,y,id\n#REF!,2,3\n", "line 2: x has no value"),
    ("m.csv", "id,x,y\n1,2,north\n", "line 2: y: 'north' is not a number"),
    ("m.csv", "id,x,y\n1,2,3\n2,3,4\n1,4,5\n", "line 4: the id '1' appears twice; also at line 2"),
    ("m.csv", "id,x,y\nA,2,inf\n", "line 2: y of landmark 'A' is not finite"),
    ("m.csv", "id,x,y\nA,2e30,1\n", "line 2: x of landmark 'A' is beyond"),
    ("m.csv", b"PK\x03\x04", "save the sheet as CSV"),
    ("m.yaml", "1: [0, 0]\n1: [2, 2]\n", "line 2: the key '1' appears twice"),
    ("m.yaml", "1: [0, .nan]\n", "1: y of landmark '1' is not finite"),
    ("m.yaml", "- [1, 2, 3]\n", r"\[0\]: could be id, x, y or x, y, z"),
    ("m.yaml", "tags:\n- {id: 1, x: 2}\n", r"tags\[0\]: needs x and y"),
    ("m.yaml", "tags: {1: [0, 0]}\nmarkers: {2: [0, 0]}", "both tags and markers"),
    ("m.yaml", "id: [1, 2]\nx: [1]\ny: [2]\n", "id has 2, x has 1, y has 1"),
    ("m.yaml", "unit: px\n1: [0, 0]\n", "'px' is not a unit"),
    ("m.yaml", "a:\n\t1: [0, 0]\n", "line 2: .*spaces, not tabs"),
    ("m.yaml", "1: [0, 0]\n---\n2: [0, 0]\n", "line 3: a second YAML document"),
    ("m.yaml", "image: map.pgm\nresolution: 0.05\norigin: [0, 0, 0]\n", "occupancy grid"),
    ("m.yaml", "a: &a [*a]\n", "line 1: the alias"),
    ("m.yaml", LAUGHS, "aliases expand past the limit"),
    ("m.yaml", "[" * 200_000, "nested deeper than the limit of 32"),
    ("m.json", "[" * 200_000, "nested deeper than the limit of 32"),
    ("m.json", "[" * 40 + "]" * 40, "nested deeper than the limit of 32"),
    ("m.json", '{"1": [0, 0], "1": [1, 1]}', "the key '1' appears twice"),
    ("m.json", '{"1": [0, 0],\n"2" [1, 1]}', "line 2: is not JSON"),
    ("m.json", '[{"id": [1], "x": 0, "y": 0}]', r"\[0\]: an id must be text"),
]


@pytest.mark.parametrize("name", SAME_MAP)
def test_however_it_is_saved_it_is_the_same_map(read, name):
    landmarks = read(name, SAME_MAP[name])
    assert landmarks.ids == ("007", "Tür")
    np.testing.assert_allclose(landmarks.xy, [[1.25, -3.4], [1208.5, 0]], rtol=1e-12)


@pytest.mark.parametrize(("name", "content", "cause"), REFUSED, ids=[row[2] for row in REFUSED])
def test_a_refusal_names_the_file_the_place_and_the_cause(read, name, content, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(name, content)


def test_yaml_ids_stay_text(read):
    ids = ("007", "1e3", "no", "0x1F", "1.10", "1:20", "2024-01-01", "tag36h11:7")
    assert read("m.yaml", "".join(f"{name}: [0, 1]\n" for name in ids)).ids == ids
    assert read("m.yaml", "".join(f"- id: {name}\n  xy: [0, 1]\n" for name in ids)).ids == ids


def test_a_data_frames_whole_ids_lose_their_point(read):
    assert read("m.csv", ",id,x,y\n0,7.0,1,2\n1,12.0,3,4\n").ids == ("7", "12")
    assert read("m.csv", "id,x,y\n7.0,1,2\n7.1,3,4\n").ids == ("7.0", "7.1")


@pytest.mark.parametrize(
    ("name", "content"),
    [("m.csv", "x,y\n1,2\n3,4\n"), ("m.csv", "id,x,y\n,1,2\n,3,4"), ("m.json", "[[1,2],[3,4]]")],
)
def test_landmarks_without_ids_match_no_tag(read, name, content):
    landmarks = read(name, content)
    assert landmarks.points == [1 + 2j, 3 + 4j]
    assert [landmarks.find(tag) for tag in ("", "0", "1", "2")] == [None] * 4


@pytest.mark.parametrize("content", ["5: [1, 2]", "5: {x: 1, y: 2}", "{id: 5, x: 1, y: 2}"])
def test_a_map_of_one_landmark(read, content):
    landmarks = read("m.yaml", content)
    assert (landmarks.ids, landmarks.points) == (("5",), [1 + 2j])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.yaml", "anchors:\n- {network_id: 41, x: 0, y: 0}\n- {network_id: 9, x: 1, y: 0}"),
        ("m.yaml", "- {uid: 41, floor_id: 1, xy: [0, 0]}\n- {uid: 9, floor_id: 1, xy: [1, 0]}"),
        ("m.json", '{"anchorIds": [41, 9], "x": [0, 1], "y": [0, 0]}'),
        ("m.csv", "Beacon ID,frame_id,x,y\n41,map,0,0\n9,map,1,0\n"),
    ],
)
def test_ids_are_found_under_any_name_that_ends_in_id(read, name, content):
    assert read(name, content).ids == ("41", "9")


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("- {mac: a1, x: 0, y: 0}\n- {mac: b2, x: 1, y: 0}", "if 'mac' holds them, name it id"),
        ("tags: {1: [0, 0]}\nanchors: [{id: 2, x: 1, y: 1}]", "left out anchors: only tags"),
        ('tags: {1: [0, 0]}\n"a\\n\\e[2J": [[1, 1]]', "left out a  [2J: only tags"),
        ("{x: [0, 1], y: [0, 0], yaw: [1]}", "left out yaw: it has 1 values, not 2"),
    ],
)
def test_what_may_be_lost_is_named(read, content, note):
    (only,) = read("m.yaml", content).notes
    assert note in only


@pytest.mark.parametrize("word", ["sum", "Total", "average"])
def test_a_row_is_a_total_only_if_it_adds_up(read, word):
    rows = "id,x,y\ndoor,4,1\ndock,1,5\n"
    assert read("m.csv", f"{rows}{word},2,2\n").ids == ("door", "dock", word)
    assert read("m.csv", f"id,x,y\n{word},0,0\n").ids == (word,)
    assert read("m.csv", f"{rows}{word},,6\n").ids == ("door", "dock")
    summed = read("m.csv", f"{rows}{word},{'2.5,3' if word == 'average' else '5,6'}\n")
    assert summed.ids == ("door", "dock")
    assert "left out line 4" in summed.notes[0]


def test_subtotals_are_left_out_too(read):
    text = "id,x,y\na,4,1\nTotal,4,1\nb,1,5\nc,2,2\nTotal,3,7\nGrand Total,7,8\n"
    assert read("m.csv", text).ids == ("a", "b", "c")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.pgm", b"P5\n2 2\n255\n\x00\xfe\xfe\x01"),
        ("m.pcd", "VERSION .7\nFIELDS x y z\nSIZE 4 4 4\nDATA ascii\n1 2 3\n"),
        ("m.dxf", "0\nSECTION\n2\nENTITIES\n"),
        ("m.xlsx", b"PK\x03\x04"),
        ("m.world", '<?xml version="1.0"?><sdf></sdf>'),
        ("m.json", '{"type": "FeatureCollection", "features": [{"type": "Feature", "a": 1}]}'),
        ("m.yaml", "image: map.pgm\nresolution: 0.05\n"),
        ("m.txt", "7 0.5 1 2\n8 0.5 3 2\n"),
        ("m.txt", "7 0.5 1 2 0.5 0.5 0.5 0.5\n"),
    ],
)
def test_a_format_that_is_not_read_lists_those_that_are(read, name, content):
    with pytest.raises(InputError, match=r"are read: CSV, YAML or JSON .* Clover.* Lanelet2"):
        read(name, content)


def test_the_files_own_unit_wins_over_the_users(read):
    assert read("m.csv", "id,x,y,z\n1,10,0,100\n", "cm").z.tolist() == [1.0]
    assert read("m.csv", "id,x (m),y (m),z\n1,10,0,100\n", "cm").z.tolist() == [100.0]


def test_a_missing_file_and_a_huge_one_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"m\.csv: cannot be read: No such file"):
        read_map(tmp_path / "m.csv")
    with (tmp_path / "m.csv").open("wb") as file:
        file.truncate(LARGEST_MAP + 1)
    with pytest.raises(InputError, match="larger than the limit of 64 MiB"):
        read_map(tmp_path / "m.csv")


@pytest.mark.parametrize(
    ("name", "unit", "count", "landmark", "point"),
    [
        ("maps/wpilib_field.json", "m", 16, "2", 16.185134 + 0.883666j),
        ("maps/wpilib_inches_with_bom.csv", "in", 22, "18", 3.6576 + 4.0259j),
        ("maps/id_to_point.yaml", "m", 2, "12", 6 + 0.5j),
        ("maps/spreadsheet_export.csv", "m", 2, "R-01", 1.25 - 3.4j),
        ("maps/spreadsheet_export.csv", "m", 2, "R-02", 8 + 0.125j),
        ("turtlebot3/landmarks.yaml", "m", 8, "7", 2.94 + 2.7j),
    ],
)
def test_real_maps(data, name, unit, count, landmark, point):
    landmarks = read_map(data / name, unit)
    assert len(landmarks) == count
    assert landmarks.points[landmarks.find(landmark)] == pytest.approx(point)


def test_the_real_map_with_one_id_too_many(data):
    with pytest.raises(InputError, match="id has 4, x has 3, y has 3"):
        read_map(data / "maps/bad_one_id_too_many.yaml")
