"""Small inputs and ways to run the product, for all tests."""

import hashlib
import subprocess
import sys
from pathlib import Path

EPOCH = 1_211_000_000
VECTORS = Path(__file__).parent / "vectors"


def write_cabs(folder, tracks):
    """Writes cabspotting logs. ``tracks`` maps a name to (seconds, latitude, longitude) rows."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, fixes in tracks.items():
        lines = [f"{lat!r} {lon!r} 0 {EPOCH + t}\n" for t, lat, lon in reversed(fixes)]
        (folder / f"new_{name}.txt").write_text("".join(lines), encoding="utf-8")
    return folder


def write_events(path, contacts):
    """Writes a ONE event file. ``contacts`` has (a, b, start, end) rows."""
    events = [(start, 0, a, b, "up") for a, b, start, _ in contacts]
    events += [(end, 1, a, b, "down") for a, b, _, end in contacts]
    lines = [f"{t} CONN {a} {b} {state}\n" for t, _, a, b, state in sorted(events)]
    path.write_text("".join(lines), encoding="utf-8")
    return path


def command(*arguments):
    return [sys.executable, "-m", "spraytrace", *map(str, arguments)]


def cli(*arguments, **options):
    """Runs the command line in a process of its own."""
    return subprocess.run(command(*arguments), capture_output=True, text=True, **options)


def snapshot(folder):
    """The hash of every file under a folder, to show that nothing changed."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder): hashlib.sha256(path.read_bytes()).digest() for path in files}
