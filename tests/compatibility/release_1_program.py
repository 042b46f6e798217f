"""A user's program, written against release 0.1.0. It calls every public function.

It must keep working in every later release, so never edit it to make a change pass. A new release
gets a program of its own.
"""

import json
import sys
from datetime import timedelta
from fractions import Fraction
from pathlib import Path

import spraytrace as st
from spraytrace import theory

folder = Path(sys.argv[1])
study, seen = folder / "study", {}

# A trace, made three ways.
trace = st.simulate("cabs", study, nodes=12, duration=timedelta(days=3), seed=1)
assert isinstance(trace, st.Trace)
assert trace.synthetic
assert trace.has_positions
seen["fixes"] = trace.fixes
rows = st.query(study, "SELECT node AS cab, utc, lat, lon FROM fixes")
again = st.ingest_trace(
    rows, folder / "again", columns={"node": "cab"}, max_gap="2min", strict=True
)
seen["segments"] = [trace.segments, again.segments]

totals = st.derive_contacts(study, [100, 300], memory_limit="2GB")
seen["contacts"] = totals["contacts"].to_list()
assert st.audit_contacts(study, 3, range_m=100, seed=2)["ok"].all()
events, *_ = st.export_contacts(study, folder / "events.txt", to="one", range_m=300)
seen["imported"] = st.ingest_trace([events], folder / "imported", since=0, days=9).imported_contacts

# Replays, and what is made of them.
link = {"range_m": 300, "link": "slotted", "step": 30, "tail": "halve", "seed": 3}
estimates = st.replay(
    study, budget=[2, "7/3"], w=[1, 3], start="1d", trials="all", name="a", **link
)
assert estimates.equals(st.estimate_delays(study, name="a"))
assert {"mean_low", "d50_high", "d90", "d99_low", "horizon", "objects_sent"} < {*estimates.columns}
seen["means"] = estimates["mean"].round(3).to_list()
seen["censored"] = estimates["censored"].to_list()
seen["pairs_met"] = st.fit_rates(study, range_m=100, start=[0, "1d"])["pairs_met"].to_list()

trial = st.run_trial(
    study, source="synth00", collector="synth05", budget=Fraction(7, 3), w=3, start="1d", **link
)
assert isinstance(trial, st.Trial)
assert trial.payload is None
seen["trial"] = [trial.delay, trial.transmissions, trial.transfers[0].receiver]

advice = st.advise(study, deadline="20h", probability="60%", range_m=300, min_active_days=1)
assert isinstance(advice, st.Advice)
assert advice.best.verdict in ("holds", "unclear", "fails")
assert advice.best.search.low <= advice.best.search.probability <= advice.best.search.high
seen["advice"] = [advice.budget, advice.w, advice.replication.budget, advice.trials]

errors = st.compare_models(study, budget=3, w=2, range_m=300, cohort=10, cohorts=1)
poisson = errors.filter(model="Poisson", statistic="d50")
seen["forecast"] = [round(poisson[name].item(), 3) for name in ("replayed", "predicted")]

with st.connect(study) as connection:
    seen["trials"] = connection.sql("SELECT count(*) FROM trials").fetchall()[0][0]
assert st.write_report(study, title="Mine", timezone="Europe/Oslo") == study / "report/index.html"
description = st.describe(study)
assert isinstance(description, st.Description)
assert description.trace == trace
seen["stages"] = description.stages["stage"].to_list()

(folder / "mine.toml").write_text('[simulate]\nmodel = "poisson"\nnodes = 5\nduration = "2d"\n')
assert st.run_experiment(folder / "mine.toml", folder / "mine").is_file()
try:
    st.replay(study, budget=99)
except st.SpraytraceError:
    seen["refused"] = issubclass(st.SpraytraceWarning, UserWarning)

# The model.
delay = theory.symmetric_delay("7/4", 7, 1.0)
evaluation = theory.evaluate(["2/3", "2/3", "1/3", "1/3", "1/3"], 1.0)
optimum = theory.optimal_allocation(5, "7/3", "2/3")
unequal = theory.unequal_delay([1, 0.5, 0.5], [3, 2, 1])
best = theory.optimal_unequal_allocation([3, 2, 1], 2, 0.5)
transition, case = theory.phase_transitions(20, 2)[0], next(iter(theory.search_conjecture(3)))
for value, kind in [
    (delay, theory.Delay),
    (evaluation, theory.Evaluation),
    (optimum, theory.Optimum),
    (unequal, theory.UnequalDelay),
    (best, theory.UnequalOptimum),
    (transition, theory.Transition),
    (case, theory.ConjectureCase),
]:
    assert isinstance(value, kind)
seen["theory"] = [
    *map(str, (delay.exact_mean, evaluation.delay.exact_mean, optimum.value, case.verdict)),
    theory.best_m_for_mean(20, 1.5),
    theory.best_m_for_probability(20, 2, 0.9),
    theory.candidate_ms(10, 3),
    theory.regime(4, 0.1),
    transition.m_after,
    round(theory.access_probability(1, 1), 6),
    round(theory.mean_lower_bound(20, 3), 6),
    round(theory.spray_delay(100, budget=10, w=10, rate=1).quantile(0.99), 6),
    round(unequal.mean, 6),
]
try:
    theory.symmetric_delay(0.5, 1)
except theory.ImpossibleQuestionError:
    seen["impossible"] = True

print(json.dumps(seen))
