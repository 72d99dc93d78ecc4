import gzip
import random
import warnings

import networkx as nx
import pytest

from pl_qpmcmc.errors import InputError, InputWarning
from pl_qpmcmc.io import read_network, read_traits, source

NETWORKS = ["square.nex", "fork.graphml"]
SAMPLES = [*NETWORKS, "traits.csv", "traits.xml"]


@pytest.fixture(params=SAMPLES)
def sample(request, samples):
    return samples / request.param


@pytest.fixture
def read(sample, square):
    """Reads a file as the sample's kind, into something that can be compared."""
    if sample.name in NETWORKS:
        return lambda path: nx.node_link_data(read_network(path), edges="edges")
    return lambda path: read_traits(path, square).to_csv()


def test_no_truncation_is_misread_in_silence(sample, read, write):
    data, whole = sample.read_bytes(), read(sample)
    for end in range(len(data)):
        try:
            result = read(write(data[:end]))
        except InputError:
            continue
        except InputWarning:
            # A table cut between rows is still a table; the other formats mark their end.
            if sample.suffix == ".csv":
                continue
            result = None
        assert result == whole, f"cut at byte {end}"


def test_random_damage_raises_only_input_errors(sample, read, write):
    generator = random.Random(1)
    data = sample.read_bytes()
    messages = []
    for _ in range(300):
        start, copied = generator.randrange(len(data)), generator.randrange(len(data))
        patch = generator.choice([b"", generator.randbytes(1), data[copied : copied + 9]])
        path = write(data[:start] + patch + data[start + generator.randrange(9) :])
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                read(path)
        except InputError as error:
            messages.append(str(error))
    assert messages
    assert all(message.startswith(str(path)) for message in messages)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r", "\r\n"])
def test_encodings_and_line_ends(sample, read, write, encoding, line_end):
    text = sample.read_text(encoding="utf-8").replace("\n", line_end)
    assert read(write(text.encode(encoding))) == read(sample)


def test_a_guessed_encoding_is_reported(samples, square, write):
    data = (samples / "square.nex").read_text(encoding="utf-8").encode("cp1252")
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert nx.utils.graphs_equal(read_network(write(data)), square)


def test_a_declared_encoding_is_used(samples, write):
    text = (samples / "fork.graphml").read_text(encoding="utf-8").replace("UTF-8", "macintosh")
    assert read_network(write(text.encode("macintosh"))).nodes["n2"]["label"] == "émeu"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \n", "is empty"),
        (bytes(range(128)), "not a text file"),
        (gzip.compress(b"#NEXUS"), "gzip"),
        (b"PK\x03\x04", "save it as CSV"),
        (b"Just some words.", "is not"),
        (b'<?xml version="1.0" encoding="runes"?><a/>', "unknown encoding 'runes'"),
    ],
)
def test_files_of_other_kinds(read, write, content, message):
    with pytest.raises(InputError, match=message):
        read(write(content))


def test_missing_file_and_folder(read, tmp_path):
    with pytest.raises(InputError, match="nowhere: cannot be read"):
        read(tmp_path / "nowhere")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)


def test_size_limit(sample, read, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read(sample)


@pytest.mark.parametrize("entity", ['"ant"', 'SYSTEM "names.txt"'])
def test_entities_are_never_expanded(write, square, entity):
    path = write(f"<!DOCTYPE a [\n<!ENTITY name {entity}>]><a>&name;</a>")
    with pytest.raises(InputError, match=r"line 2: .*never expanded"):
        read_network(path)
    with pytest.raises(InputError, match=r"line 2: .*never expanded"):
        read_traits(path, square)
