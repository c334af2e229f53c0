import errno
import gzip
import tempfile
from pathlib import Path

import pytest

import bayes_ndc as bn


@pytest.mark.parametrize("failing", [(tempfile, "mkdtemp"), (Path, "mkdir")])
def test_a_full_temporary_folder_is_named_with_a_cure(failing, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "national.csv.gz"
    path.write_bytes(gzip.compress(b"year,age,deaths,exposure\n2020,60,1,100\n"))
    monkeypatch.setattr(*failing, full)
    with pytest.raises(bn.InputError, match=r"temporary folder .*No space left.*TMPDIR"):
        bn.read_national(path)
