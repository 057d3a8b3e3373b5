"""report.html, in a real browser that has no network."""

import base64
import io
import itertools
import json
import math
import re
import threading
from functools import partial
from http.server import BaseHTTPRequestHandler, SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader
from pyproj import Geod, Transformer
from recorded import write_table
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import WebDriverWait
from telemetry import HOME, walker_at, write_walk

pytestmark = [pytest.mark.filterwarnings("default::mccle_ros.notices.Notice"), pytest.mark.slow]


def until(browser, expression):
    return WebDriverWait(browser, 60, 0.02).until(lambda _: browser.execute_script(f"return {expression}"))


def load(browser, folder):
    browser.get_log("performance")
    browser.get((folder / "report.html").as_uri())
    until(browser, "document.body.dataset.ready")


def find(browser, selector):
    return browser.find_elements("css selector", selector)


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
    )


def layers(browser):
    return browser.execute_script(
        "return [...document.querySelectorAll('#legend label')].map(label => label.lastChild.textContent)"
    )


def drawn(browser):
    return browser.execute_script("return map.data.filter(trace => trace.visible).map(trace => trace.name)")


def span(browser):
    return browser.execute_script("return map.layout.yaxis.range[1] - map.layout.yaxis.range[0]")


def in_sight(browser, selector):
    """Of each element, the share and the height that the window and the scrolled boxes around it leave."""
    script = """const [selector, done] = arguments;
        const observer = new IntersectionObserver((seen) => {
            observer.disconnect();
            done(seen.map((each) => [each.intersectionRatio, each.intersectionRect.height]));
        });
        document.querySelectorAll(selector).forEach((element) => observer.observe(element));"""
    return np.array(browser.execute_async_script(script, selector)).T


def write_copies(folder, report, count):
    """The page with its fixes repeated, each copy as a transmitter of its own, since solving so many takes long."""
    head, data, tail = re.split('(?<=application/json">)(.*?)(?=</script>)', report.read_text("utf-8"), maxsplit=1)
    data = json.loads(data)
    data["fixes"] = [
        fix | dict.fromkeys(("name", "track", "label"), f"tag{n}") | {"cells": [f"tag{n}", *fix["cells"][1:]]}
        for n, fix in zip(range(count), itertools.cycle(data["fixes"]))
    ]
    (folder / "report.html").write_text(head + json.dumps(data).replace("<", "\\u003c") + tail, "utf-8")


@pytest.fixture
def resize(browser):
    def to(width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 1000}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    yield to
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def middle(browser):
    return [sum(browser.execute_script(f"return map.layout.{axis}axis.range")) / 2 for axis in "xy"]


@pytest.fixture
def tile_address():
    image = io.BytesIO()
    Image.new("RGB", (256, 256), "wheat").save(image, "PNG")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(image.getvalue())

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png"
        server.shutdown()


