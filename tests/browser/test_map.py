"""The map's page, in a browser: what it draws is true, and its controls work."""

from collections import defaultdict

import numpy as np
import polars as pl
import pytest
from geopy.distance import geodesic
from playwright.sync_api import expect

import spraytrace
from tests.helpers import events_study, planar_study

# What the map has just drawn, after a jump to each transfer in turn.
AT_EACH_TRANSFER = """() => {
  const seen = [];
  for (let index = player.story.nextTransfer(); ; index = player.story.nextTransfer()) {
    if (player.story.events[index].kind === "milestone") return seen;
    player.goToEvent(index);
    player.frame(0);
    const nodes = player.map.nodes.map(({ name, packets, isOff, place }) =>
      [name, { packets, isOff, place: [place.x, place.y] }]);
    const bar = byId("bar").ariaValueNow;
    seen.push({ t: player.story.time, nodes: Object.fromEntries(nodes), bar });
  }
}"""


@pytest.fixture
def open_map(open_page, tmp_path):
    def open_map(study, *, width=900, **options):
        trial = spraytrace.run_trial(study, map=tmp_path / "map.html", **options)
        page = open_page(tmp_path / "map.html", width=width, height=620)
        expect(page.locator("#events .current")).to_be_visible()
        return trial, page

    return open_map


@pytest.fixture
def ferry(study):
    """The ferry passes the source at 200 s and the sink at 800 s, and then a station."""
    tracks = {
        "source": [(0, 0, 0), (1000, 0, 0)],
        "ferry": [(0, -300, 0), (1000, 700, 0)],
        "sink": [(0, 600, 0), (1000, 600, 0)],
        "idler": [(0, 300, 200), (100, 300, 250)],
    }
    spraytrace.derive_contacts(planar_study(study, tracks, max_gap=1000), 100)
    return study


def click_node(page, name):
    left, top = page.evaluate("n => player.map.nodes.find((node) => node.name === n).at", name)
    page.locator("#nodes").click(position={"x": left, "y": top})


def test_places_agree_with_the_study_and_holdings_with_the_trial(fleet, open_map):
    link = {"bitrate": "1Mbps", "object_size": "2MB", "range_m": 300, "start": "40h"}
    trial, page = open_map(fleet, source="synth03", collector="synth07", budget=3, w=4, **link)
    recovered = trial.recovery_start + trial.delay + 1e-6
    transfers = sorted((t for t in trial.transfers if t.t_end <= recovered), key=lambda t: t.t_end)
    held, read = defaultdict(set, {trial.source: set(range(12))}), set()
    assert len(transfers) > 10
    expect(page.locator(".notes")).to_contain_text("skipped")
    with spraytrace.connect(fleet) as views:
        for transfer, drawn in zip(transfers, page.evaluate(AT_EACH_TRANSFER), strict=True):
            if transfer.kind == "gift":
                held[transfer.sender] -= set(transfer.packets)
                held[transfer.receiver] |= set(transfer.packets)
            else:
                read |= set(transfer.packets)
            nodes = drawn["nodes"]
            assert (drawn["t"], int(drawn["bar"])) == (transfer.t_end, len(read))
            assert {name: node["packets"] for name, node in nodes.items() if node["packets"]} == {
                name: len(packets) for name, packets in held.items() if packets
            }
            rows = views.sql(f"FROM position_at({transfer.t_end!r})").fetchall()
            true = {name: place for name, *place in rows}
            assert {name for name, node in nodes.items() if not node["isOff"]} == set(true)
            first = min(true, default=None)
            for name, place in true.items():
                east, north = np.subtract(nodes[name]["place"], nodes[first]["place"])
                metres = geodesic(true[first], place).m
                assert np.hypot(east, north) == pytest.approx(metres, abs=1.5)
                lat, lon = np.subtract(place, true[first]) * (110_900, 93_400)  # At 33° north.
                assert (east, north) == pytest.approx((lon, lat), abs=2 + metres / 200)


