// Draws the charts of `risk`. It uses the helpers of charts.js.
"use strict";

const RISK_SERIES = { before: ["As it stands", "#8794a1"], after: ["With the plan", BLUE] };
const PALE_BLUE = "#a9cbe4";

function drawRisk(name, traces, frame) {
  const legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" };
  const margin = { l: 70, r: 12, t: 32, b: 48 };
  Plotly.react(`risk-${name}`, traces, layout({ legend, margin, ...frame }), { ...CONFIG, displayModeBar: false });
}

// A dashed upright line with a label, on the side that has room in a chart that ends at `most`.
// Labels of different `row` do not collide.
function riskMarks(marks, most) {
  const line = { color: "#1c2530", width: 1, dash: "dash" };
  return {
    shapes: marks.map(([x]) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line })),
    annotations: marks.map(([x, text], row) => (
      { x, text, yref: "paper", y: 1, yshift: -18 * row, xanchor: x > most / 2 ? "right" : "left", yanchor: "top", showarrow: false }
    )),
  };
}

function drawYears(key) {
  const { years, labels } = data.risk;
  const traces = Object.entries(RISK_SERIES).map(([when, [name, color]]) => {
    const x = years[when][key].percentiles;
    const hovertemplate = "%{y:.0%} of years are above %{x:,.3~r}";
    return { x, y: x.map((_, at) => 1 - at / 100), name, mode: "lines", line: { color, width: 2.5 }, hovertemplate };
  });
  const hasCeiling = key === "saidi_hours" && years.max_saidi !== null;
  drawRisk("years", traces, {
    xaxis: axis(labels[key], { rangemode: "tozero" }),
    yaxis: axis("Share of years above", { tickformat: ".0%", range: [0, 1.02] }),
    ...riskMarks(hasCeiling ? [[years.max_saidi, `ceiling of ${years.max_saidi} h`]] : [], Math.max(...traces.flatMap(({ x }) => x))),
  });
}

function drawCemi() {
  const traces = Object.entries(RISK_SERIES).map(([when, [name, color]]) => {
    const cemi = data.risk.years[when].cemi;
    const y = Object.values(cemi).map((level) => level.mean);
    return { type: "bar", x: Object.keys(cemi), y, name, marker: { color }, hovertemplate: "%{x} or more: %{y:.1%}" };
  });
  drawRisk("cemi", traces, {
    xaxis: axis("Interruptions, n", { type: "category" }),
    yaxis: axis("Mean share of customers", { tickformat: ".0%" }),
  });
}

function drawRegret() {
  const { values, mean, p90, max } = data.risk.regret;
  const size = Math.max(max, 0.01) / 20;
  const trace = {
    type: "histogram",
    x: values,
    xbins: { start: 0, end: 20.5 * size, size: 1.0001 * size },
    histnorm: "probability",
    marker: { color: PALE_BLUE },
    hovertemplate: "%{y:.0%} of samples<extra></extra>",
  };
  const marks = [[mean, "mean"], [p90, "90th percentile"]];
  drawRisk("regret", [trace], {
    bargap: 0.08,
    xaxis: axis("Above the sample's optimum by", { tickformat: ".1~%", range: [0, 21 * size] }),
    yaxis: axis("Share of samples", { tickformat: ".0%" }),
    ...riskMarks(marks.map(([x, name]) => [x, `${name} ${(100 * x).toFixed(1)}%`]), 21 * size),
  });
}

function drawDevices() {
  const devices = data.risk.devices;
  const bars = (name, color, share) => (
    { type: "bar", x: devices.map((_, at) => `${data.numbers[at]}`), y: devices.map(share), name, marker: { color }, hovertemplate: "%{y:.0%}" }
  );
  const traces = [
    bars("At the same site", BLUE, (one) => one.same_site),
    bars("Elsewhere on the stretch", PALE_BLUE, (one) => one.same_stretch - one.same_site),
  ];
  drawRisk("devices", traces, {
    barmode: "stack",
    xaxis: axis("Device number", { type: "category" }),
    yaxis: axis("Share of samples", { tickformat: ".0%", range: [0, 1.02] }),
  });
}

if (data.risk?.years) {
  const choice = byId("risk-index");
  choice.append(...Object.entries(data.risk.labels).map(([key, name]) => new Option(name, key)));
  choice.value = "saidi_hours";
  choice.onchange = () => drawYears(choice.value);
  choice.onchange();
  drawCemi();
}
if (data.risk?.regret) {
  drawRegret();
  if (data.risk.devices.length) drawDevices();
}
