
// The map. Plotly reads its labels as markup, so all that comes from the log goes through `plain`.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c564b", "#6a3d9a", "#999933", "#17becf", "#555555"];
const MARGIN = { l: 80, r: 12, t: 8, b: 46, autoexpand: false };
const LEVEL_COLOURS = ["#0d0887", "#7e03a8", "#cc4778", "#f89540", "#f0f921"];
const FEW_FIXES = 12, MANY_FIXES = 200, FEW_STATIONS = 40, METRES_A_DEGREE = 111195;
const map = byId("map"), fixes = report.fixes;
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const stretchAt = (y) => (report.degrees ? 1 / Math.max(Math.cos((y * Math.PI) / 180), 0.01) : 1);
const switched = new Map(); // the layers that the reader has turned on or off
let listed = fixes, chosen = null; // the fixes that pass the filter, and the one that is shown alone
let asked; // the last view that the reader chose, with the size that the plot had then

const tracks = new Map();
fixes.forEach((fix, index) => {
  if (!tracks.has(fix.track)) tracks.set(fix.track, { colour: COLOURS[tracks.size % COLOURS.length], fixes: [] });
  Object.assign(fix, { index, colour: tracks.get(fix.track).colour });
  if (fix.position) tracks.get(fix.track).fixes.push(fix);
});
for (const track of tracks.values()) {
  if (track.fixes.every((fix) => fix.time !== null)) track.fixes.sort((one, other) => one.time - other.time);
}

function lines(name, paths, line, more = {}) {
  const points = paths.flatMap((path) => [...path, [null, null]]);
  return { name, mode: "lines", x: points.map((p) => p[0]), y: points.map((p) => p[1]), line, hoverinfo: "skip", ...more };
}

function markers(name, points, marker, more = {}) {
  return { name, mode: "markers", x: points.map((p) => p[0]), y: points.map((p) => p[1]), marker, hoverinfo: "text", ...more };
}

function stationsOf(some) {
  const all = some.flatMap((fix) => fix.stations);
  return [...new Map(all.map((station) => [station.slice(0, 3).join(), station])).values()];
}

// With many fixes and none chosen, their readings would hide all else. The legend turns them on.
function traces() {
  const some = chosen ? [chosen] : listed, detail = { visible: some.length <= FEW_FIXES };
  const of = (key) => (some.length <= MANY_FIXES ? some.flatMap((fix) => fix[key]) : []);
  const all = stationsOf(some), stations = all.length <= FEW_STATIONS || some.length <= MANY_FIXES ? all : [];
  const placed = listed.filter((fix) => fix.position), shown = new Set(placed);
  const levels = some.length === 1 ? of("levels") : []; // those of several fixes would cover each other
  const areStationsFew = stations.length <= FEW_STATIONS, width = of("bearings").length <= 2 * FEW_FIXES ? 1.3 : 0.6;
  const paths = (colour) => [...tracks.values()].filter((track) => track.colour === colour && track.fixes.length > 1 && shown.has(track.fixes[0]));
  const joined = COLOURS.filter((colour) => paths(colour).length).map((color) =>
    lines("fixes in order", paths(color).map((track) => track.fixes.filter((fix) => shown.has(fix)).map((fix) => fix.position)), { color, width: 1.5 },
      { opacity: chosen ? 0.35 : 0.9 }),
  );
  const byColour = (key, among = some) =>
    COLOURS.map((color) => [color, among.filter((fix) => fix.colour === color).flatMap((fix) => fix[key])]).filter(([, own]) => own.length);
  // A region has its transmitter's colour, which shows whose a detached part is.
  const regions = (level, opacity, line, more) =>
    byColour(`region${level}`, some.length <= MANY_FIXES ? some : []).map(([color, own]) =>
      lines(`${level}% region`, own, { color, width: detail.visible ? 1.2 : 0.3, ...line }, { fill: "toself", fillcolor: color + opacity, ...more }),
    );
  return [
    ...regions(90, detail.visible ? "26" : "12"),
    ...regions(50, "40", { dash: "dot" }, detail),
    lines("range", of("ranges"), { color: "#1a7a3a", width: of("ranges").length <= FEW_FIXES ? 1.3 : 0.6 }, detail),
    lines("bearing", of("bearings"), { color: "#444", width }, detail),
    lines("outlier", of("outliers"), { color: "#d00", width: 1.6, dash: "dash" }, detail),
    lines("direction only", of("directions"), { color: "#e67300", width: 3 }, detail),
    ...joined,
    lines("true track", of("true_tracks"), { color: "#080", width: 1.2, dash: "dash" }, detail),
    ...byColour("smoothed").map(([color, own]) => lines("track", own, { color, width: 2 })),
    markers("station", stations, { symbol: "triangle-up", color: "#111", size: areStationsFew ? 11 : 6 }, {
      mode: "markers+text",
      textposition: "top center",
      text: stations.map((station) => (station[3] && (chosen || some.length === 1 || areStationsFew) ? plain(station[2]) : "")),
      hovertext: stations.map((station) => plain(station[2]) || "station"),
      visible: areStationsFew || detail.visible,
    }),
    markers("level", levels, {
      symbol: "square", size: levels.length <= FEW_STATIONS ? 14 : 8, color: levels.map((level) => level[2]),
      colorscale: LEVEL_COLOURS.map((colour, index) => [index / (LEVEL_COLOURS.length - 1), colour]),
    }, { hovertext: levels.map((level) => `${level[2]} dB`), visible: !of("bearings").length }),
    markers("truth", some.filter((fix) => fix.truth).map((fix) => fix.truth),
      { symbol: "circle-open", color: "#080", size: 16, line: { width: 2 } }, { hoverinfo: "skip" }),
    ...[true, false].map((consistent) => {
      const own = placed.filter((fix) => fix.consistent === consistent);
      return markers(consistent ? "estimate" : "inconsistent", own.map((fix) => fix.position), {
        symbol: consistent ? "circle" : "x",
        color: own.map((fix) => fix.colour),
        size: own.map((fix) => (fix === chosen ? 15 : 9)),
        opacity: own.map((fix) => (!chosen || fix === chosen ? 1 : 0.4)),
        line: { color: consistent ? "#111" : "#d00", width: 1 },
      }, { hovertext: own.map((fix) => plain(fix.name)), customdata: own.map((fix) => fix.index) });
    }),
  ].filter((trace) => trace.x.length).map((trace) => ({ ...trace, visible: switched.get(trace.name) ?? trace.visible ?? true }));
}

