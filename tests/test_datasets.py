"""The download only ever meets a loopback server, with small files that stand for the real ones."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pooch
import pytest

import pl_qpmcmc as qm
from pl_qpmcmc import datasets

NETWORK, TRAITS = "Salmonella.net.nex", "AMR.xml"
CONTENTS = {NETWORK: b"((a,b),(c,d));\n", TRAITS: b"taxon,drug\na,1\nb,1\nc,0\nd,1\n"}
PUBLISHED = dict(datasets._SHA256)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.lstrip("/")
        self.server.asked.append(name)
        if name not in self.server.files:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(CONTENTS[name])))
        self.end_headers()
        self.wfile.write(self.server.files[name])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.asked = dict(CONTENTS), []
        hashes = {name: hashlib.sha256(data).hexdigest() for name, data in CONTENTS.items()}
        monkeypatch.setattr(datasets, "_SOURCE", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setattr(datasets, "_SHA256", hashes)
        monkeypatch.setattr(pooch, "os_cache", lambda project: tmp_path / "cache" / project)
        monkeypatch.delenv("QPMCMC_SALMONELLA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine").mkdir()
    for name, data in CONTENTS.items():
        (tmp_path / "mine" / name).write_bytes(data)
    return tmp_path / "mine"


def test_nothing_is_fetched_or_made_unless_asked(server, tmp_path):
    with pytest.raises(qm.InputError, match=r"is missing.*download=True.*QPMCMC_SALMONELLA"):
        datasets.salmonella()
    assert not server.asked
    assert not list(tmp_path.iterdir())


def test_a_download_is_cached_and_can_be_read(server, tmp_path):
    files = datasets.salmonella(download=True)
    assert files.network == tmp_path / "cache" / "pl-qpmcmc" / "salmonella" / NETWORK
    assert qm.read_traits(files.traits, qm.read_network(files.network))["drug"].sum() == 3
    assert datasets.salmonella() == datasets.salmonella(download=True) == files
    assert server.asked == [NETWORK, TRAITS]


def test_the_argument_comes_before_the_variable(server, folder, monkeypatch, tmp_path):
    expected = (folder / NETWORK, folder / TRAITS)
    monkeypatch.setenv("QPMCMC_SALMONELLA", str(folder))
    assert datasets.salmonella() == expected
    monkeypatch.setenv("QPMCMC_SALMONELLA", str(tmp_path / "elsewhere"))
    monkeypatch.chdir(tmp_path)
    assert datasets.salmonella("mine", download=True) == expected
    assert not server.asked


def test_a_named_folder_gets_only_what_it_lacks(server, folder):
    (folder / TRAITS).unlink()
    with pytest.raises(qm.InputError, match=r"AMR\.xml is missing"):
        datasets.salmonella(folder)
    assert datasets.salmonella(folder, download=True).traits.read_bytes() == CONTENTS[TRAITS]
    assert server.asked == [TRAITS]


@pytest.mark.parametrize("download", [False, True])
def test_an_edited_file_is_refused_and_kept(folder, download):
    (folder / TRAITS).write_bytes(b"my own notes")
    with pytest.raises(qm.InputError, match=r"AMR\.xml is not the published file"):
        datasets.salmonella(folder, download=download)
    assert (folder / TRAITS).read_bytes() == b"my own notes"


def test_a_damaged_cache_is_mended_when_asked():
    network = datasets.salmonella(download=True).network
    network.write_bytes(b"((a,")
    with pytest.raises(qm.InputError, match="is damaged"):
        datasets.salmonella()
    assert datasets.salmonella(download=True).network.read_bytes() == CONTENTS[NETWORK]


@pytest.mark.parametrize(
    ("served", "message"),
    [
        ({}, "could not download.*404"),
        ({NETWORK: CONTENTS[NETWORK].upper()}, "SHA-256 differs"),
        ({NETWORK: CONTENTS[NETWORK][:5]}, "could not download|SHA-256 differs"),
    ],
    ids=["gone", "changed", "cut short"],
)
def test_a_bad_download_leaves_no_file(server, tmp_path, served, message):
    server.files = served
    with pytest.raises(qm.InputError, match=message):
        datasets.salmonella(download=True)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_bad_arguments_are_named(folder):
    with pytest.raises(qm.InputError, match="is not a folder"):
        datasets.salmonella(folder / NETWORK)
    with pytest.raises(qm.InputError, match="folder must be a path"):
        datasets.salmonella(True)
    with pytest.raises(qm.InputError, match="download must be True or False"):
        datasets.salmonella(download="no")
    (folder / TRAITS).unlink()
    (folder / TRAITS).mkdir()
    with pytest.raises(qm.InputError, match=r"cannot read .*AMR\.xml"):
        datasets.salmonella(folder)


def test_the_hashes_are_those_of_the_real_files(shared_data, monkeypatch):
    monkeypatch.setattr(datasets, "_SHA256", PUBLISHED)
    files = datasets.salmonella(shared_data / "salmonella")
    observed = qm.read_traits(files.traits, qm.read_network(files.network))
    assert observed[["1", "2", "3", "4"]].sum().tolist() == [220, 197, 4, 10]
