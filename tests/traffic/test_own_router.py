"""A user's router: how it is named, swept, recorded and blamed."""

import shutil
import textwrap
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import spraytrace
from spraytrace import Copy, Router, SpraytraceError
from spraytrace.study.folder import Study
from tests.helpers import cli, rows_of

ROOT = Path(__file__).parents[2]
SMALL = {"interval": "2h", "buffer": "3MB", "runs": 1}
FLAGS = ["--interval", "2h", "--buffer", "3MB", "--runs", "1"]


def write_router(folder, body):
    head = "from spraytrace import Copy, HandOver, Router\n\nclass Mine(Router):\n"
    (folder / "my.py").write_text(head + textwrap.indent(body, " " * 4) + "\n")
    return f"{folder / 'my.py'}:Mine"


def key_of(study):
    return Study.open(study).manifest.stages["traffic/default"].key


def test_the_examples_run_and_the_plain_prophet_is_the_built_in_one(network):
    names = ("prophet.py:PlainProphet", "fresher.py:Fresher", "q_routing.py:QRouting")
    routers = ["prophet", "direct", *(str(ROOT / "examples" / name) for name in names)]
    table = spraytrace.run_traffic(network, router=routers, **SMALL)
    built_in, plain = rows_of(network, "messages WHERE router ILIKE '%prophet'").partition_by(
        "router"
    )
    assert_frame_equal(built_in.drop("router", "setting"), plain.drop("router", "setting"))
    hops = dict(table.select("router", "mean_hops").rows())
    assert min(hops["Fresher"], hops["QRouting"]) > hops["direct"] == 1
    assert len((ROOT / "examples" / "fresher.py").read_text().splitlines()) < 40


def test_parameters_take_the_type_of_their_default_and_print_works(network, tmp_path):
    body = """
wait: float = 1
tries, eager, mode = 2, False, "a"
def start(self):
    if self.id == 0:
        print("got", repr((self.wait, self.tries, self.eager, self.mode)))
"""
    sets = ["--set", "Mine.wait=0.5,2min,Mine.tries=1kB", "--set", "Mine.eager=true,Mine.mode=b"]
    result = cli("traffic", network, "--router", write_router(tmp_path, body), *sets, *FLAGS)
    printed = {line for line in result.stdout.splitlines() if line.startswith("got")}
    assert printed == {"got (0.5, 1000, True, 'b')", "got (120.0, 1000, True, 'b')"}, result.stderr


def test_a_file_and_the_modules_beside_it_are_part_of_the_recipe(network, tmp_path):
    body = "import rule\ndef offer(self, peer, packet): return Copy() if self.rule.YES else None"
    router, keys, overheads = write_router(tmp_path, body), [], []
    for rule, comment in (
        ("YES = 0", ""),
        ("YES = 0", ""),
        ("YES = True", ""),
        ("YES = True", "#"),
    ):
        (tmp_path / "rule.py").write_text(rule)
        write_router(tmp_path, f"{body}\n{comment}")
        overheads.append(spraytrace.run_traffic(network, router=router, **SMALL)["overhead"].item())
        keys.append(key_of(network))
    assert (keys[0] == keys[1], len(set(keys))) == (True, 3)
    assert overheads[0] == 0 < overheads[2]


def test_a_class_runs_again_when_what_it_refers_to_changes(network):
    def run(hops):
        class Near(Router):
            def offer(self, peer, packet):
                return Copy() if packet.hops < hops else None

        return spraytrace.run_traffic(network, router=Near, **SMALL)["mean_hops"].item()

    first, key = run(0), key_of(network)
    assert (first, run(0), key_of(network)) == (1, 1, key)
    assert run(1) > 1


@pytest.mark.parametrize(
    ("body", "problem"),
    [
        (
            "def meet(self, peer):\n    1 / 0",
            "line 5: ZeroDivisionError: division by zero. The line",
        ),
        ("def start(self):\n    self.missing", "line 5: AttributeError"),
        ("def keep(self, packet):\n    exit(3)", "line 5: SystemExit: 3"),
        ("def meet(self peer): pass", "line 4: SyntaxError"),
        ("import no_such_module", "line 4: ModuleNotFoundError"),
        ("def meet(self): pass", "line 4: TypeError: Mine.meet() takes 1 positional argument"),
        ("def offer(self, peer, packet): return True", "line 4: offer returned True. It must"),
        ("def offer(self, peer, packet): return HandOver(2)", "from 0 to the packet's 1"),
        ("def offer(self, peer, packet): return Copy(float('nan'))", "a rank of nan"),
        ("def keep(self, packet): pass", "line 4: keep returned a worth of None"),
        ("def ofer(self, peer, packet): pass", "Did you mean 'offer'?"),
    ],
)
def test_a_mistake_gives_its_file_and_line_and_the_study_stays_whole(
    network, tmp_path, body, problem
):
    before = Study.open(network).manifest
    result = cli("traffic", network, "--router", write_router(tmp_path, body), *FLAGS)
    assert result.returncode == 1
    assert result.stderr.splitlines()[-1].startswith(f"Error: {tmp_path / 'my.py'}, line ")
    assert problem in result.stderr
    assert Study.open(network).manifest == before


def test_a_class_that_is_missing_or_no_router_is_refused(network, tmp_path):
    file = write_router(tmp_path, "pass").removesuffix(":Mine")
    for router, problem in (
        (f"{file}:Min", "has no class 'Min'. Did you mean 'Mine'"),
        (f"{file}:Copy", "must be a subclass of spraytrace.Router"),
        (f"{tmp_path}/other.py:Mine", "Cannot read"),
        (dict, "neither a name nor a subclass"),
    ):
        with pytest.raises(SpraytraceError, match=problem):
            spraytrace.run_traffic(network, router=router)


@pytest.mark.usefixtures("quick_figures")
def test_an_experiment_finds_it_nearby_and_a_report_never_runs_it(tmp_path, study):
    write_router(tmp_path, f"open({str(tmp_path / 'ran')!r}, 'w').close()  # <b>")
    shutil.copy(ROOT / "tests" / "vectors" / "routers-contacts.csv", tmp_path)
    (tmp_path / "e.toml").write_text(
        '[ingest]\nsource = "routers-contacts.csv"\n'
        '[[traffic]]\nrouter = "my.py:Mine"\ninterval = "2h"\nruns = 3\n'
        '[[traffic]]\nname = "others"\nrouter = ["prophet"]\ninterval = "2h"\nruns = 3\n'
        'set.prophet.unit = ["1h", "10min"]\n'
    )
    spraytrace.run_experiment(tmp_path / "e.toml", study)
    (tmp_path / "ran").unlink()
    page = spraytrace.write_report(study, title="Again").read_text(encoding="utf-8")
    assert len(spraytrace.describe(study).stages) > 2 < len(rows_of(study, "traffic_summary"))
    assert not (tmp_path / "ran").exists()
    assert "The source of my.py:Mine" in page
    assert "# &lt;b&gt;" in page
    swept = study / "report" / "figures" / "traffic-default-delivered-by-prophet-unit-1.csv"
    lines = [line.split(",")[:2] for line in swept.read_text().splitlines()[1:5]]
    assert lines == [["Mine", "600"], ["Mine", "3600"], ["prophet", "600"], ["prophet", "3600"]]