def test_the_page_fetches_nothing_follows_clicks_and_keeps_ids_as_text(browser, report, hostile):
    load(browser, report)
    assert texts(browser, "tbody td:first-child") == [hostile[0], *hostile] and browser.title == "<b>log.csv"
    assert {"<a href='x'>hill</a>", "$mill^{$"} <= set(texts(browser, "#map .textpoint"))
    shown = {"50% region", "90% region", "bearing", "outlier", "direction only", "fixes in order", "station"}
    assert shown <= set(layers(browser))
    regions = "map.data.filter(trace => trace.name === '90% region').map(trace => trace.line.color)"
    owners = "fixes.filter(fix => fix.region90.length).map(fix => fix.colour)"
    assert set(until(browser, regions)) == (colours := set(until(browser, owners))) and len(colours) > 1
    warnings = texts(browser, "#warnings li")
    assert "--tx-height is not used" in warnings[0] and warnings[-1].startswith(f"{hostile[3]} fix 1: there is no")
    track = browser.execute_script("return map.data.find(trace => trace.name === 'fixes in order').x")
    assert track[:2] == pytest.approx([HOME[0], HOME[0] + 3000], abs=40)

    for row, xy in ((1, HOME + 3000), (0, HOME)):
        find(browser, "tbody tr")[row].click()
        assert math.dist(middle(browser), xy) < 600 and "outlier" not in layers(browser)
    find(browser, "#all")[0].click()
    ActionChains(browser).move_to_element(find(browser, ".scatterlayer .trace:last-child .point")[1]).perform()
    assert until(browser, "document.querySelector('.hovertext')?.textContent") == f"{hostile[0]} fix 2"
    ActionChains(browser).click().perform()
    assert until(browser, "document.querySelector('tr.selected')?.rowIndex") == 2
    ActionChains(browser).click_and_hold().move_by_offset(300, 0).release().perform()
    until(browser, f"map.layout.xaxis.range[0] + map.layout.xaxis.range[1] < {2 * (HOME[0] + 2500)}")

    assert not browser.execute_script("return window.hit") and not find(browser, "img, #map a, h1 b")
    assert not browser.get_log("browser")
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = {each["params"]["request"]["url"] for each in events if each["method"] == "Network.requestWillBeSent"}
    assert {url for url in asked if not url.startswith("data:")} == {(report / "report.html").as_uri()}


def test_the_page_draws_a_track_and_the_true_one(browser, mccle, tmp_path):
    assert mccle("locate", write_walk(tmp_path / "walk.csv"), "--tx-speed", 1, "--track", "--out", tmp_path)[0] == 0
    load(browser, tmp_path)
    assert {"track", "true track"} <= set(layers(browser)) and not browser.get_log("browser")
    x, y = browser.execute_script("const {x, y} = map.data.find(trace => trace.name === 'track'); return [x, y]")
    assert math.dist((x[0], y[0]), walker_at(0)) < 1 and math.dist((x[-2], y[-2]), walker_at(12)) < 1


@pytest.mark.parametrize("crs", [32630, 4326])
def test_the_base_map_comes_on_request_and_lies_in_the_right_place(browser, report, mccle, tmp_path, tile_address, crs):
    if crs == 4326:
        log = write_table(tmp_path / "log.csv", ["lat", "lon", "bearing"], [[60.01, 25, 180], [60, 25.02, 270]])
        report = tmp_path / "out"
        assert mccle("locate", log, "--out", report)[0] == 0
    load(browser, report)
    browser.execute_script("byId('base-url').value = arguments[0]", tile_address)
    find(browser, "#base-on")[0].click()
    until(browser, "document.images.length && [...document.images].every(image => image.naturalWidth)")
    # The middle of each tile, on the screen and by the tiles' own formula.
    view, tiles = browser.execute_script(
        "return [document.querySelector('.nsewdrag').getBoundingClientRect(), "
        "[...document.images].map(image => [image.src, image.getBoundingClientRect()])]"
    )
    (left, right), (bottom, top) = (browser.execute_script(f"return map.layout.{axis}axis.range") for axis in "xy")
    to_map = Transformer.from_crs(3857, crs, always_xy=True)
    for address, box in tiles:
        zoom, column, row = map(int, address.removesuffix(".png").split("/")[-3:])
        x, y = to_map.transform(
            *(40_075_016.686 * ((n + 0.5) / 2**zoom - 0.5) * s for n, s in ((column, 1), (row, -1)))
        )
        on_screen = view["x"] + view["width"] * (x - left) / (right - left)
        assert box["x"] + box["width"] / 2 == pytest.approx(on_screen, abs=2)
        on_screen = view["y"] + view["height"] * (top - y) / (top - bottom)
        assert box["y"] + box["height"] / 2 == pytest.approx(on_screen, abs=2)
    find(browser, "#base-on")[0].click()
    assert not find(browser, "img") and not browser.get_log("browser")


