"""report.html, in a real browser that has no network."""

import io
import json
import math
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from PIL import Image
from pyproj import Transformer
from recorded import write_table
from selenium.webdriver import ActionChains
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
    assert shown <= set(texts(browser, ".legendtext"))
    warnings = texts(browser, "#warnings li")
    assert "--tx-height is not used" in warnings[0] and warnings[-1].startswith(f"{hostile[3]} fix 1: there is no")
    track = browser.execute_script("return map.data.find(trace => trace.name === 'fixes in order').x")
    assert track[:2] == pytest.approx([HOME[0], HOME[0] + 3000], abs=40)

    for row, xy in ((1, HOME + 3000), (0, HOME)):
        find(browser, "tbody tr")[row].click()
        assert math.dist(middle(browser), xy) < 600 and "outlier" not in texts(browser, ".legendtext")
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
    assert {"track", "true track"} <= set(texts(browser, ".legendtext")) and not browser.get_log("browser")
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