// A view is its middle, and a pixel's height in the units of y. This one holds what matters.
function frame() {
  const some = chosen ? [chosen] : listed.length ? listed : fixes, isDetailed = some.length <= FEW_FIXES;
  const own = (fix) =>
    fix.position
      ? [fix.position, ...fix.smoothed.flat(), ...(isDetailed ? [...fix.stations, ...fix.region90.flat()] : [])]
      : [...fix.stations, ...(isDetailed ? [fix.directions, fix.bearings, fix.ranges].flat(2) : [])];
  const points = some.flatMap(own), { width, height } = box();
  const [x, y] = [0, 1].map((k) => points.reduce(([low, high], p) => [Math.min(low, p[k]), Math.max(high, p[k])], [Infinity, -Infinity]));
  const least = (report.degrees ? 1 / METRES_A_DEGREE : 1) / height;
  const pixel = 1.2 * Math.max((x[1] - x[0]) / stretchAt(mean(y)) / width, (y[1] - y[0]) / height, least);
  return { x: mean(x), y: mean(y), pixel };
}

const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

function currentView() {
  const { xaxis, yaxis, height } = map.layout;
  return { x: mean(xaxis.range), y: mean(yaxis.range), pixel: (yaxis.range[1] - yaxis.range[0]) / (height - MARGIN.t - MARGIN.b) };
}

// By pixels to the right and down.
function moveView(right, down, zoom = 1) {
  const { x, y, pixel } = currentView();
  return drawMap(map.data, { x: x + right * pixel * stretchAt(y), y: y - down * pixel, pixel: pixel / zoom });
}

function box() {
  const { l, r, t, b } = MARGIN;
  return { left: l, top: t, width: map.clientWidth - l - r, height: map.clientHeight - t - b };
}

// At another size, all that was in sight stays so.
function refit() {
  const { width, height } = box();
  drawMap(map.data, { ...asked, pixel: asked.pixel * Math.max(asked.width / width, asked.height / height) }, true);
}

