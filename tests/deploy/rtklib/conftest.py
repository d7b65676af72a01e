import gzip

import pytest


@pytest.fixture(scope="session")
def antennas(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("antennas") / "antennas.atx"
    path.write_bytes(gzip.decompress((data / "receivers/antennas.atx.gz").read_bytes()))
    return path
