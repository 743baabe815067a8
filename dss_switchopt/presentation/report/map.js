// The map: its layers, the plan on it, and the device that is chosen.
"use strict";

const HOUR_BOUNDS = hourBounds();
const shown = { plan: data.plan, title: "", isRecommended: true, chosen: null, added: [] };

// Flags the lines from a device down to the next ones. A switch ends no protection zone.
function zoneOf(site, others) {
  const protects = (one) => !one.device.endsWith("switch");
  const isBorder = (one) => one.node > site.node && one.node < site.end && (protects(one) || !protects(site));
  const inside = new Uint8Array(site.end - site.node).fill(1);
  for (const border of others.filter(isBorder)) inside.fill(0, border.node - site.node, border.end - site.node);
  return data.lines.node.map((node) => inside[node - site.node] === 1);
}

function drawScale(layer) {
  const last = HOUR_BOUNDS.length - 1;
  const keys = HOUR_BOUNDS.map((bound, at) => {
    const words = at === 0 ? `under ${HOUR_BOUNDS[1]}` : at === last ? `${bound} or more` : `${bound}–${HOUR_BOUNDS[at + 1]}`;
    const key = element("span", words);
    key.style.borderColor = HOUR_COLOURS[at];
    return key;
  });
  byId("scale").replaceChildren(...(layer === "zones" ? [] : ["Hours a year without supply: ", ...keys]));
}

function describeChosen(site) {
  const caption = site && shown.isRecommended ? data.captions[data.numbers.indexOf(site.number)] : "";
  const name = site && `No. ${site.number}: ${site.device.replace("-", " ")} on ${site.element} at ${site.bus}.`;
  byId("device").replaceChildren(...(site ? [element("b", name), ` ${caption}`] : []));
  for (const button of document.querySelectorAll("td button.number")) {
    button.setAttribute("aria-pressed", shown.isRecommended && +button.dataset.number === shown.chosen);
  }
}

function drawMap() {
  const { plan, added, chosen } = shown;
  const upgraded = new Set(added.map(({ node }) => node));
  const existing = data.existing.filter(({ node }) => !upgraded.has(node));
  const layer = document.querySelector("[name=layer]:checked").value;
  const site = added.find(({ number }) => number === chosen);
  // A device at an open point has no zone.
  const zone = site && site.end > site.node ? zoneOf(site, [...existing, ...added]) : null;
  const hasStretches = shown.isRecommended && byId("stretches")?.checked;
  const { bands, dots } = stretchTraces(hasStretches ? data.stretches : [], chosen);
  const lines = layer === "zones" ? zoneTraces([...data.spans, ...plan.spans], zone) : hourTraces(data.hours[layer], HOUR_BOUNDS, zone);
  const traces = [...bands, ...lines, ...dots, ...deviceTraces(existing, "existing"), ...tieTraces(), ...deviceTraces(added, "new")];
  const notes = [
    shown.title,
    data.isDiagram ? "Drawn as a diagram, for want of coordinates." : "",
    data.isThinned ? "Only the most loaded lines are drawn." : "",
    added.length > MOST_TAGS ? "Zoom in for the numbers." : "",
  ];
  byId("map-title").textContent = notes.join(" ").trim();
  drawScale(layer);
  describeChosen(site);
  const frame = layout({
    margin: { l: 8, r: 8, t: 8, b: 8 },
    legend: { orientation: "h", x: 0, y: 0, yanchor: "top" },
    showlegend: true,
    uirevision: "kept",
    xaxis: { visible: false },
    yaxis: { visible: false, scaleanchor: data.isDiagram ? false : "x" },
  });
  Plotly.react("map", traces, frame, CONFIG);
}

// The hours after, and the other sites, are known only for the recommended plan.
function showPlan(plan, title) {
  const isRecommended = String(plan.sites) === String(data.plan.sites);
  const added = plan.sites.map((at, place) => ({ ...data.sites[at], number: isRecommended ? data.numbers[place] : place + 1 }));
  Object.assign(shown, { plan, title, isRecommended, added, chosen: null });
  for (const input of document.querySelectorAll("[value=after], #stretches")) input.disabled = !isRecommended;
  if (document.querySelector("[name=layer]:checked").disabled) document.querySelector("[value=zones]").checked = true;
  drawMap();
}

function chooseDevice(number) {
  shown.chosen = number === shown.chosen ? null : number;
  drawMap();
}

// `showRecommended` puts the plan of the tables back on the map.
function setUpMap(showRecommended) {
  const tagAll = () => placeTags(shown.added, shown.chosen);
  tagAll();
  byId("map").on("plotly_afterplot", tagAll);
  byId("map").on("plotly_click", ({ points }) => points[0].customdata && chooseDevice(points[0].customdata));
  byId("layers").onchange = drawMap;
  addEventListener("keydown", (event) => event.key === "Escape" && shown.chosen && chooseDevice(null));
  addEventListener("click", ({ target }) => {
    if (!target.matches("button.number")) return;
    const isInTable = target.closest("td") !== null;
    if (isInTable && !shown.isRecommended) showRecommended();
    chooseDevice(+target.dataset.number);
    if (isInTable && shown.chosen) byId("map-frame").scrollIntoView({ block: "center" });
  });
}
