# %% [markdown]
# # From GPS logs to advice
#
# How much storage does a fleet need, so that data reach a collector in time?
#
# Each `# %%` begins a cell. VS Code, PyCharm and Spyder run the cells as they are, and
# `jupytext --to ipynb` makes a Jupyter notebook of them. The file also runs as a plain script.

# %%
from pathlib import Path

import numpy as np
import polars as pl

import spraytrace as st

folder = Path("logs-to-advice")
folder.mkdir(exist_ok=True)
logs, study = folder / "vans.csv", folder / "study"

# %% [markdown]
# ## 1. The logs
#
# These are made up, so that the example needs no download: 16 vans drive between random stops in
# a town for three days, and report their position every minute. With logs of your own, skip this
# cell and point `logs` at them.

# %%
random = np.random.default_rng(1)
minutes = np.arange(3 * 24 * 60)
stops = np.arange(0, len(minutes) + 20, 20)
vans = [
    pl.DataFrame(
        {
            "vehicle": f"van-{number:02}",
            "time": np.datetime64("2024-05-06T00:00", "ms") + minutes.astype("timedelta64[m]"),
            "lat": np.interp(minutes, stops, random.uniform(52.50, 52.56, len(stops))),
            "lon": np.interp(minutes, stops, random.uniform(13.35, 13.45, len(stops))),
        }
    )
    for number in range(16)
]
pl.concat(vans).write_csv(logs, float_precision=6)

# %% [markdown]
# ## 2. Read them
#
# A study is a folder that keeps every result. `ingest_trace` finds the columns by itself, and says
# what it read and what it set aside.

# %%
trace = st.ingest_trace(logs, study, timezone="Europe/Berlin")
trace

# %% [markdown]
# ## 3. Find the contacts
#
# A contact lasts while two vans are within radio range of each other.

# %%
st.derive_contacts(study, range_m=50)

# %%
st.report_figure(study, "map")

# %% [markdown]
# ## 4. Replay the protocol
#
# A van spreads its data over the fleet, with storage for four copies in all. The data are coded
# into packets, of which any `w` rebuild them, so `w = 1` is plain copying. Each trial draws a
# source, a collector, and a time at which the collector starts. `d99` is the wait, in seconds,
# within which 99% of collectors have the data.

# %%
delays = st.replay(study, budget=4, w=[1, 4], start="12h..36h", trials=1000)
delays.select("w", "mean", "d99", "d99_low", "d99_high")

# %% [markdown]
# Any figure of the report comes back as a Matplotlib figure, to change or to save.
# `st.list_figures(study)` gives their names.

# %%
figure = st.report_figure(study, "waits")
figure.suptitle("Sixteen vans, storage for four copies", size=9)
figure.savefig(folder / "waits.pdf")
figure

# %% [markdown]
# ## 5. Ask for advice
#
# `advise` searches the first half of the trace for the least storage that meets a deadline, adds a
# margin for chance, and checks the result on the second half.

# %%
advice = st.advise(study, deadline="8h", probability=0.9)
advice

# %%
if safe := advice.safe:
    print(f"Store {safe.budget:g} copies, coded with w = {safe.w}. Its check: {safe.verdict}.")
else:
    print("No amount of storage is safe for that deadline.")

# %% [markdown]
# `st.write_report(study)` puts all of this on one page.
