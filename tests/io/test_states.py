import networkx as nx
import pytest

from pl_qpmcmc.errors import InputError, InputWarning
from pl_qpmcmc.io import read_traits


@pytest.fixture
def read(write):
    """The states of a column of cells as a word such as "01?", and their meanings."""

    def read(cells, rule=None, **options):
        cells = cells.split("|")
        text = "id\tt\n" + "".join(f"x{row}\t{cell}\n" for row, cell in enumerate(cells))
        network = nx.path_graph([f"x{row}" for row in range(len(cells))])
        frame = read_traits(write(text), network, state1=rule and {"t": rule}, **options)
        meaning = frame.attrs["states"]["t"]
        return "".join({0: "0", 1: "1"}.get(x, "?") for x in frame["t"]), meaning["0"], meaning["1"]

    return read


PAIRS = """0|1 -1|+1 No|Yes S|R sensitive|resistant Susceptible|Resistant absent|present N|Y F|T A|P
    FALSE|TRUE -|+ neg|pos 0|2 0|0.5 0,0|100,0 WT|mutant control|case"""


@pytest.mark.parametrize("pair", PAIRS.split())
def test_usual_pairs(read, pair):
    zero, one = pair.split("|")
    assert read(f"{one}|{zero}|NA|{one.lower()}|") == ("10?1?", zero, one)


@pytest.mark.parametrize(
    ("cells", "states"),
    [
        ("R|resistant|s|ND|-", "110??"),
        ("Y|yes|N|0|None", "1100?"),
        ("S|S|?", "00?"),
        ("2|2.0|0", "110"),
    ],
)
def test_mixed_spellings(read, cells, states):
    assert read(cells)[0] == states


@pytest.mark.parametrize(
    ("cells", "states", "note"),
    [
        ("N|S|N", "010", "no usual state 1, so 'S'"),
        ("male|female", "10", "so 'male'"),
        ("10|9", "10", "so '10'"),
        ("ESBL|none", "10", "so 'ESBL'"),
        ("0|-9", "01", "if it means missing"),
        ("1||1", "1?1", "blanks, which count as missing"),
    ],
)
def test_guesses_are_reported(read, cells, states, note):
    with pytest.warns(InputWarning, match=note):
        assert read(cells)[0] == states


@pytest.mark.parametrize("cells", ["R|I|S", "0|1|2", "0|1|N", "0|1|-1", "UK|UK", "F|F", "NA|?"])
def test_not_binary(read, cells):
    with pytest.raises(InputError, match=r"has no binary trait: 't' .*--state1"):
        read(cells)


@pytest.mark.parametrize(
    ("cells", "rule", "expected"),
    [
        ("R|S|sensitive|", "s", ("011?", "R", "S, sensitive")),
        ("S|S", "R", ("00", "S", "not S")),
        ("R|I|S|?", "R,I", ("110?", "S", "R, I")),
        ("1|2|3", [1, 3], ("101", "2", "1, 3")),
        ("1|2", 1, ("10", "2", "1")),
        ("Congo, Rep.|Chad|Mali", "Congo, Rep.", ("100", "Chad, Mali", "Congo, Rep.")),
        ("NA|EU|", "NA", ("10?", "EU", "NA")),
        ("0,5|8|>32|<=4|<8|NA", ">=8", ("01100?", "< 8", ">= 8")),
    ],
)
def test_rules(read, cells, rule, expected):
    assert read(cells, rule) == expected


@pytest.mark.parametrize(
    ("cells", "rule", "message"),
    [
        ("cow|pig|hen", "cow,dog", "no taxon has 'dog'; there are 'cow', 'hen', 'pig'"),
        ("1|>4", ">=8", "'>4' on line 3 cannot be compared with 8"),
        ("1|high", ">=8", "'high' on line 3"),
        ("1|1,000", ">=8", "'1,000' on line 3"),
    ],
)
def test_rules_that_do_not_fit(read, cells, rule, message):
    with pytest.raises(InputError, match=message):
        read(cells, rule)


def test_further_missing_values(read):
    assert read("R|I|S|-9", missing=["i", -9])[0] == "1?0?"


def test_a_rule_for_no_column(samples, square):
    with pytest.raises(InputError, match=r"no trait 'wing' \(did you mean 'wings'"):
        read_traits(samples / "traits.csv", square, state1={"wing": 1})


def test_words_without_a_header_lose_no_row(write):
    with pytest.warns(InputWarning, match="no header row"):
        frame = read_traits(write("a,R\nb,S\nc,S\n"), nx.path_graph("abc"))
    assert frame["1"].tolist() == [1, 0, 0]
