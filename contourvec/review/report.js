"use strict";
// Text from the data reaches the page through textContent only.

const REVIEW_ZOOM = 4, MAX_ZOOM = 40;
const SLOW_MS = 25; // a picture that takes longer to draw is slid about, and drawn again once the view rests
const REST_MS = 120;
const LIST_PAGE = 200;
const CLICK_PX = 5;
const MOST_MARKERS = 20; // the first of the points in view: more would hide the map
const MARKER_ROOM_PX = 24;
const SURE_GRADE = 0;

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const frame = document.querySelector("main"), canvas = document.querySelector("canvas"), pen = canvas.getContext("2d");
const lines = data.lines.map(decodeLine);

let view = { x: 0, y: 0, zoom: 1 }; // the sheet pixel in the middle, and screen pixels to a sheet pixel
let drawn = view, drawingMs = 0, timer = 0;
let stage = null, points = [], point = null, feature = null, drag = null;

function decodeLine([owner, colour, steps]) {
  const line = { owner, colour, path: new Path2D(), left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity };
  for (let i = 0, x = 0, y = 0; i < steps.length; i += 2) {
    x += steps[i] / data.stepsPerPixel;
    y += steps[i + 1] / data.stepsPerPixel;
    line.path.lineTo(x, y);
    line.left = Math.min(line.left, x);
    line.right = Math.max(line.right, x);
    line.top = Math.min(line.top, y);
    line.bottom = Math.max(line.bottom, y);
  }
  return line;
}

function linesNear(x, y, dx, dy) {
  return lines.filter((l) => l.right >= x - dx && l.left <= x + dx && l.bottom >= y - dy && l.top <= y + dy);
}

function add(parent, tag, text, onclick) {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  if (onclick) element.onclick = onclick;
  return element;
}

function press(parent, chosen) {
  for (const button of parent.children) button.setAttribute("aria-pressed", button === chosen);
}

function drawLine({ owner, colour, path }, zoom) {
  const grade = byId("by-confidence").checked ? data.grades[owner] : null;
  let width = zoom > 2 ? 1.6 : zoom > 0.5 ? 1 : 0.6;
  if (grade !== null) width *= grade === SURE_GRADE ? Math.min(1, 2 * zoom) : 1.8; // from afar, the sure ones recede
  if (owner === feature) {
    pen.strokeStyle = "#ffe60080";
    pen.lineWidth = 10 / zoom;
    pen.stroke(path);
  }
  pen.strokeStyle = grade === null ? colour : data.gradeColours[grade][1];
  pen.lineWidth = width / zoom;
  pen.stroke(path);
}

// An open ring with the rank beside it, in screen pixels.
function drawMarker(marker, x, y) {
  const radius = marker === point ? 22 : 7, colour = marker === point ? "#e00" : "#000";
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.font = "bold 12px sans-serif";
  pen.strokeStyle = "#fff";
  pen.lineWidth = 3.5;
  pen.stroke();
  pen.strokeText(marker.rank, x + radius, y - radius);
  pen.strokeStyle = pen.fillStyle = colour;
  pen.lineWidth = marker === point ? 3 : 1.4;
  pen.stroke();
  pen.fillText(marker.rank, x + radius, y - radius);
}

function drawMarkers(width, height) {
  const { x, y, zoom } = view;
  const inView = points.filter((each) => 2 * zoom * Math.abs(each.x - x) <= width && 2 * zoom * Math.abs(each.y - y) <= height);
  const marked = [];
  for (const each of byId("show-review").checked ? inView : []) {
    const hasRoom = () => marked.every((other) => zoom * Math.hypot(other.x - each.x, other.y - each.y) > MARKER_ROOM_PX);
    if (each === point || (marked.length < MOST_MARKERS && hasRoom())) marked.push(each);
  }
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  for (const each of marked.reverse()) drawMarker(each, width / 2 + (each.x - x) * zoom, height / 2 + (each.y - y) * zoom);
  byId("marked").textContent = marked.length < inView.length ? `${marked.length} of ${inView.length} points marked` : "";
}

