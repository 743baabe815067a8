// Draws the time-current charts of one path. It uses the helpers of charts.js.
"use strict";

const PATH_COLOURS = ["#1c2530", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b8860b", "#56b4e9"];
// A legend does not wrap a long name by itself.
const LEGEND_LINE = /.{1,40}$|.{1,40}(?=@)|.{1,40}/gs;
const SECONDS_SHOWN = [0.01, 100];

function elementSeconds([curve, pickup, dial, delay], amps) {
  const [multiples, seconds] = data.timeCurrent.curves[curve];
  const multiple = amps / pickup;
  const next = multiples.findIndex((point) => point > multiple);
  if (next === 0) return Infinity;
  if (next < 0) return dial * seconds.at(-1) + delay;
  const share = Math.log(multiple / multiples[next - 1]) / Math.log(multiples[next] / multiples[next - 1]);
  return dial * seconds[next - 1] * (seconds[next] / seconds[next - 1]) ** share + delay;
}

// A curve runs from its pickup to the strongest fault that its device sees.
function shotLine(elements, strongest, toChart) {
  const least = Math.min(...elements.map(([curve, pickup]) => pickup * data.timeCurrent.curves[curve][0][0]));
  if (!(least < strongest)) return null;
  const amps = Array.from({ length: 150 }, (_, at) => 1.0001 * least * (strongest / least) ** (at / 149));
  const seconds = amps.map((value) => Math.min(...elements.map((one) => elementSeconds(one, value))));
  return { x: [amps[0], ...amps].map((value) => value * toChart), y: [1e4, ...seconds] };
}

function drawFaults(id, path, isGround) {
  const lowest = path.at(-1);
  const traces = path.flatMap((device, depth) => {
    const strongest = (device.faults[+isGround] ?? device.faults[+!isGround] ?? [0, 0])[1];
    const escaped = (line) => line.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("%", "&#37;");
    const name = device.name.match(LEGEND_LINE).map(escaped).join("<br>");
    const color = PATH_COLOURS[depth % PATH_COLOURS.length];
    return Object.entries({ slow: "solid", clearing: "dot", fast: "dash" }).flatMap(([key, dash]) => {
      const elements = device[key] ? device[key].slice(0, 1 + isGround).flat() : [];
      const line = shotLine(elements, strongest, lowest.scale / device.scale);
      const hovertemplate = "%{x:,.0f} A, %{y:.3~r} s<extra>%{fullData.name}</extra>";
      const style = { mode: "lines", line: { color, dash }, legendgroup: name, showlegend: key === "slow" };
      return line ? [{ ...line, ...style, name, hovertemplate }] : [];
    });
  });
  const legendLines = traces.filter((trace) => trace.showlegend).flatMap((trace) => trace.name.split("<br>")).length;
  const span = lowest.faults[+isGround];
  const band = { type: "rect", yref: "paper", y0: 0, y1: 1, fillcolor: "#eef3f8", line: { width: 0 }, layer: "below" };
  const frame = layout({
    xaxis: axis(`${isGround ? "Ground" : "Phase"} fault (A)`, { type: "log", dtick: "D2", tickformat: "~s", minorloglabels: "complete" }),
    yaxis: axis("Seconds", { type: "log", dtick: 1, range: SECONDS_SHOWN.map(Math.log10), minor: { showgrid: true } }),
    shapes: span ? [{ ...band, x0: span[0], x1: span[1] }] : [],
    legend: { x: 0, y: 1.03, yanchor: "bottom", tracegroupgap: 0 },
    // Printing does not wait for plotly to find the legend its room.
    margin: { l: 70, r: 12, t: 24 + 20 * legendLines, b: 48 },
    showlegend: true,
  });
  Plotly.react(id, traces, frame, { ...CONFIG, displayModeBar: false });
}

if (data.timeCurrent) {
  const paths = data.timeCurrent.paths.map((path) => path.map((at) => data.timeCurrent.devices[at]));
  const choice = byId("path");
  choice.append(...paths.map((path) => element("option", `${path.at(-1).name} (${path.length} in series)`)));
  choice.onchange = () => {
    drawFaults("phase-faults", paths[choice.selectedIndex], false);
    drawFaults("ground-faults", paths[choice.selectedIndex], true);
  };
  choice.onchange();
}
