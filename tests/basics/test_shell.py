"""Printed commands, as each shell wants them."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

from spraytrace import SpraytraceError, describe, query
from spraytrace.basics import shell
from tests.helpers import planar_study


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform="win32"))
    for variable in ("PROMPT", "MSYSTEM"):
        monkeypatch.delenv(variable, raising=False)


@pytest.mark.skipif(sys.platform == "win32", reason="needs sh")
def test_a_posix_shell_gets_the_words_back():
    words = ["plain", "", "a b", "it's", '"$HOME"', "*", "a;b&c", "é\\", "~", "#"]
    line = shell.command_line("printf", "%s\\n", *words)
    assert subprocess.check_output(["sh", "-c", line], text=True).splitlines() == words


@pytest.mark.parametrize(
    ("word", "cmd", "powershell"),
    [
        (r"C:\logs\étude-1", r"C:\logs\étude-1", r"C:\logs\étude-1"),
        (r"C:\My Study", r'"C:\My Study"', r'"C:\My Study"'),
        ("it's a&b", '"it\'s a&b"', '"it\'s a&b"'),
        ("20,80", '"20,80"', '"20,80"'),
        ("@file", '"@file"', '"@file"'),
        ("$it's", '"$it\'s"', "'$it''s'"),
        ("%PATH% 5", '^%"PATH"^%" 5"', "'%PATH% 5'"),
        ('a "b" c\\', '"a ""b"" c\\\\"', "'a \"b\" c\\'"),
    ],
)
def test_the_shells_of_windows(windows, monkeypatch, word, cmd, powershell):
    assert shell.command_line(word) == powershell
    monkeypatch.setenv("PROMPT", "$P$G")
    assert shell.command_line(word) == cmd


def test_git_bash_is_a_posix_shell(windows, monkeypatch):
    monkeypatch.setenv("MSYSTEM", "MINGW64")
    assert shell.command_line(r"C:\logs") == r"'C:\logs'"


def test_messages_quote_for_the_shell(windows, tmp_path):
    study = tmp_path / "my study"
    with pytest.raises(SpraytraceError, match=f'-o "{study}"'):
        describe(study)
    planar_study(study, {"a": [(0, 0, 0), (9, 0, 0)]})
    with pytest.raises(SpraytraceError, match=f'spraytrace contacts "{study}" --range 20'):
        query(study, "FROM contacts")
