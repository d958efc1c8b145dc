import pytest
from support.command import start_command

from circular_localization.formats.text import UnknownFormatError, read_text

TEXT = "id,x,y\r\nTür – 5 €,1.25,-3.4\r\n"
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads these bytes as if a chardet were installed that takes everything for Russian."""
    for name in ("chardet_dammit", "_chardet_dammit"):  # before bs4 4.13, and since
        monkeypatch.setattr(f"bs4.dammit.{name}", lambda _: "koi8-r", raising=False)

    def read(content):
        (tmp_path / "file").write_bytes(content)
        return read_text(tmp_path / "file", 1 << 20)

    return read


@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["unmarked", "marked"])
@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
def test_unicode_is_read_with_or_without_its_mark(read, encoding, mark):
    assert read((mark + TEXT).encode(encoding)) == TEXT


@pytest.mark.parametrize("encoding", WIDE)
def test_marked_text_may_begin_in_any_script(read, encoding):
    assert read(f"\ufeffЗал 2\n{TEXT}".encode(encoding)) == f"Зал 2\n{TEXT}"


def test_other_text_is_windows_1252(read):
    assert read(TEXT.encode("cp1252")) == TEXT


def test_what_windows_1252_cannot_be_is_dos_text(read):
    assert read("Tür à 5°\r\n\x1a".encode("cp850")) == "Tür à 5°\r\n"


def test_a_zero_byte_is_refused_with_its_line(read):
    with pytest.raises(UnknownFormatError, match="line 2: is not text"):
        read(b"id,x,y\n1,\0,3\n")


def test_an_empty_file_is_refused_in_one_line(tmp_path):
    """It needs a process of its own, as pytest would catch a library's log."""
    (tmp_path / "map.csv").touch()
    _, errors = start_command("check-map", tmp_path / "map.csv").communicate()
    (line,) = errors.splitlines()
    assert "is empty" in line