function draw() {
  const start = performance.now(), ratio = devicePixelRatio, { x, y, zoom } = (drawn = view);
  const width = frame.clientWidth, height = frame.clientHeight;
  canvas.style.transform = "";
  canvas.width = width * ratio;
  canvas.height = height * ratio;
  pen.setTransform(zoom * ratio, 0, 0, zoom * ratio, (width / 2 - x * zoom) * ratio, (height / 2 - y * zoom) * ratio);
  pen.imageSmoothingEnabled = zoom < 3;
  pen.imageSmoothingQuality = "medium";
  if (stage.image.complete) pen.drawImage(stage.image, 0, 0, ...stage.covers);
  if (byId("show-lines").checked) {
    pen.fillStyle = "#fff5";
    pen.fillRect(0, 0, ...data.size);
    pen.lineJoin = "round";
    for (const line of linesNear(x, y, width / 2 / zoom, height / 2 / zoom)) {
      drawLine(line, zoom);
    }
  }
  drawMarkers(width, height);
  requestAnimationFrame(() => (drawingMs = performance.now() - start));
}

function moveTo(x, y, zoom) {
  view = { x, y, zoom };
  byId("view").textContent = `column ${Math.round(x)}, row ${Math.round(y)}, zoom ${Math.round(zoom * 100)}%`;
  const scale = zoom / drawn.zoom;
  const left = (drawn.x - x) * zoom + (frame.clientWidth / 2) * (1 - scale);
  const top = (drawn.y - y) * zoom + (frame.clientHeight / 2) * (1 - scale);
  canvas.style.transform = `translate(${left}px, ${top}px) scale(${scale})`;
  clearTimeout(timer);
  timer = setTimeout(draw, drawingMs > SLOW_MS ? REST_MS : 0);
}

const wholeZoom = () => Math.min(frame.clientWidth / data.size[0], frame.clientHeight / data.size[1], MAX_ZOOM);
const fit = () => moveTo(data.size[0] / 2, data.size[1] / 2, wholeZoom());

function zoomAbout(at, factor) {
  const zoom = Math.max(wholeZoom() / 2, Math.min(MAX_ZOOM, view.zoom * factor)), kept = view.zoom / zoom;
  moveTo(at.x + (view.x - at.x) * kept, at.y + (view.y - at.y) * kept, zoom);
}

function under(event) {
  const box = frame.getBoundingClientRect();
  return {
    x: view.x + (event.clientX - box.left - box.width / 2) / view.zoom,
    y: view.y + (event.clientY - box.top - box.height / 2) / view.zoom,
  };
}

function pickLine({ x, y }) {
  const reach = CLICK_PX / view.zoom;
  pen.resetTransform();
  pen.lineWidth = 2 * reach;
  showFeature(linesNear(x, y, reach, reach).find((line) => pen.isPointInStroke(line.path, x, y))?.owner);
  draw();
}

function showFeature(owner) {
  feature = owner;
  const fields = Object.entries(data.features[feature] ?? {});
  const shown = (value) => (typeof value === "number" ? +value.toFixed(2) : value ?? "empty");
  byId("feature").textContent = fields.map(([name, value]) => `${name}: ${shown(value)}`).join(" · ");
}

function showStage(index) {
  // Lines would hide the hillshade, so they go off for it and come back after it.
  if (stage && stage.isBare !== data.stages[index].isBare) byId("show-lines").checked = Boolean(stage.isBare);
  stage = data.stages[index];
  stage.image ??= Object.assign(new Image(), { onload: draw, src: stage.url });
  press(byId("stages"), byId("stages").children[index]);
  draw();
}

function listPoints(count) {
  const list = byId("review");
  for (let i = list.children.length; i < Math.min(count, points.length); i++) {
    const { rank, reason, where, length } = points[i];
    const button = add(list, "button", `${rank}. ${reason}`, () => showPoint(i));
    add(button, "small", length ? `${where} · ${length} at stake` : where);
  }
}

