
// The map. Plotly reads its labels as markup, so all that comes from the log goes through `plain`.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c564b", "#6a3d9a", "#999933", "#17becf", "#555555"];
const MARGIN = { l: 90, r: 12, t: 34, b: 46, autoexpand: false };
const FEW_FIXES = 12, FEW_STATIONS = 40, METRES_A_DEGREE = 111195;
const map = byId("map"), fixes = report.fixes;
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const stretch = report.degrees ? 1 / Math.max(Math.cos((fixes[0].stations[0][1] * Math.PI) / 180), 0.01) : 1;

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
function traces(chosen) {
  const some = chosen ? [chosen] : fixes, of = (key) => some.flatMap((fix) => fix[key]);
  const detail = { visible: some.length <= FEW_FIXES || "legendonly" };
  const stations = stationsOf(some), placed = fixes.filter((fix) => fix.position);
  const areStationsFew = stations.length <= FEW_STATIONS, width = of("bearings").length <= 2 * FEW_FIXES ? 1.3 : 0.6;
  const paths = (colour) => [...tracks.values()].filter((track) => track.colour === colour && track.fixes.length > 1);
  const joined = COLOURS.filter((colour) => paths(colour).length).map((color, index) =>
    lines("fixes in order", paths(color).map((track) => track.fixes.map((fix) => fix.position)), { color, width: 1.5 },
      { legendgroup: "tracks", showlegend: !index, opacity: chosen ? 0.35 : 0.9 }),
  );
  const shade = (alpha) => ({ fill: "toself", fillcolor: `rgba(30, 90, 200, ${alpha})` });
  const edge = { color: "#1e3f8f", width: detail.visible === true ? 1.2 : 0.3 };
  return [
    lines("90% region", of("region90"), edge, shade(detail.visible === true ? 0.15 : 0.07)),
    lines("50% region", of("region50"), { ...edge, dash: "dot" }, { ...shade(0.25), ...detail }),
    lines("range", of("ranges"), { color: "#1a7a3a", width: 0.8 }, detail),
    lines("bearing", of("bearings"), { color: "#444", width }, detail),
    lines("outlier", of("outliers"), { color: "#d00", width: 1.6, dash: "dash" }, detail),
    lines("direction only", of("directions"), { color: "#e67300", width: 3 }, detail),
    ...joined,
    lines("true track", of("true_tracks"), { color: "#080", width: 1.2, dash: "dash" }, detail),
    ...COLOURS.map((color) => [color, some.filter((fix) => fix.colour === color).flatMap((fix) => fix.smoothed)])
      .filter(([, own]) => own.length)
      .map(([color, own], index) => lines("track", own, { color, width: 2 }, { legendgroup: "smoothed", showlegend: !index })),
    markers("station", stations, { symbol: "triangle-up", color: "#111", size: areStationsFew ? 11 : 6 }, {
      mode: "markers+text",
      textposition: "top center",
      text: stations.map((station) => (station[3] && (chosen || some.length === 1 || areStationsFew) ? plain(station[2]) : "")),
      hovertext: stations.map((station) => plain(station[2]) || "station"),
      visible: areStationsFew || detail.visible,
    }),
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
  ].filter((trace) => trace.x.length);
}

// Ranges that hold what matters, with a metre as long on one axis as on the other.
function frame(chosen) {
  const some = chosen ? [chosen] : fixes, isDetailed = some.length <= FEW_FIXES;
  const own = (fix) =>
    fix.position
      ? [fix.position, ...fix.smoothed.flat(), ...(isDetailed ? [...fix.stations, ...fix.region90.flat()] : [])]
      : [...fix.stations, ...(isDetailed ? [fix.directions, fix.bearings, fix.ranges].flat(2) : [])];
  const points = some.flatMap(own), { width, height } = box();
  const [x, y] = [0, 1].map((k) => points.reduce(([low, high], p) => [Math.min(low, p[k]), Math.max(high, p[k])], [Infinity, -Infinity]));
  const least = (report.degrees ? 1 / METRES_A_DEGREE : 1) / height;
  const pixel = 1.2 * Math.max((x[1] - x[0]) / stretch / width, (y[1] - y[0]) / height, least);
  const about = ([low, high], size) => [(low + high - size) / 2, (low + high + size) / 2];
  return [about(x, pixel * width * stretch), about(y, pixel * height)];
}

function box() {
  const { l, r, t, b } = MARGIN;
  return { left: l, top: t, width: map.clientWidth - l - r, height: map.clientHeight - t - b };
}

function drawMap(chosen) {
  const [x, y] = frame(chosen);
  const axis = (title, range) => ({
    title: { text: title, standoff: 6 }, range, zeroline: false, showline: true, mirror: true, ticks: "outside",
    gridcolor: "rgba(0, 0, 0, 0.1)", tickformat: ".12~r", ticksuffix: report.degrees ? "°" : "",
  });
  const layout = {
    xaxis: axis(report.degrees ? "longitude" : "x (m)", x),
    yaxis: { ...axis(report.degrees ? "latitude" : "y (m)", y), scaleanchor: "x", scaleratio: stretch },
    margin: MARGIN, dragmode: "pan", hovermode: "closest", showlegend: true,
    modebar: { bgcolor: "#fff", color: "#555", activecolor: "#04a" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    paper_bgcolor: "rgba(0, 0, 0, 0)", plot_bgcolor: "rgba(0, 0, 0, 0)",
  };
  const buttons = [["pan2d", "zoom2d", "zoomIn2d", "zoomOut2d", "toImage"]];
  const config = { scrollZoom: true, responsive: true, displaylogo: false, doubleClick: false, showTips: false, modeBarButtons: buttons };
  return Plotly.react(map, traces(chosen), layout, config).then(() => followView());
}

// `moving` has the ranges while the map is being dragged.
function followView(moving = {}) {
  const range = (axis) => map.layout[axis].range.map((end, k) => moving[`${axis}.range[${k}]`] ?? end);
  const view = { ...box(), x: range("xaxis"), y: range("yaxis") };
  const pixelM = ((view.y[1] - view.y[0]) / view.height) * (report.degrees ? METRES_A_DEGREE : 1);
  const decadeM = 10 ** Math.floor(Math.log10(150 * pixelM));
  const lengthM = decadeM * ([5, 2].find((step) => step * decadeM <= 150 * pixelM) ?? 1);
  byId("scale").style.width = `${lengthM / pixelM}px`;
  byId("scale").textContent = lengthM >= 1000 ? `${lengthM / 1000} km` : `${+lengthM.toPrecision(1)} m`;
  drawTiles(view);
}
