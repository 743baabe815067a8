// Puts a numbered tag beside each new device, so that none covers another at any zoom.
"use strict";

const TAG_GAP = 26;
const MOST_TAGS = 150;
const SVG = "http://www.w3.org/2000/svg";

// The nearest free spot on rings around a point.
function freeSpot(point, taken, frame) {
  for (let radius = TAG_GAP; radius <= 6 * TAG_GAP; radius += TAG_GAP / 2) {
    for (let turn = 0; turn < 12; turn++) {
      const angle = -Math.PI / 3 + (turn * 5 * Math.PI) / 6;
      const spot = { x: point.x + radius * Math.cos(angle), y: point.y + radius * Math.sin(angle) };
      const isInside = Math.min(spot.x, spot.y, frame.width - spot.x, frame.height - spot.y) >= TAG_GAP / 2;
      const isClear = (other) => Math.max(Math.abs(other.x - spot.x), Math.abs(other.y - spot.y)) >= other.room;
      if (isInside && taken.every(isClear)) return spot;
    }
  }
  return null;
}

function tag(number, spot, isChosen) {
  const button = element("button", String(number));
  button.className = "number";
  button.dataset.number = number;
  button.setAttribute("aria-pressed", isChosen);
  Object.assign(button.style, { left: `${spot.x}px`, top: `${spot.y}px` });
  return button;
}

function placeTags(sites, chosen) {
  const { xaxis, yaxis } = byId("map")._fullLayout;
  const frame = { width: xaxis._offset + xaxis._length, height: yaxis._offset + yaxis._length };
  const points = sites
    .filter((site) => site.x !== null)
    .map((site) => ({ number: site.number, x: xaxis._offset + xaxis.l2p(site.x), y: yaxis._offset + yaxis.l2p(site.y) }))
    .filter(({ x, y }) => x >= 0 && y >= 0 && x <= frame.width && y <= frame.height);
  // Where there are too many for the screen, zooming in brings them out.
  const wanted = points.length > MOST_TAGS ? points.filter((point) => point.number === chosen) : points;
  const taken = wanted.map((point) => ({ ...point, room: 0.7 * TAG_GAP }));
  const leaders = document.createElementNS(SVG, "svg");
  const path = leaders.appendChild(document.createElementNS(SVG, "path"));
  const [tags, strokes] = [[], []];
  for (const point of wanted) {
    const spot = freeSpot(point, taken, frame);
    if (!spot) continue;
    taken.push({ ...spot, room: TAG_GAP });
    tags.push(tag(point.number, spot, point.number === chosen));
    strokes.push(`M${point.x},${point.y}L${spot.x},${spot.y}`);
  }
  path.setAttribute("d", strokes.join(""));
  const focused = byId("tags").contains(document.activeElement) && document.activeElement.dataset.number;
  byId("tags").replaceChildren(leaders, ...tags);
  tags.find((button) => button.dataset.number === focused)?.focus({ preventScroll: true });
}