// A picture cannot hold the page's legend, so it gets Plotly's.
const withLegend = () => ({ data: map.data, layout: { ...map.layout, showlegend: true, margin: { ...MARGIN, autoexpand: true } } });
const SAVE = { name: "Save as a picture", icon: Plotly.Icons.camera, click: () => Plotly.downloadImage(withLegend(), { format: "png" }) };

// In the middle of the view, a metre is as long on one axis as on the other.
function drawMap(data, view, isRefit = false) {
  if (!isRefit) asked = { ...view, ...box() };
  const about = (middle, pixels) => [middle - (view.pixel * pixels) / 2, middle + (view.pixel * pixels) / 2];
  const stretch = stretchAt(view.y), x = about(view.x, box().width * stretch), y = about(view.y, box().height);
  const axis = (title, range) => ({
    title: { text: title, standoff: 6 }, range, zeroline: false, showline: true, mirror: true, ticks: "outside",
    gridcolor: "rgba(0, 0, 0, 0.1)", tickformat: ".12~r", ticksuffix: report.degrees ? "°" : "",
  });
  const layout = {
    xaxis: axis(report.degrees ? "longitude" : "x (m)", x),
    yaxis: { ...axis(report.degrees ? "latitude" : "y (m)", y), scaleanchor: "x", scaleratio: stretch },
    width: map.clientWidth, height: map.clientHeight, margin: MARGIN,
    dragmode: map.layout?.dragmode ?? "pan", hovermode: "closest", showlegend: false,
    modebar: { bgcolor: "#fff", color: "#555", activecolor: "#04a" },
    paper_bgcolor: "rgba(0, 0, 0, 0)", plot_bgcolor: "rgba(0, 0, 0, 0)",
  };
  const buttons = [["pan2d", "zoom2d", "zoomIn2d", "zoomOut2d", SAVE]];
  const config = { scrollZoom: true, displaylogo: false, doubleClick: false, showTips: false, modeBarButtons: buttons };
  const drawn = Plotly.react(map, data, layout, config);
  followView();
  return drawn;
}

// `moving` has the ranges while the map is being dragged.
function followView(moving = {}) {
  const range = (axis) => map.layout[axis].range.map((end, k) => moving[`${axis}.range[${k}]`] ?? end);
  const view = { ...box(), x: range("xaxis"), y: range("yaxis") };
  const x = mean(view.x), y = mean(view.y), stretch = stretchAt(y);
  const pixelM = ((view.x[1] - view.x[0]) / view.width / stretch) * (report.degrees ? METRES_A_DEGREE : 1);
  const decadeM = 10 ** Math.floor(Math.log10(150 * pixelM));
  const lengthM = decadeM * ([5, 2].find((step) => step * decadeM <= 150 * pixelM) ?? 1);
  byId("scale").style.width = `${lengthM / pixelM}px`;
  byId("scale").textContent = lengthM >= 1000 ? `${lengthM / 1000} km` : `${+lengthM.toPrecision(1)} m`;
  if (view.y.some((end) => Math.abs(stretchAt(end) / stretch - 1) > 0.01)) byId("scale").append(` at ${y.toFixed(1)}°`);
  if (report.grid) {
    const [here, right, above] = [[x, y], [x + 1, y], [x, y + 1]].map((point) => lonLat(...point)[1]);
    byId("north").style.rotate = `${Math.atan2(right - here, above - here)}rad`;
  }
  drawTiles(view);
}

// Plotly has no keys and no pinch, so those and all other touches are handled here.
const KEYS = { ArrowLeft: [-40, 0], ArrowRight: [40, 0], ArrowUp: [0, -40], ArrowDown: [0, 40], "+": [0, 0, 1.5], "=": [0, 0, 1.5], "-": [0, 0, 1 / 1.5] };
byId("view").onkeydown = (event) => {
  if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  moveView(...KEYS[event.key]);
};
let grip;
function followTouches(event) {
  event.stopPropagation();
  const before = grip, [one, other = one] = event.touches;
  grip = one && { x: mean([one.pageX, other.pageX]), y: mean([one.pageY, other.pageY]), span: Math.hypot(one.pageX - other.pageX, one.pageY - other.pageY) };
  if (event.type === "touchmove") moveView(before.x - grip.x, before.y - grip.y, before.span && grip.span ? grip.span / before.span : 1);
}
for (const type of ["touchstart", "touchmove", "touchend"]) byId("view").addEventListener(type, followTouches, { capture: true, passive: true });