def test_the_controls(ferry, open_map):
    _, page = open_map(ferry, source="source", collector="sink", budget=2, w=1)
    clock, current, play = (page.locator(s) for s in ("#elapsed", "#events .current", "#play"))
    page.get_by_role("button", name="Next transfer").click()
    expect(current).to_contain_text("source gives 1 packet to ferry")
    expect(clock).to_have_text("00:03:20")
    page.keyboard.press("n")
    expect(page.locator("#status")).to_have_text("Recovered with a delay of 13.3 min")
    page.keyboard.press("p")
    expect(page.locator("#collected")).to_have_text("0 of 1 packet collected")

    page.get_by_role("slider").fill("0.875")
    expect(clock).to_have_text("00:11:40")
    places = page.evaluate("player.map.nodes.map(({ name, place }) => [name, place.x, place.y])")
    assert ["ferry", pytest.approx(400), 0] in places
    click_node(page, "ferry")
    expect(page.locator("#tip")).to_have_text("ferry: 1 packet")
    colour = """() => {
      const { at } = player.map.nodes.find((node) => node.name === "ferry");
      return [...byId("nodes").getContext("2d").getImageData(...at, 1, 1).data];
    }"""
    assert page.evaluate(colour) == [0x00, 0x72, 0xB2, 0xFF]
    expect(page.locator("#scale")).to_have_text("200 m")
    page.get_by_role("button", name="Zoom in").click()
    expect(page.locator("#scale")).to_have_text("100 m")

    page.get_by_label("Speed").select_option(label="1 s a second")
    page.keyboard.press("ArrowRight")
    expect(clock).to_have_text("00:11:41")
    play.click()
    expect(play).to_have_text("Pause")
    expect(clock).not_to_have_text("00:11:41")
    page.keyboard.press("Space")
    expect(play).to_have_text("Play")
    paused = page.evaluate("player.story.time")
    page.wait_for_timeout(100)
    assert page.evaluate("player.story.time") == paused < 730
    page.get_by_label("Speed").select_option(label="1 h a second")
    play.click()
    expect(play).to_have_text("Again")
    expect(page.locator("#collected")).to_have_text("1 of 1 packet collected")


def test_stations_stand_in_their_places_and_a_holder_off_duty_stays(ferry, open_map):
    sites = pl.DataFrame({"station": ["pier", "far"], "x": [650.0, 400.0], "y": [0.0, 50.0]})
    spraytrace.set_stations(ferry, sites)
    _, page = open_map(ferry, source="source", collector="stations", budget=2, w=1, start=100)
    nodes = page.evaluate(AT_EACH_TRANSFER)[-1]["nodes"]
    assert (nodes["pier"]["place"], nodes["far"]["place"]) == ([650, 0], [400, 50])
    assert np.hypot(*np.subtract(nodes["ferry"]["place"], [400, 50])) == pytest.approx(100, abs=0.2)
    _, page = open_map(ferry, source="idler", collector="stations", budget=2, w=1)
    page.keyboard.press("End")
    expect(page.locator("#status")).to_have_text("Not recovered when the trace ends")
    click_node(page, "idler")
    expect(page.locator("#tip")).to_have_text("idler: 2 packets, off duty")


def test_names_with_markup_stay_text_on_a_graph_and_a_phone(study, open_map):
    a, b, c = (
        "</script><script>alert(1)</script>",
        "<img/src=//x/onerror=alert(2)>",
        "<!--{{w}}&lt;",
    )
    events_study(study, [(a, b, 10, 20), (b, c, 40, 50)])
    _, page = open_map(study, source=a, collector=c, budget=2, w=1, width=360)
    assert page.title() == page.locator("h1").text_content() == f"From {a} to {c}"
    page.keyboard.press("n")
    expect(page.locator("#events .current")).to_contain_text(f"{a} gives 1 packet to {b}")
    click_node(page, b)
    expect(page.locator("#tip")).to_have_text(f"{b}: 1 packet")
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.usefixtures("quick_figures")
def test_the_map_plays_inside_the_report(ferry, open_page, tmp_path):
    (tmp_path / "pairs.csv").write_text("source,collector\nsource,sink\n")
    spraytrace.replay(ferry, budget=2, w=1, pairs=tmp_path / "pairs.csv")
    player = open_page(spraytrace.write_report(ferry)).frame_locator("iframe")
    player.get_by_role("button", name="Next transfer").click()
    expect(player.locator("#events .current")).to_contain_text("source gives 1 packet to ferry")
