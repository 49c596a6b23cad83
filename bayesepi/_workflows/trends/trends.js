// The page is whole without this. It sorts and filters the table's rows, and opens a region's plots.
const PAGE = 100, DAY = 86400;
const [table, find, kind, status, more] = ["regions", "find", "kind", "status", "more"].map(id => document.getElementById(id));
const body = table.tBodies[0], headers = [...table.tHead.rows[0].cells];
const plain = text => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const regions = [...body.rows].map(row => ({row, name: row.cells[0].textContent, total: row.matches(".total")}));
const byRow = new Map(regions.map(region => [region.row, region]));
const byName = new Intl.Collator(undefined, {numeric: true}).compare;
let limit = PAGE;

function show() {
  const text = plain(find.value.trim());
  let found = 0;
  for (const region of regions) {
    const matches = plain(region.name).includes(text) && ["", region.row.dataset.kind].includes(kind.value);
    const shown = matches && (region.total || ++found <= limit);
    region.row.classList.toggle("unmatched", !matches);
    region.row.classList.toggle("shown", shown);
    if (!shown) closeRegion(region);
  }
  const all = regions.filter(region => !region.total).length;
  status.value = `${found.toLocaleString("en")} of ${all.toLocaleString("en")} regions`;
  more.hidden = found <= limit;
}

function sort(header) {
  const column = header.cellIndex, before = header.getAttribute("aria-sort");
  const ascending = before ? before === "descending" : column === 0, sign = ascending ? 1 : -1;
  headers.forEach(each => each.removeAttribute("aria-sort"));
  header.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  for (const region of regions) region.key = Number(region.row.cells[column].dataset.key);
  // The total stays first, and the regions without a value last.
  regions.sort((a, b) =>
    b.total - a.total || (column ? isNaN(a.key) - isNaN(b.key) || sign * (a.key - b.key) || 0 : sign * byName(a.name, b.name)));
  body.replaceChildren(...regions.flatMap(region => region.details ? [region.row, region.details] : [region.row]));
  show();
}

function closeRegion(region) {
  if (!region.details) return;
  region.charts.forEach(each => each.destroy());
  region.details.remove();
  region.details = null;
  region.row.querySelector("button").setAttribute("aria-expanded", false);
}

function openRegion(region) {
  region.details = document.createElement("tr");
  region.row.after(region.details);
  region.row.querySelector("button").setAttribute("aria-expanded", true);
  const cell = region.details.insertCell(), holder = cell.appendChild(document.createElement("div"));
  cell.colSpan = headers.filter(header => header.offsetWidth).length;
  holder.className = "plots";
  const [left, right] = [0, 1].map(() => holder.appendChild(document.createElement("div")));
  const [reports, forecast, rt] = JSON.parse(region.row.dataset.plots).map(
    ([first, step, ...columns]) => [columns[0].map((_, row) => (first + step * row) * DAY), ...columns]);
  const level = Number(table.dataset.level), dots = {label: "Reported", stroke: "#1d1d1d", paths: () => null, points: {show: true, size: 4, fill: "#1d1d1d"}};
  const highest = Math.max(...reports[1], ...forecast[1]);
  const rates = level ? rt : [rt[0], ...rt.slice(1).map(column => column.map(value => value && 100 * value))];
  region.charts = [
    // The band may run off the top, or it would flatten the reports.
    chart(left, table.dataset.reports, uPlot.join([forecast, reports]), "Forecast", "#d55e00", dots,
      (_, low, high) => [0, Math.min(high, 2 * highest) * 1.05 || 1]),
    chart(right, table.dataset.measure, [...rates, rates[0].map(() => level)], "Estimate", "#0072b2",
      {label: "No growth", stroke: "#1d1d1d", dash: [3, 3], points: {show: false}}),
  ];
  const last = forecast.map(column => column.at(-1)), written = value => value.toLocaleString("en", {maximumSignificantDigits: 4});
  // A narrow screen leaves some columns out of the row.
  const leftOut = headers.filter(header => !header.offsetWidth).map(header => [header, region.row.cells[header.cellIndex].firstChild]);
  holder.appendChild(document.createElement("p")).textContent = [
    ...leftOut.filter(([, value]) => value).map(([header, value]) => `${header.textContent}: ${value.textContent}.`),
    `Forecast for ${dated(last[0])}: ${written(last[1])} (${written(last[2])} to ${written(last[3])}).`,
  ].join(" ");
}

const dated = (seconds, year = "numeric") =>
  new Date(1000 * seconds).toLocaleDateString("en-GB", {day: "numeric", month: "short", year: year || undefined, timeZone: "UTC"});

// The columns are the days, an estimate, the ends of its band, and those of one other series.
function chart(holder, title, columns, label, colour, other, range) {
  const edge = label => ({label, width: 0, stroke: colour + "40", points: {show: false}});
  const drawn = new uPlot({
    title, width: holder.clientWidth, height: 210,
    tzDate: seconds => uPlot.tzDate(new Date(1000 * seconds), "UTC"),
    cursor: {drag: {x: false}},
    scales: {y: range ? {range} : {}},
    axes: [{space: 60, size: 30, values: (_, ticks) => ticks.map(tick => dated(tick, ""))}, {size: 58}],
    series: [
      {label: "Date", value: (_, seconds) => seconds === null ? "--" : dated(seconds)},
      {label, stroke: colour, width: 2, points: {show: columns[1].filter(x => x != null).length === 1}},
      edge("From"), edge("To"), other,
    ],
    bands: [{series: [3, 2], fill: colour + "30"}],
  }, columns, holder);
  new ResizeObserver(() => holder.clientWidth && drawn.setSize({width: holder.clientWidth, height: 210})).observe(holder);
  return drawn;
}

table.tHead.addEventListener("click", event => event.target.closest("button") && sort(event.target.closest("th")));
body.addEventListener("click", event => {
  const region = byRow.get(event.target.closest("tr"));
  if (region?.row.dataset.plots) (region.details ? closeRegion : openRegion)(region);
});
find.form.addEventListener("submit", event => event.preventDefault());
find.form.addEventListener("input", () => { limit = PAGE; show(); });
more.addEventListener("click", () => { limit += PAGE; show(); });
show();
