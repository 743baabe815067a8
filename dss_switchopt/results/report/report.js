// Draws the report's charts. Hover texts arrive escaped; other names are only ever set as text.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
};
const BLUE = data.style.zones[0];

function layout(extra) {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#1c2530" };
  return { font, hovermode: "closest", margin: { l: 70, r: 12, t: 12, b: 48 }, ...extra };
}

function axis(title, extra) {
  return { title: { text: title }, gridcolor: "#e8edf2", zeroline: false, automargin: true, ...extra };
}

function pathTrace(paths, extra) {
  const trace = { x: [], y: [], text: [], mode: "lines", hoverinfo: "text", ...extra };
  for (const path of paths) {
    trace.x.push(...path.x, null);
    trace.y.push(...path.y, null);
    trace.text.push(path.text, path.text, path.text, "");
  }
  return trace;
}

function zoneTraces(coats) {
  const colours = data.style.zones;
  const painted = data.lines.node.map(() => 0);
  for (const [, first, end, colour] of coats.sort((a, b) => a[0] - b[0])) painted.fill(colour, first, end);
  const paths = colours.map(() => []);
  painted.forEach((colour, at) => {
    paths[colour].push({ x: data.lines.x[at], y: data.lines.y[at], text: data.lines.text[at] });
  });
  const width = data.lines.node.length > 1000 ? 1.5 : 2.5;
  return paths.map((zone, at) => pathTrace(zone, { line: { color: colours[at], width }, showlegend: false }));
}

function deviceTraces(sites, age) {
  return Object.entries(data.style.symbols).flatMap(([device, symbol]) => {
    const chosen = sites.filter((site) => site.device === device);
    if (!chosen.length) return [];
    const crowded = chosen.length > 60;
    const size = age === "new" ? (crowded ? 9 : 14) : crowded ? 4 : 9;
    return {
      name: `${age} ${device}`,
      x: chosen.map((site) => site.x),
      y: chosen.map((site) => site.y),
      text: chosen.map((site) => `${age} ${site.text}`),
      mode: "markers",
      hoverinfo: "text",
      marker: { symbol, size: size * (device === "switch" && size > 4 ? 1.3 : 1), color: data.style[age], line: { color: "#fff", width: size > 4 ? 1.5 : 0 } },
    };
  });
}

function tieTraces() {
  if (!data.ties.length) return [];
  const middles = {
    name: "open tie",
    x: data.ties.map((tie) => tie.x[1]),
    y: data.ties.map((tie) => tie.y[1]),
    text: data.ties.map((tie) => tie.text),
    mode: "markers",
    hoverinfo: "text",
    marker: { size: data.ties.length > 60 ? 5 : 10, color: "#fff", line: { color: data.style.existing, width: 2 } },
  };
  // In a diagram, many ties would hide the feeder behind their lines.
  const joined = data.isDiagram && data.ties.length > 60 ? [] : data.ties;
  const line = { color: "#8793a0", width: 1.5, dash: "dot" };
  return [pathTrace(joined, { line, showlegend: false, hoverinfo: "skip" }), middles];
}

function drawMap(plan, title) {
  const added = plan.sites.map((at) => data.sites[at]);
  const upgraded = new Set(added.map((site) => site.node));
  const existing = data.existing.filter((site) => !upgraded.has(site.node));
  const notes = [
    title,
    data.isDiagram ? "Drawn as a diagram, for want of coordinates." : "",
    data.isThinned ? "Only the most loaded lines are drawn." : "",
  ];
  byId("map-title").textContent = notes.join(" ").trim();
  const traces = [
    ...zoneTraces([...data.coats, ...plan.coats]),
    ...deviceTraces(existing, "existing"),
    ...tieTraces(),
    ...deviceTraces(added, "new"),
  ];
  const frame = layout({
    margin: { l: 8, r: 8, t: 8, b: 8 },
    legend: { orientation: "h", x: 0, y: 0, yanchor: "top", itemsizing: "constant" },
    showlegend: true,
    uirevision: "kept",
    xaxis: { visible: false },
    yaxis: { visible: false, scaleanchor: data.isDiagram ? false : "x" },
  });
  Plotly.react("map", traces, frame, CONFIG);
}

