"""Tables and models in code pages: read rightly, and never guessed in silence."""

import pytest

import contin
from contin.readers.season import read_season
from contin.readers.text import read_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAMES = [
    ("cp1251", "месяц", "рождаемость"),
    ("koi8_r", "месяц", "рождаемость"),
    ("gbk", "月份", "增长率"),
    ("cp949", "월", "성장률"),
    ("cp932", "月", "成長率"),
    ("cp1252", "Monat", "Größe"),
]


@pytest.mark.parametrize(("encoding", "month", "name"), NAMES)
def test_a_table(tmp_path, encoding, month, name):
    (tmp_path / "b.csv").write_bytes(f"{month},{name}\n1,1\n5,2\n9,3\n".encode(encoding))

    def phases(**keys):
        return read_season({"data": "b.csv", **keys}, 1, tmp_path).phases

    assert phases(column=name) == phases(encoding=encoding) == pytest.approx([1 / 24, 9 / 24, 17 / 24])
    with pytest.warns(UserWarning, match=f"guessed.*line 1 reads '{month},{name}'"):
        assert phases() == phases(column=name)


@pytest.mark.parametrize(("encoding", "month", "name"), NAMES)
def test_a_model(tmp_path, encoding, month, name):
    text, path = f'# {month}\n[equations]\n"{name}" = "1 - {name}"\n', tmp_path / "m.toml"
    path.write_bytes(text.encode(encoding))
    with pytest.warns(UserWarning, match="guessed"):
        assert contin.load_model(path).states == (name,)
    path.write_bytes(f"# encoding: {encoding}\n{text}".encode(encoding))
    assert contin.load_model(path).states == (name,)


def test_western_signs_do_not_swallow_their_neighbours(tmp_path):
    (tmp_path / "m.toml").write_bytes('x = "µ×x"  # crème'.encode("cp1252"))
    with pytest.warns(UserWarning, match="cp1252"):
        assert read_text(tmp_path / "m.toml") == 'x = "µ×x"  # crème'


@pytest.mark.parametrize(("encoding", "cause"), [("klingon", "unknown encoding"), ("utf-8", "line 2 is not valid")])
def test_a_wrong_encoding_is_refused(tmp_path, encoding, cause):
    (tmp_path / "b.csv").write_bytes(b"t,v\n# \xe9\n0,1\n")
    with pytest.raises(contin.InputError, match=cause):
        read_season({"data": "b.csv", "encoding": encoding}, 1, tmp_path)
