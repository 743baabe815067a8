// The traces of the map. Hover texts arrive escaped.
"use strict";

const FADED = "#cfd6de";
const STRETCH = "rgba(255, 196, 0, 0.55)";
const HOUR_COLOURS = ["#2c7bb6", "#5fb3ce", "#8fc98f", "#e3c53a", "#f08c2e", "#d7402b", "#7f0d2c"];
const LINE_WIDTH = data.lines.node.length > 1000 ? 1.5 : 2.5;

function pathTrace(paths, extra) {
  const trace = { x: [], y: [], text: [], mode: "lines", hoverinfo: "text", showlegend: false, ...extra };
  for (const path of paths) {
    trace.x.push(...path.x, null);
    trace.y.push(...path.y, null);
    trace.text.push(...path.x.map(() => path.text), "");
  }
  return trace;
}

// Draws each line in the colour that `painted` picks for it. With a zone, all else fades.
function lineTraces(colours, painted, zone, remark) {
  const paths = [...colours, FADED].map(() => []);
  painted.forEach((colour, at) => {
    const path = { x: data.lines.x[at], y: data.lines.y[at], text: data.lines.text[at] + remark(at) };
    paths[zone && !zone[at] ? colours.length : colour].push(path);
  });
  const faded = pathTrace(paths.pop(), { meta: "faded", line: { color: FADED, width: LINE_WIDTH } });
  const width = zone ? LINE_WIDTH + 1.5 : LINE_WIDTH;
  return [faded, ...paths.map((some, at) => pathTrace(some, { meta: "lines", line: { color: colours[at], width } }))];
}

function zoneTraces(spans, zone) {
  const painted = data.lines.node.map(() => 0);
  for (const [, first, end, colour] of spans.sort((a, b) => a[0] - b[0])) painted.fill(colour, first, end);
  return lineTraces(data.style.zones, painted, zone, () => "");
}

// The lower bounds of the colours, in round figures. Before and after share them.
function hourBounds() {
  const sorted = Float64Array.from([...data.hours.before, ...data.hours.after]).sort();
  const [low, high] = [0.02, 0.98].map((share) => sorted[Math.floor(share * sorted.length)] ?? 0);
  const rough = (high - low || high || 1) / HOUR_COLOURS.length;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10].find((round) => round * power >= rough);
  return HOUR_COLOURS.map((_, at) => +((Math.floor(low / step) + at) * step).toPrecision(4));
}

function hourTraces(hours, bounds, zone) {
  const painted = hours.map((value) => Math.max(0, bounds.findLastIndex((bound) => value >= bound)));
  return lineTraces(HOUR_COLOURS, painted, zone, (at) => `<br>${hours[at]} h a year without supply`);
}

function markerTrace(points, extra) {
  const [x, y, text] = ["x", "y", "text"].map((key) => points.map((point) => point[key]));
  return { x, y, text, mode: "markers", hoverinfo: "text", ...extra };
}

function deviceTraces(sites, age) {
  return Object.entries(data.style.symbols).flatMap(([device, symbol]) => {
    const chosen = sites.filter((site) => site.device === device);
    if (!chosen.length) return [];
    const crowded = chosen.length > 60;
    const size = age === "new" ? (crowded ? 9 : 12) : crowded ? 4 : 9;
    const line = { color: "#fff", width: size > 4 ? 1.5 : 0 };
    return markerTrace(chosen, {
      name: `${age} ${device.replace("-", " ")}`,
      text: chosen.map((site) => `${age} ${site.text}${site.number ? `<br>No. ${site.number}` : ""}`),
      customdata: chosen.map((site) => site.number),
      marker: { symbol, size: size * (device.endsWith("switch") && size > 4 ? 1.3 : 1), color: data.style[age], line },
    });
  });
}

function tieTraces() {
  const [built, ties] = [true, false].map((isNew) => data.ties.filter((tie) => tie.isNew === isNew));
  const line = { color: data.style.new, width: 3, dash: "dash" };
  return [...existingTieTraces(ties), ...(built.length ? [pathTrace(built, { name: "new tie", showlegend: true, line })] : [])];
}

function existingTieTraces(ties) {
  if (!ties.length) return [];
  const size = ties.length > 60 ? 5 : 10;
  const middles = markerTrace(
    ties.map((tie) => ({ x: tie.x[1], y: tie.y[1], text: tie.text })),
    { name: "open tie", marker: { size, color: "#fff", line: { color: data.style.existing, width: 2 } } },
  );
  // In a diagram, many ties would hide the feeder behind their lines.
  const joined = data.isDiagram && ties.length > 60 ? [] : ties;
  return [pathTrace(joined, { line: { color: "#8793a0", width: 1.5, dash: "dot" }, hoverinfo: "skip" }), middles];
}

// A band along each stretch, and a dot on each verified site of the chosen device.
function stretchTraces(stretches, chosen) {
  const shown = (chosen ? [stretches[data.numbers.indexOf(chosen)]] : stretches).filter((stretch) => stretch?.sites.length);
  if (!shown.length) return { bands: [], dots: [] };
  const band = { name: "other sites", showlegend: true, hoverinfo: "skip", line: { color: STRETCH, width: 12 } };
  const dots = { meta: "other sites", showlegend: false, marker: { size: 6, color: "#7a5b00" } };
  return { bands: [pathTrace(shown, band)], dots: chosen ? [markerTrace(shown[0].sites, dots)] : [] };
}
