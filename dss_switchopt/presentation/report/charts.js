// What all charts share. Names are only ever set as text.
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
  return { title: { text: title, font: { size: 13 } }, gridcolor: "#e8edf2", zeroline: false, automargin: true, ...extra };
}

function element(tag, ...content) {
  const made = document.createElement(tag);
  made.append(...content);
  return made;
}
