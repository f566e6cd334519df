"""The lint for the layers, on copies of the sources with one fault each."""

import runpy
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("file", "line", "complaint"),
    [
        ("number/dd.rs", "use crate::{error::Error, fit::Fit};", "number/dd imports fit"),
        ("data/check.rs", "fn f() { super::super::dense::product(); }", "imports dense"),
        ("polynomial/nodal_form.rs", "use super::Gauge;", "circle"),
        ("nodes/factorization.rs", "use crate::leverage;", "through lib.rs"),
        ("data/pass.rs", '#[cfg(feature = "python")]', "python feature"),
        ("stray.rs", "", "no layer"),
    ],
)
def test_a_fault_is_found(tmp_path, file, line, complaint):
    faults = runpy.run_path(ROOT / ".ci" / "layers.py")["faults"]
    path = shutil.copytree(ROOT / "src", tmp_path / "src") / file
    path.write_text(line + "\n" + (path.read_text() if path.exists() else ""))
    assert any(complaint in fault for fault in faults(tmp_path / "src"))
