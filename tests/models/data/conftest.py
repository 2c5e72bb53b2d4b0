from functools import partial

import pytest

from tests.support.sweeps import read_file


@pytest.fixture
def read(tmp_path):
    """Reads a file's content as the table of a study over 1 to 3 GHz."""
    return partial(read_file, tmp_path)
