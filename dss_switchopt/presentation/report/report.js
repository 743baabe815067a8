// Draws the fronts, and starts the page.
"use strict";

function describe(front, at) {
  const plan = front.plans[at];
  const digits = { maximumSignificantDigits: 5 };
  const values = plan.values.map((value, m) => `${data.labels[m]}: ${value.toLocaleString("en", digits)}`);
  const sites = plan.sites.map((site) => data.sites[site]);
  byId("chosen").replaceChildren(
    element("p", `${values.join("; ")}.`),
    element("p", "Write it back with ", element("code", `evaluate --plan result.json --pick ${front.devices}:${at + 1}`)),
    element("ol", ...sites.map((site) => element("li", `${site.device} on ${site.element} at ${site.bus}`))),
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
    showPlan(front.plans[at], `Plan ${front.devices}:${at + 1}${remark}.`);
  };
  const changeCount = () => {
    front = data.fronts[byId("front-count").selectedIndex];
    choose(front.recommended);
  };
  changeCount();
  byId("front-count").onchange = changeCount;
  byId("front-x").onchange = byId("front-y").onchange = () => drawFront(front, chosen);
  byId("front").on("plotly_click", (event) => choose(event.points[0].pointIndex));
  setUpMap(() => {
    byId("front-count").selectedIndex = data.fronts.length - 1;
    changeCount();
  });
}

// A chart has no size while it is folded away, and another one on paper.
function fitCharts() {
  for (const chart of document.querySelectorAll(".js-plotly-plot")) {
    const [width, height] = [chart.clientWidth, chart.clientHeight];
    const isFitted = chart._fullLayout.width === width && chart._fullLayout.height === height;
    if (width && height && !isFitted) Plotly.relayout(chart, { width, height });
  }
  placeTags(shown.added, shown.chosen);
}

if (data.fronts.length) setUpFronts();
else {
  showPlan(data.plan, "");
  setUpMap(() => {});
}
for (const name of ["toggle", "resize", "beforeprint", "afterprint"]) addEventListener(name, fitCharts, name === "toggle");
matchMedia("print").addEventListener("change", fitCharts);
