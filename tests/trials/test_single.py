import hashlib
import json
import sys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from typer.testing import CliRunner

import spraytrace
from spraytrace.cli import app
from spraytrace.trials.single.payload import carry, code_for, deliver
from spraytrace.trials.single.reed_solomon import Code
from tests.helpers import snapshot, write_events

DATA = np.random.default_rng(0).bytes(1001)
LINKS = {
    "ideal": {},
    "halving": {"tail": "halve", "seed": 5},
    "slotted": {"link": "slotted", "step": 0.3},
    "limited": {"bitrate": 8, "object_size": 5},
}


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    """Twelve nodes with long contacts on whole seconds, so that much happens at once."""
    folder, rng, contacts = tmp_path_factory.mktemp("crowd"), np.random.default_rng(1), []
    for a, b in combinations(range(12), 2):
        begins = 8 * rng.choice(12, 2, replace=False) + rng.integers(2, size=2)
        contacts += [(f"n{a}", f"n{b}", t, t + rng.integers(1, 7)) for t in begins]
    spraytrace.ingest_trace(write_events(folder / "crowd.one", contacts), folder / "study")
    return folder / "study"


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("budget", "w", "start"), [(3, 4, 0), ("5/2", 3, 18.9), (4, 1, 9), (1, 5, 50)]
)
def test_decodes_at_the_replays_recovery_time_and_not_a_packet_sooner(
    crowd, link, budget, w, start
):
    settings = {"budget": budget, "w": w, "start": start, **LINKS[link]}
    spraytrace.replay(crowd, trials=16, **settings)
    rows = spraytrace.query(crowd, "FROM trials").to_dicts()
    assert any(row["delay"] is not None for row in rows)
    for row in rows:
        trial = spraytrace.run_trial(
            crowd, source=row["source"], collector=row["collector"], **settings
        )
        for column in ("delay", "transmissions", "packets_sent"):
            assert getattr(trial, column) == row[column]
        code = code_for(trial, DATA)
        arrivals = [(t.t_end, p) for t, read in carry(trial, code, DATA) for p in read.items()]
        packets = [packet for _, packet in sorted(arrivals)]
        if row["delay"] is None:
            assert code.decode(dict(packets)) is None
            continue
        assert max(arrivals)[0] == pytest.approx(start + row["delay"])
        assert code.decode(dict(packets)) == DATA
        assert code.decode(dict(packets[:-1])) is None


@pytest.mark.parametrize("link", LINKS)
def test_every_transfer_lies_within_a_contact(crowd, link):
    contacts = spraytrace.query(crowd, "SELECT a, b, t_start, t_end FROM contacts").rows()
    trial = spraytrace.run_trial(crowd, source="n3", collector="n7", budget=3, w=4, **LINKS[link])
    assert {move.kind for move in trial.transfers} == {"gift", "read"}
    assert [m.t_start for m in trial.transfers] == sorted(m.t_start for m in trial.transfers)
    for move in trial.transfers:
        assert move.sender == move.receiver == "n7" or any(
            {a, b} == {move.sender, move.receiver}
            and begin - 1e-6 <= move.t_start <= move.t_end <= end + 1e-6
            for a, b, begin, end in contacts
        )


@pytest.mark.parametrize("size", [0, 1, 100])
@pytest.mark.parametrize("packets", [256, 300])
def test_any_w_packets_decode(size, packets):
    code = Code(size, 3, packets)
    coded = code.encode(DATA[:size], [0, 1, 2, 100, packets - 2, packets - 1])
    for chosen in combinations(coded.items(), 3):
        assert code.decode(dict(chosen)) == DATA[:size]


def test_one_packet_fewer_fits_another_object_just_as_well():
    code = Code(2, 2, 4)
    packet = code.encode(b"ab", [3])
    fitting = [x for x in range(256) if code.encode(bytes([x, ord("c")]), [3]) == packet]
    assert len(fitting) == 1