def test_every_row_is_printed_with_its_result_and_the_plot_loses_nothing(browser, report, tmp_path):
    write_copies(tmp_path, report / "report.html", 60)
    load(browser, tmp_path)
    ranges = "[map.layout.xaxis.range, map.layout.yaxis.range]"
    before = np.array(
        browser.execute_script(f"addEventListener('beforeprint', () => window.printed = {ranges}); return {ranges}")
    )
    pdf = browser.execute_cdp_cmd("Page.printToPDF", {"paperWidth": 8.27, "paperHeight": 11.69})["data"]
    pages = PdfReader(io.BytesIO(base64.b64decode(pdf))).pages
    text = " ".join(" ".join(page.extract_text() for page in pages).split())
    rows = re.findall(r"tag(\d+) \d \d{4}-\d\d-\d\d [\d:]+ UTC .*?(?:located|inconsistent|from north)", text)
    assert rows == [str(n) for n in range(60)] and "90% region" in text
    assert text.count("there is no position") == 24 and "24 without a position" in text
    printed, after = np.array(browser.execute_script(f"return [printed, {ranges}]"))
    assert ((printed - before) * (-1, 1) > -0.01).all() and after == pytest.approx(before, abs=0.01)


@pytest.mark.parametrize("size", [(390, 844), (844, 390), (1280, 800)])
def test_the_legend_the_table_and_the_plot_are_in_sight_together(browser, report, resize, size):
    resize(*size)
    load(browser, report)
    assert len(layers(browser)) == 8 and (in_sight(browser, "#legend > *, #north, #scale, #caption")[0] > 0.99).all()
    assert in_sight(browser, "#fixes")[1] > 100 and browser.execute_script("return innerWidth") == size[0]
    for cell in find(browser, "tbody td:first-child"):
        cell.click()
        (share,), (height,) = in_sight(browser, "#view")
        assert share > 0.99 and height > 200 and texts(browser, "#caption")[0].startswith(cell.text)


def test_keys_and_fingers_move_the_plot_and_a_hidden_layer_stays_hidden(browser, report, resize):
    resize(390, 844)
    load(browser, report)
    (x, y), before, view = middle(browser), span(browser), find(browser, "#view")[0]
    view.send_keys(Keys.RIGHT, Keys.UP, "+")
    assert middle(browser)[0] > x and middle(browser)[1] > y and span(browser) == pytest.approx(before / 1.5)
    for kind, gaps in (("Start", (-30, 30)), ("Move", (-60, 60)), ("End", ())):
        points = [{"x": 220 + gap, "y": view.rect["y"] + 150} for gap in gaps]
        browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    until(browser, f"Math.abs(map.layout.yaxis.range[1] - map.layout.yaxis.range[0] - {before / 3}) < 1")

    find(browser, "#legend input")[layers(browser).index("bearing")].send_keys(Keys.SPACE)
    find(browser, "tbody tr")[1].send_keys(Keys.ENTER)
    assert "fix 2, first heard at 2023-11-15 23:13:20 UTC: located" in texts(browser, "#caption")[0]
    assert "bearing" in layers(browser) and "bearing" not in drawn(browser) and "station" in drawn(browser)
    assert not browser.get_log("browser")


def test_one_of_2000_transmitters_can_be_picked(browser, report, tmp_path):
    write_copies(tmp_path, report / "report.html", 2000)
    load(browser, tmp_path)
    assert len(texts(browser, "tbody tr")) == 2000 and "bearing" not in layers(browser)
    for typed, names in (("TAG15", ["tag15"]), ("g199", ["tag199", *(f"tag199{n}" for n in range(10))]), ("z", [])):
        browser.execute_script("byId('filter').value = arguments[0]", typed[:-1])
        find(browser, "#filter")[0].send_keys(typed[-1])
        assert texts(browser, "tbody tr:not([hidden]) td:first-child") == names
        assert texts(browser, "#count")[0].startswith(f"{len(names)} of 2000 fixes")
        assert ("bearing" in drawn(browser)) == bool(names) and not browser.get_log("browser")


