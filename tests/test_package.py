"""The shape of the package, and that it works once built."""

import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import spraytrace

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "spraytrace"


def imports(folder):
    """The parts of spraytrace that a part imports."""
    trees = [
        ast.parse(path.read_text(encoding="utf-8")) for path in (PACKAGE / folder).rglob("*.py")
    ]
    modules = {
        node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)
    }
    return {
        [*module.split("."), ""][1] for module in modules if module.startswith("spraytrace")
    } - {folder}


def test_data_flows_one_way():
    stages = {"ingest", "contacts", "protocol", "report"}
    assert imports("theory") == set()
    for part in (*stages, "study", "analysis", "mobility"):
        assert not imports(part) & {*stages, "cli", "experiment"}, part


def test_every_public_name_loads_and_is_documented():
    manual = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))
    for module in (spraytrace, spraytrace.theory):
        for name in module.__all__:
            assert getattr(module, name).__doc__, name
            assert name in manual, name


def test_the_wheel_holds_every_file_and_runs_in_any_folder(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    for path in PACKAGE.rglob("*.*"):
        assert "__pycache__" in path.parts or (tmp_path / "site" / path.relative_to(ROOT)).exists()
    script = (
        "import spraytrace as s; s.simulate('cabs', 'x', nodes=5); s.derive_contacts('x', "
        "500); print(s.__file__)"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert result.stdout.startswith(str(tmp_path / "site")), result.stderr


@pytest.mark.parametrize("has_cache_folder", [True, False])
def test_kernels_compile_where_the_installation_cannot_be_written(tmp_path, has_cache_folder):
    """A file in a folder's place refuses writes even to root."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "__pycache__").touch()
    (tmp_path / "site" / "double.py").write_text(
        "from spraytrace.jit import kernel\n@kernel\ndef double(x): return 2 * x\nprint(double(21))"
    )
    cache = tmp_path / "cache"
    (cache.mkdir if has_cache_folder else cache.touch)()
    elsewhere = {"HOME": str(cache), "XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": ""}
    result = subprocess.run(
        [sys.executable, tmp_path / "site" / "double.py"],
        env=os.environ | elsewhere,
        capture_output=True,
        text=True,
    )
    assert result.stdout == "42\n", result.stderr
    assert any(cache.rglob("*.nbi")) == has_cache_folder
