import pytest


@pytest.fixture
def write_profile(tmp_path):
    def write(text="", device="lightning.qubit"):
        path = tmp_path / "mine.toml"
        path.write_text(f'format_version = 1\ndevice = "{device}"\n{text}\n')
        return path

    return write
