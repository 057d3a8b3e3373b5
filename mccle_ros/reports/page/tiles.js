// The base map: web tiles that lie under the plot. Nothing is fetched until the reader asks.
"use strict";

const report = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const TILE = 256, MAX_ZOOM = 19, MAX_TILES = 120;
const tiles = new Map();

function lonLat(x, y) {
  if (report.degrees) return [x, y];
  const { corner, step, points } = report.grid;
  const along = [(x - corner[0]) / step, (y - corner[1]) / step];
  const [i, j] = along.map((value) => Math.min(Math.max(Math.floor(value), 0), points.length - 2));
  const [u, v] = [along[0] - i, along[1] - j];
  return [0, 1].map(
    (k) =>
      (1 - u) * ((1 - v) * points[i][j][k] + v * points[i][j + 1][k]) +
      u * ((1 - v) * points[i + 1][j][k] + v * points[i + 1][j + 1][k]),
  );
}

// From 0 to 1 across the world, eastwards and southwards.
function mercator([lon, lat]) {
  return [lon / 360 + 0.5, 0.5 - Math.asinh(Math.tan((lat * Math.PI) / 180)) / (2 * Math.PI)];
}

// OpenStreetMap's policy asks for a Referer, which a file cannot send. Its refusal is an image, and would pass for a tile.
const isRefused = () => location.protocol === "file:" && byId("base-url").value.includes("openstreetmap.org");
const REFUSAL = `OpenStreetMap does not serve a page that is opened as a file. Enter another address, or run
  "python3 -m http.server --bind 127.0.0.1" in this folder and open http://127.0.0.1:8000/report.html.`;

function drawCredit(isOn, address) {
  const [own, link] = byId("credit").children;
  link.hidden = !address.includes("openstreetmap");
  own.textContent = byId("base-credit").value || (link.hidden ? `Base map: ${address.split("/")[2] ?? address}` : "");
  byId("credit").hidden = byId("base-credit").hidden = !isOn;
}

// `view` has the plot's box in pixels, and its ranges. Within one view, the two projections differ by an affine map.
function drawTiles(view) {
  const layer = byId("tiles"), address = byId("base-url"), wanted = new Set();
  const isOn = byId("base-on").checked && !isRefused();
  drawCredit(isOn, address.value);
  if (isOn) {
    const { left, top, width, height, x, y } = view;
    Object.assign(layer.style, { left: `${left}px`, top: `${top}px`, width: `${width}px`, height: `${height}px` });
    const at = (px, py) => mercator(lonLat(x[0] + ((x[1] - x[0]) * px) / width, y[1] - ((y[1] - y[0]) * py) / height));
    const [middle, right, below] = [[0, 0], [1, 0], [0, 1]].map(([dx, dy]) => at(width / 2 + dx, height / 2 + dy));
    const [a, b, c, d] = [right[0] - middle[0], right[1] - middle[1], below[0] - middle[0], below[1] - middle[1]];
    const zoom = Math.min(Math.max(Math.round(-Math.log2(TILE * Math.hypot(a, b))), 0), MAX_ZOOM), count = 2 ** zoom;
    const toTiles = new DOMMatrix([a, b, c, d, ...middle].map((value) => value * count));
    toTiles.translateSelf(-width / 2, -height / 2);
    const corners = [[0, 0], [width, 0], [0, height], [width, height]].map(([px, py]) => toTiles.transformPoint({ x: px, y: py }));
    const span = (key) => [Math.min, Math.max].map((end) => Math.floor(end(...corners.map((corner) => corner[key]))));
    const [[west, east], [north, south]] = [span("x"), span("y")];
    const isSane = (east - west + 1) * (south - north + 1) <= MAX_TILES;
    for (let i = west; isSane && i <= east; i++) {
      for (let j = Math.max(north, 0); j <= Math.min(south, count - 1); j++) {
        const key = `${address.value} ${zoom} ${i} ${j}`;
        if (!tiles.has(key)) {
          const image = layer.appendChild(new Image());
          image.onerror = () => {
            image.hidden = true;
            byId("base-note").textContent = "Some tiles could not be fetched.";
          };
          image.src = address.value.replace("{z}", zoom).replace("{x}", ((i % count) + count) % count).replace("{y}", j);
          tiles.set(key, image);
        }
        tiles.get(key).style.transform = toTiles.inverse().translate(i, j).scale(1 / TILE).toString();
        wanted.add(key);
      }
    }
  }
  for (const [key, image] of tiles) {
    if (!wanted.has(key)) {
      image.remove();
      tiles.delete(key);
    }
  }
}
