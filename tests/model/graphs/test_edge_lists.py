"""Edge lists as people and programs save them."""

import pytest

from eventkit import InputError, ModelWarning
from eventkit.model.parameters import resolve_parameters

BOTH_WAYS = ((1, 2), (0,), (0, 3), (2,))


@pytest.fixture
def read(tmp_path):
    def lists(text, **options):
        path = tmp_path / "graph.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return resolve_parameters({"n": 6, "near": {"edges": str(path), **options}})["near"]

    return lists


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n0,2\n2,3",
        "2,3\n1,0\n0,1\n0,2\n2,0\n3,2\n",
        "source,target\r\n0,1\r\n\r\n0,2\r\n2,3\r\n",
        "sep=;\nContacts in May;\n;\nPerson;Friend\n0;1\n0;2\nPerson;Friend\n2;3\n",
        "# Undirected graph\n# FromNodeId\tToNodeId\n0\t1\n0\t2\n2\t3\n".encode("utf-16"),
        "% a comment\n 0   1\n 0   2\n 2   3\n",
        "0 1 {}\n0 2 {'weight': 3, 'colour': 'red'}\n2 3 {}\n",
        "0.0e+00 1.0e+00\n0.0e+00 2.0e+00\n2.0e+00 3.0e+00\n",
        ",0,1\n0,0,1\n1,0,2\n2,2,3\n",
        '"","from","to"\n"1",0,1\n"2",0,2\n"3",2,3\n',
        '"a" "b"\n"1" 0 1\n"2" 0 2\n"3" 2 3\n',
        "Type,Target,Source\nUndirected,1,0\nUndirected,2,0\nUndirected,3,2\n",
        ",,0,1\n,,0,2\n,,2,3\n",
        "ann,bob\nann,cy\ncy,di\n",
        'From,To\n"Lee, Ann",Bob\n"Lee, Ann",Çy\nÇy,Di\n',
    ],
)
def test_ways_to_save_one_graph(read, text):
    assert read(text) == BOTH_WAYS


def test_options(read):
    text = "a;b;km\n0;1;0,5\n2;0;2\n2;3;1,25\n3;3;4\n"
    assert read(text) == ((1, 2), (0,), (0, 3), (2, 3))
    assert read(text, column="KM") == read(text, column=3) == ((0.5, 2), (0.5,), (2, 1.25), (1.25, 4))
    assert read(text, directed=True) == ((1,), (), (0, 3), (3,))
    assert read(text, directed=True, reverse=True, nodes="n") == ((2,), (0,), (), (2, 3), (), ())
    assert read(text, directed=True, source="b", target="a") == ((2,), (0,), (), (2, 3))
    assert read("1,2\n1,3\n3,4", first=1) == read("7,10\n7,200\n200,3000", renumber=True) == BOTH_WAYS
    assert read("who,whom\nann,bob\nann,cy\ncy,di\n", header=True) == BOTH_WAYS
    assert read("a,b\nc,d\n", header=False) == ((1,), (0,), (3,), (2,))


def test_warnings(read):
    with pytest.warns(ModelWarning, match="'Ann' and 'ann.' are two nodes"):
        assert read("Ann,Bob\nann.,Bob\n") == ((1,), (0, 2), (1,))
    with pytest.warns(ModelWarning, match="no edge has node 0, .* first = 1"):
        assert read("1,2\n") == ((), (2,), (1,))
    with pytest.warns(ModelWarning, match="line 3 repeats an edge"):
        assert read("0,1\n0,2\n0,1\n2,3") == BOTH_WAYS


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("", {}, "no edges"),
        ("source,target\n", {}, "no edges"),
        ("0,1\n2\n2,3\n", {}, "line 2: an edge needs two nodes"),
        ("0,1\n1,234,5\n2,3\n", {}, "line 2: expected 2 cells"),
        ("O,1\n1,2\n2,3\n", {}, "line 1: expected a whole number .* not 'O'"),
        ("0,1\n1,2\n2,NA\n", {}, "line 3: expected a whole number"),
        ("0;1\n1;1.234\n", {}, "line 2: expected a whole number with no separators"),
        ("0,1\n\n-1,2\n", {}, "line 3: there is no node -1"),
        ("0,1\n1,6\n", {"nodes": 6}, "line 2: there is no node 6, as they run from 0 to 5"),
        ("0,1\n1,99999999999\n", {}, "line 2: there is no node .* renumber"),
        ("0,1,2\n1,0,3\n", {"column": 3}, "line 2: line 1 gives this edge another weight; .* directed"),
        ("0,1,2\n1,2,\n", {"column": 3}, "line 2: expected a number"),
        ("0;1;1,500\n", {"column": 3}, "line 1: expected a number"),
        ("0,1,2\n", {"column": "weight"}, "no row names the columns"),
        ("u,v,weight\n0,1,2\n", {"column": "wieght"}, "did you mean 'weight'"),
        ("who,whom\nann,bob\n", {}, "line 1: this may name the columns or be an edge"),
        ("0,1\n", {"reverse": True}, "directed = true"),
        ("0,1\n", {"directd": True}, "did you mean 'directed'"),
    ],
)
def test_mistakes(read, text, options, message):
    with pytest.raises(InputError, match=f"parameter 'near': .*{message}"):
        read(text, **options)
