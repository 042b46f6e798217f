"""The shape of the package, and that it works once built."""

import os
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import Path

import spraytrace

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "spraytrace"


def test_no_module_lies_loose_and_no_folder_is_crowded():
    """The layers themselves are held by import-linter, in `make lint`."""
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py"}
    sources = (path for path in PACKAGE.rglob("*.*") if "__pycache__" not in path.parts)
    sizes = Counter(path.parent for path in sources if path.name != "__init__.py")
    assert [folder for folder, files in sizes.items() if files > 16] == []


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