def test_levels_have_a_colour_scale_and_each_anchor_has_one_ring(browser, mccle, tmp_path):
    anchors = {(0, 0): -54, (10, 0): -58, (10, 8): -59, (0, 8): -55}
    rows = [[*xy, db + n, math.dist(xy, (3, 4)) + n / 50] for n in (-2, 0, 1) for xy, db in anchors.items()]
    log = write_table(tmp_path / "log.csv", ["rx_x", "rx_y", "rssi", "range"], rows)
    assert mccle("locate", log, "--out", tmp_path)[0] == 0
    load(browser, tmp_path)
    level, rings = browser.execute_script("return ['level', 'range'].map(n => map.data.find(t => t.name === n))")
    assert dict(zip(zip(level["x"], level["y"], strict=True), level["marker"]["color"], strict=True)) == anchors
    assert rings["x"].count(None) == 4 and {"level", "range"} <= set(drawn(browser))
    assert (
        "level, from -59to -54 dB" in texts(browser, "#legend label") and not find(browser, "#north")[0].is_displayed()
    )


def test_the_scale_is_right_far_apart_and_a_failed_fix_counts_once(browser, mccle, tmp_path):
    geod = Geod(ellps="WGS84")
    rows = [
        [name, *geod.fwd(25, lat, azimuth, 800)[:2], (azimuth + turn) % 360]
        for name, lat, turn in (("south\xa0fox", 60, 180), ("north", 64, 180), ("back", 62, 0))
        for azimuth in (0, 80, 200, 290)
    ]
    log = write_table(tmp_path / "log.csv", ["tx_id", "lon", "lat", "bearing"], rows)
    code, _, errors = mccle("locate", log, "--out", tmp_path)
    assert code == 0 and "back bearings: correct them in the file" in errors and "--declination" not in errors
    load(browser, tmp_path)
    assert texts(browser, "#count") == ["3 fixes, 1 without a position"]
    assert texts(browser, "tbody td")[0] == "south\xa0fox" and "south\xa0fox" in (tmp_path / "fixes.csv").read_text(
        "utf-8"
    )
    for button in find(browser, "tbody tr, #all")[::-1]:
        button.click()
        (length, unit, *at), (lon, lat) = texts(browser, "#scale")[0].split(), middle(browser)
        degrees = browser.execute_script(
            "const [low, high] = map.layout.xaxis.range; return (high - low) * byId('scale').offsetWidth / box().width"
        )
        length_m = float(length) * {"m": 1, "km": 1000}[unit]
        assert geod.inv(lon, lat, lon + degrees, lat)[2] == pytest.approx(length_m, rel=0.02)
    assert at == ["at", "62.0°"]


def test_every_provider_is_credited_and_one_that_needs_a_referer_is_not_asked_by_a_file(browser, report, tile_address):
    load(browser, report)
    browser.execute_script("byId('base-url').value = arguments[0]", tile_address)
    find(browser, "#base-on")[0].click()
    assert find(browser, "#credit")[0].text == f"Base map: {tile_address.split('/')[2]}"
    find(browser, "#base-credit")[0].send_keys("© Us", Keys.ENTER)
    assert find(browser, "#credit")[0].text == "© Us"
    browser.execute_script("byId('base-url').value += '?as=openstreetmap.or'")
    find(browser, "#base-url")[0].send_keys("g", Keys.ENTER)
    assert not find(browser, "img") and "http.server" in texts(browser, "#base-note")[0]

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=report)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        browser.get(f"http://127.0.0.1:{server.server_port}/report.html")
        server.shutdown()
    until(browser, "document.body.dataset.ready")
    browser.execute_script("byId('base-url').value = arguments[0]", f"{tile_address}?as=openstreetmap.org")
    find(browser, "#base-on")[0].click()
    until(browser, "document.images.length && [...document.images].every(image => image.naturalWidth)")
    assert find(browser, "#credit")[0].text == "© OpenStreetMap contributors"