def test_a_damaged_packet_is_noticed(crowd, monkeypatch):
    trial = spraytrace.run_trial(crowd, source="n3", collector="n7", budget=3, w=4, start=20)
    monkeypatch.setattr(Code, "recode", lambda self, _, ns: dict.fromkeys(ns, bytes(251)))
    with pytest.raises(spraytrace.SpraytraceError, match="the collector decoded"):
        deliver(trial, DATA)


def test_packets_cannot_come_from_a_node_that_gave_them_away(crowd):
    trial = spraytrace.run_trial(crowd, source="n3", collector="n7", budget=3, w=4)
    gift = trial.transfers[0]
    with pytest.raises(RuntimeError, match="is asked for"):
        deliver(replace(trial, transfers=(gift, replace(gift, kind="read"))), DATA)


def cli(*arguments):
    """In this process, where the code's kernels are already compiled."""
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)


def test_the_command_shows_odd_names_as_they_are(tmp_path, study):
    a, b, c = "$\\frac$", "[bold]'x\"", "<b>&amp;"
    contacts = [(a, b, 10, 20), (b, c, 40, 50), (a, c, 63, 70)]
    spraytrace.ingest_trace(write_events(tmp_path / "odd.one", contacts), study)
    (tmp_path / "file").write_bytes(DATA)
    before, figure = snapshot(study), tmp_path / "timeline.svg"
    trial = ("trial", study, "--source", a, "--collector", c, "--budget", "1", "--w", "2")
    printed = cli(*trial, "--payload", tmp_path / "file", "--figure", figure).stdout
    lines = [line.split() for line in printed.splitlines()]
    assert lines[2:5] == [
        ["gift", a, b, "1", "10.000"],
        ["read", b, c, "1", "40.000", "1", "of", "2"],
        ["read", a, c, "0", "63.000", "2", "of", "2"],
    ]
    assert [a, "(source)", "o" + "-" * 9 + ">" + "-" * 52 + "R"] in lines
    assert printed.count(hashlib.sha256(DATA).hexdigest()) == 2
    assert "$\\frac$ (source)" in figure.read_text(encoding="utf-8")
    assert json.loads(cli(*trial, "--json").stdout)["delay"] == 63
    assert snapshot(study) == before


def test_a_payload_is_the_object_that_a_limited_link_carries(crowd, tmp_path):
    (tmp_path / "file").write_bytes(DATA)
    trial = {"source": "n3", "collector": "n7", "budget": 3, "w": 4, "bitrate": 2000}
    real = spraytrace.run_trial(crowd, payload=tmp_path / "file", **trial)
    assert replace(real, payload=None) == spraytrace.run_trial(crowd, object_size=1001, **trial)
    assert real.payload.decoded_sha256 == hashlib.sha256(DATA).hexdigest()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"source": "n33"}, "--source: the study has no node 'n33'. Did you mean 'n3'"),
        ({"collector": "n3"}, "both source and collector"),
        ({"w": "all"}, "--w: a trial takes one value"),
        ({"start": "0..9"}, "--start: a trial takes one value"),
        ({"w": 5}, "--w: 5 is out of range"),
        ({"cohort": 2, "budget": 1, "w": 1}, "leaves out"),
        ({"payload": "no such file"}, "Cannot read no such file"),
        ({"figure": "timeline.txt"}, "must end in"),
        ({"figure": "no/such/folder.png"}, "Cannot write"),
        ({"payload": __file__}, "pip install galois"),
    ],
)
def test_a_mistake_gets_one_message(crowd, monkeypatch, given, message):
    monkeypatch.setitem(sys.modules, "galois", None)
    trial = {"source": "n3", "collector": "n7", "budget": 3, "w": 4} | given
    with pytest.raises(spraytrace.SpraytraceError, match=message):
        spraytrace.run_trial(crowd, **trial)
