
// The table and the warnings. Text from the log enters the page only as text nodes.
function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function choose(fix) {
  for (const element of document.querySelectorAll(".selected")) element.classList.remove("selected");
  for (const element of fix?.elements ?? []) {
    element.classList.add("selected");
    const list = element.closest("section");
    const [own, shown] = [element, list].map((each) => each.getBoundingClientRect());
    if (own.top < shown.top + 30 || own.bottom > shown.bottom) list.scrollTop += own.top - shown.top - 30;
  }
  return drawMap(fix);
}

const counted = (count, one, many) => `${count} ${count === 1 ? one : many}`;
const tally = (test, text) => (fixes.some(test) ? `, ${fixes.filter(test).length} ${text}` : "");
document.title = byId("title").textContent = report.title;
byId("count").textContent =
  counted(fixes.length, "fix", "fixes") + tally((fix) => !fix.position, "without a position") + tally((fix) => !fix.consistent, "inconsistent");

const warnings = document.querySelector("#warnings ul"), body = document.querySelector("tbody");
for (const title of report.columns) add(document.querySelector("thead tr"), "th", title);
for (const text of report.warnings) add(warnings, "li", text);
for (const fix of fixes) {
  const row = add(body, "tr");
  for (const cell of fix.cells) add(row, "td", cell);
  row.firstChild.style.borderLeftColor = fix.colour;
  row.firstChild.title = fix.name;
  row.classList.toggle("doubtful", !fix.position || !fix.consistent);
  row.tabIndex = 0;
  row.onclick = () => choose(fix);
  row.addEventListener("keydown", (event) => event.key === "Enter" && choose(fix));
  fix.elements = [row];
  for (const text of fix.warnings) {
    const item = add(warnings, "li");
    add(item, "button", fix.name).onclick = () => choose(fix);
    item.append(`: ${text}`);
    fix.elements.push(item);
  }
}
document.querySelector("#warnings h2").textContent = warnings.children.length ? counted(warnings.children.length, "warning", "warnings") : "No warnings";

byId("all").onclick = () => choose(null);
byId("base").hidden = !report.degrees && !report.grid;
byId("base-on").onchange = byId("base-url").onchange = () => {
  byId("base-note").textContent = "";
  followView();
};
choose(null).then(() => {
  map.on("plotly_click", ({ points: [point] }) => point.customdata !== undefined && choose(fixes[point.customdata]));
  map.on("plotly_relayouting", followView);
  map.on("plotly_relayout", () => followView());
  document.body.dataset.ready = "true";
});