function showPoint(index) {
  if (!points[index]) return;
  point = points[index];
  showFeature(point.line);
  listPoints(index + LIST_PAGE);
  press(byId("review"), byId("review").children[index]);
  byId("review").children[index].scrollIntoView({ block: "nearest" });
  moveTo(point.x, point.y, Math.max(view.zoom, REVIEW_ZOOM));
}

// Reasons that differ only in their figures are of one kind.
const kindOf = ({ reason }) => reason.replace(/(?<= )-?\d[\d.]*/g, "…");

function chooseReason(reason) {
  points = data.review.filter((each) => reason === undefined || kindOf(each) === reason);
  byId("review").replaceChildren();
  listPoints(LIST_PAGE);
}

function buildPanels() {
  data.stages.forEach(({ name }, index) => add(byId("stages"), "button", name, () => showStage(index)));
  const counts = new Map();
  for (const reason of data.review.map(kindOf)) counts.set(reason, (counts.get(reason) ?? 0) + 1);
  add(byId("reasons"), "option", `all (${data.review.length})`);
  for (const [reason, count] of counts) add(byId("reasons"), "option", `${reason} (${count})`);
  byId("reasons").onchange = ({ target }) => {
    chooseReason([...counts.keys()][target.selectedIndex - 1]);
    target.blur();
    draw();
  };
  byId("by-confidence").parentElement.hidden = !data.grades;
}

function showLegend() {
  byId("legend").replaceChildren();
  if (byId("by-confidence").checked) {
    for (const [name, colour] of data.gradeColours) {
      add(byId("legend"), "i", "").style.background = colour;
      add(byId("legend"), "span", `${name}\u2003`);
    }
    return;
  }
  if (data.elevations) {
    add(byId("legend"), "span", data.elevations[0]);
    add(byId("legend"), "i", "").style.cssText = `width: 9rem; background: linear-gradient(to right, ${data.ramp})`;
    add(byId("legend"), "span", `${data.elevations[1]}\u2003`);
  }
  if (data.noElevation) {
    add(byId("legend"), "i", "").style.background = data.noElevation;
    add(byId("legend"), "span", "no elevation");
  }
}

frame.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoomAbout(under(event), Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)));
}, { passive: false });
frame.onpointerdown = (event) => {
  frame.setPointerCapture(event.pointerId);
  drag = { from: view, x: event.clientX, y: event.clientY };
};
frame.onpointermove = (event) => {
  if (!drag) return;
  const { from, x, y } = drag;
  moveTo(from.x - (event.clientX - x) / view.zoom, from.y - (event.clientY - y) / view.zoom, view.zoom);
};
frame.onpointerup = frame.onpointercancel = (event) => {
  if (drag && Math.hypot(event.clientX - drag.x, event.clientY - drag.y) < CLICK_PX) pickLine(under(event));
  drag = null;
};
document.onkeydown = (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const key = event.key.toLowerCase();
  if (data.stages[key - 1]) showStage(key - 1);
  if (key === "l") byId("show-lines").click();
  if (key === "c" && data.grades) byId("by-confidence").click();
  if (key === "m") byId("show-review").click();
  if (key === "n" || key === "p") showPoint(points.indexOf(point) + (key === "n" ? 1 : -1));
};
byId("review").onscroll = ({ target }) => {
  if (target.scrollTop + 2 * target.clientHeight > target.scrollHeight) listPoints(target.children.length + LIST_PAGE);
};
byId("zoom-in").onclick = () => zoomAbout(view, 2);
byId("zoom-out").onclick = () => zoomAbout(view, 0.5);
byId("fit").onclick = fit;
byId("show-lines").onchange = byId("show-review").onchange = window.onresize = draw;
byId("by-confidence").onchange = () => {
  byId("show-lines").checked = true;
  showLegend();
  draw();
};

buildPanels();
showLegend();
chooseReason(undefined);
showStage(0);
fit();