function drawCurve() {
  const trace = {
    x: data.curve.map((point) => point.devices),
    y: data.curve.map((point) => point.value),
    mode: data.curve.length > 60 ? "lines" : "lines+markers",
    line: { color: BLUE },
    hovertemplate: "%{x} devices: %{y:,.5~r}<extra></extra>",
  };
  const xaxis = axis("New devices", data.curve.length <= 21 ? { dtick: 1 } : {});
  Plotly.newPlot("curve", [trace], layout({ xaxis, yaxis: axis(data.labels[0], { rangemode: "tozero" }) }), CONFIG);
}

function element(tag, ...content) {
  const made = document.createElement(tag);
  made.append(...content);
  return made;
}

function describe(front, at) {
  const plan = front.plans[at];
  const digits = { maximumSignificantDigits: 5 };
  const values = plan.values.map((value, m) => `${data.labels[m]}: ${value.toLocaleString("en", digits)}`);
  const sites = plan.sites.map((site) => data.sites[site]);
  byId("chosen").replaceChildren(
    element("p", `${values.join("; ")}.`),
    element("p", "Write it back with ", element("code", `evaluate --plan result.json --pick ${front.devices}:${at + 1}`)),
    element("ul", ...sites.map((site) => element("li", `${site.device} on ${site.element} at ${site.bus}`))),
  );
}

function drawFront(front, chosen) {
  const [across, up] = ["front-x", "front-y"].map((id) => byId(id).selectedIndex);
  const points = (plans, extra) => ({
    x: plans.map((plan) => plan.values[across]),
    y: plans.map((plan) => plan.values[up]),
    mode: "markers",
    ...extra,
  });
  const ring = { size: 19, symbol: "circle-open", color: data.style.new, line: { width: 2.5 } };
  const traces = [
    points(front.plans, {
      name: front.complete ? "plans" : "plans (incomplete)",
      marker: { size: front.plans.length > 100 ? 6 : 10, color: BLUE },
      hovertemplate: "%{x:,.5~r}, %{y:,.5~r}<extra></extra>",
    }),
    points([front.plans[front.recommended]], {
      name: "recommended",
      marker: { size: 14, symbol: "star", color: "#e08a00" },
      hoverinfo: "skip",
    }),
    points([front.plans[chosen]], { name: "on the map", marker: ring, hoverinfo: "skip" }),
  ];
  const frame = layout({
    xaxis: axis(data.labels[across]),
    yaxis: axis(data.labels[up]),
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    uirevision: `${front.devices} ${across} ${up}`,
  });
  Plotly.react("front", traces, frame, { ...CONFIG, displayModeBar: false });
}

function setUpFronts() {
  const fill = (id, names, selected) => {
    byId(id).append(...names.map((name) => element("option", name)));
    byId(id).selectedIndex = selected;
  };
  fill("front-count", data.fronts.map((front) => front.devices), data.fronts.length - 1);
  fill("front-x", data.labels, 0);
  fill("front-y", data.labels, 1);
  let front, chosen;
  const choose = (at) => {
    chosen = at;
    drawFront(front, at);
    describe(front, at);
    const remark = at === front.recommended ? ", the recommended one" : "";
    drawMap(front.plans[at], `Plan ${front.devices}:${at + 1}${remark}.`);
  };
  const changeCount = () => {
    front = data.fronts[byId("front-count").selectedIndex];
    choose(front.recommended);
  };
  changeCount();
  byId("front-count").onchange = changeCount;
  byId("front-x").onchange = byId("front-y").onchange = () => drawFront(front, chosen);
  byId("front").on("plotly_click", (event) => choose(event.points[0].pointIndex));
}

function fitCharts() {
  document.querySelectorAll(".js-plotly-plot").forEach((chart) => {
    Plotly.relayout(chart, { width: chart.clientWidth, height: chart.clientHeight });
  });
}

if (data.fronts.length) setUpFronts();
else drawMap(data.plan, "");
if (byId("curve")) drawCurve();
addEventListener("beforeprint", () => {
  document.querySelectorAll("details").forEach((folded) => (folded.open = true));
});
matchMedia("print").addEventListener("change", fitCharts);
