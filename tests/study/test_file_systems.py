"""A file system that has no locks, and one that loses what was not flushed."""

import errno
import fcntl
import os
import subprocess
import sys
from pathlib import Path

import pytest

import spraytrace
from spraytrace import SpraytraceError
from spraytrace.study.editor import edit_study
from tests.helpers import events_study, snapshot

CONTACTS = [("1", "2", 0, 5)]


def failing_with(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_a_left_over_lock_file_stops_nobody(study, monkeypatch, code):
    events_study(study, CONTACTS)
    assert (study / ".lock").exists()
    monkeypatch.setattr(fcntl, "flock", failing_with(code))
    assert spraytrace.simulate("poisson", study, nodes=3).nodes == 3
    with edit_study(study), pytest.raises(SpraytraceError, match=r"\.writer marks.*delete that"):
        events_study(study, CONTACTS)
    assert not (study / ".writer").exists()


def test_without_flock_a_killed_writer_is_taken_over(study, monkeypatch):
    script = (
        "import fcntl, os, pathlib, sys; from spraytrace.study.lock import locked\n"
        f"def fail(*_): raise OSError({errno.ENOSYS}, '')\n"
        "fcntl.flock = fail\n"
        "with locked(pathlib.Path(sys.argv[1])): os._exit(0)"
    )
    study.mkdir()
    subprocess.run([sys.executable, "-c", script, study], check=True)
    assert (study / ".writer").exists()
    monkeypatch.setattr(fcntl, "flock", failing_with(errno.ENOSYS))
    events_study(study, CONTACTS)


STAGES = {
    "contacts-50m": lambda study: spraytrace.derive_contacts(study, 50),
    "trace": lambda study: events_study(study, CONTACTS),
}


@pytest.mark.parametrize("name", STAGES)
def test_all_that_a_manifest_names_is_flushed_before_it(fleet, monkeypatch, name):
    events, fsync, replace = [], os.fsync, Path.replace

    def flushing(descriptor):
        events.append(os.fstat(descriptor).st_ino)
        fsync(descriptor)

    def replacing(path, target):
        if ".partial" in target.parts or target.name == "manifest.json":
            assert path.stat().st_ino in events, "it is trusted as soon as it has its name"
        events.append(target.name)
        return replace(path, target)

    monkeypatch.setattr(os, "fsync", flushing)
    monkeypatch.setattr(Path, "replace", replacing)
    STAGES[name](fleet)
    (stage,) = fleet.glob(f"tables/{name}-*")
    commit = events.index("manifest.json")
    named = [*stage.iterdir(), stage, stage.parent, fleet]
    assert {path.stat().st_ino for path in named} <= set(events[:commit])
    assert fleet.stat().st_ino in events[commit:]


def test_a_flush_that_fails_is_an_error_unless_there_is_no_such_thing(study, monkeypatch):
    before = snapshot(events_study(study, CONTACTS))
    monkeypatch.setattr(os, "fsync", failing_with(errno.EIO))
    with pytest.raises(SpraytraceError, match="Cannot write the study"):
        spraytrace.simulate("poisson", study, nodes=3)
    assert snapshot(study) == before
    monkeypatch.setattr(os, "fsync", failing_with(errno.EINVAL))
    assert spraytrace.simulate("poisson", study, nodes=3).nodes == 3
