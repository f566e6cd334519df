"""The script that tries each way of installing."""

import shutil
import subprocess
from pathlib import Path

import pytest

from support.processes import linux_only


@linux_only
@pytest.mark.parametrize("ways", [[], ["git"], ["wheel", "crate"]])
def test_a_shallow_clone_is_refused(tmp_path, ways):
    """The repository is empty, so even without the refusal there is nothing for pip to run on."""
    subprocess.run(["git", "init", "-q", tmp_path], check=True)
    (tmp_path / ".git" / "shallow").touch()
    (tmp_path / ".ci").mkdir()
    script = shutil.copy(Path(__file__).parents[2] / ".ci" / "check-install", tmp_path / ".ci")
    done = subprocess.run(["bash", script, *ways], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "git fetch --unshallow" in done.stderr
