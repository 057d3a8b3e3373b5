
// The legend, the table and the warnings. Text from the log enters the page only as text nodes.
const SIGNS = { solid: "━━", dash: "╍╍", dot: "┈┈", "triangle-up": "▲", "circle-open": "○", circle: "●", x: "✖" };

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function drawLegend(data) {
  const legend = byId("legend");
  const swatch = (parent, sign, color) => Object.assign(add(parent, "i", sign).style, { color });
  legend.replaceChildren();
  for (const { name, visible, line, marker, fillcolor } of new Map(data.map((trace) => [trace.name, trace])).values()) {
    const label = add(legend, "label"), box = Object.assign(add(label, "input"), { type: "checkbox", checked: visible });
    box.onchange = () => {
      switched.set(name, box.checked);
      drawMap(traces(), currentView());
    };
    if (name === "level") {
      label.append(`level, from ${marker.color[0]}`);
      Object.assign(add(label, "i"), { className: "ramp" }).style.background = `linear-gradient(to right, ${LEVEL_COLOURS})`;
      label.append(`to ${marker.color.at(-1)} dB`);
      continue;
    }
    const colour = line?.color ?? marker.color, isOwn = Array.isArray(colour) || (tracks.size > 1 && COLOURS.includes(colour));
    const shown = isOwn ? "#555555" : colour;
    swatch(label, SIGNS[marker?.symbol ?? line.dash ?? "solid"], shown).background = fillcolor?.replace(colour, shown) ?? "";
    label.append(name);
  }
  const named = new Map(listed.map((fix) => [fix.track, fix]));
  if (named.size > COLOURS.length) add(legend, "span", "Each transmitter has the colour of its rows in the table.");
  else for (const fix of named.values()) {
    const entry = add(legend, "span");
    swatch(entry, "●", fix.colour);
    entry.append(fix.label);
  }
}

function choose(fix) {
  chosen = fix;
  const only = fix ?? (listed.length === 1 ? listed[0] : null), data = traces();
  const hint = listed.length > FEW_FIXES || listed.some((each) => each.levels.length) ? ": choose one to see all its readings" : "";
  byId("caption").textContent = only ? `${only.name}${only.when}: ${only.cells.at(-1)}` : counted(listed.length, "fix", "fixes") + hint;
  drawLegend(data);
  for (const element of document.querySelectorAll(".selected")) element.classList.remove("selected");
  for (const element of fix?.elements ?? []) {
    element.classList.add("selected");
    const list = element.closest("section");
    const [own, shown] = [element, list].map((each) => each.getBoundingClientRect());
    if (own.top < shown.top + 30 || own.bottom > shown.bottom) list.scrollTop += own.top - shown.top - 30;
  }
  return drawMap(data, frame());
}

// A transmitter's whole name leaves out the others that contain it.
function filter(text) {
  const fold = (name) => name.normalize("NFKC").toLowerCase().trim(), wanted = fold(text);
  const exact = wanted ? fixes.filter((fix) => fold(fix.track) === wanted) : [];
  listed = exact.length ? exact : fixes.filter((fix) => fold(fix.name).includes(wanted));
  const shown = new Set(listed);
  for (const fix of fixes) for (const element of fix.elements) element.hidden = !shown.has(fix);
  const tally = (test, words) => (listed.some(test) ? `, ${listed.filter(test).length} ${words}` : "");
  byId("count").textContent = (listed.length < fixes.length ? `${listed.length} of ` : "") + counted(fixes.length, "fix", "fixes") +
    tally((fix) => !fix.position, "without a position") + tally((fix) => fix.position && !fix.consistent, "inconsistent");
  const count = warnings.querySelectorAll("li:not([hidden])").length;
  document.querySelector("#warnings h2").textContent = count ? counted(count, "warning", "warnings") : "No warnings";
  return choose(null);
}

const counted = (count, one, many) => `${count} ${count === 1 ? one : many}`;
document.title = byId("title").textContent = report.title;
for (const name of tracks.keys()) add(byId("names"), "option", name);

const warnings = document.querySelector("#warnings ul"), body = document.querySelector("tbody");
for (const title of report.columns) add(document.querySelector("thead tr"), "th", title);
for (const text of report.warnings) add(warnings, "li", text);
for (const fix of fixes) {
  const row = add(body, "tr");
  for (const cell of fix.cells) add(row, "td", cell);
  row.firstChild.style.borderLeftColor = fix.colour;
  row.classList.toggle("doubtful", !fix.position || !fix.consistent);
  row.tabIndex = 0;
  row.onclick = () => choose(fix);
  row.addEventListener("keydown", (event) => event.key === "Enter" && choose(fix));
  fix.elements = [row];
  for (const text of fix.warnings) {
    const item = add(warnings, "li");
    add(item, "button", `${fix.name}:`).onclick = () => choose(fix);
    item.append(` ${text}`);
    fix.elements.push(item);
  }
}

byId("filter").oninput = () => filter(byId("filter").value);
byId("all").onclick = () => filter((byId("filter").value = ""));
byId("north").hidden = !report.has_north;
byId("base").hidden = !report.degrees && !report.grid;
byId("base-on").onchange = byId("base-url").onchange = byId("base-credit").onchange = () => {
  byId("base-note").textContent = byId("base-on").checked && isRefused() ? REFUSAL : "";
  followView();
};

onbeforeprint = onafterprint = (event) => {
  document.body.classList.toggle("printing", event.type === "beforeprint");
  refit();
};
filter("").then(() => {
  map.on("plotly_click", ({ points: [point] }) => point.customdata !== undefined && choose(fixes[point.customdata]));
  map.on("plotly_relayouting", followView);
  map.on("plotly_relayout", () => moveView(0, 0));
  new ResizeObserver(refit).observe(map);
  document.body.dataset.ready = "true";
});
