"use strict";
// Text from the data reaches the page through textContent only.

const REVIEW_ZOOM = 4, MAX_ZOOM = 40;
const SLOW_MS = 25; // a picture that takes longer to draw is slid about, and drawn again once the view rests
const REST_MS = 120;
const LIST_PAGE = 200;
const CLICK_PX = 5;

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
      pen.strokeStyle = line.colour;
      pen.lineWidth = (line.owner === feature ? 4 : zoom > 2 ? 1.6 : zoom > 0.5 ? 1 : 0.6) / zoom;
      pen.stroke(line.path);
    }
  }
  if (byId("show-review").checked) {
    for (const each of points) {
      if (Math.abs(each.x - x) * zoom > width || Math.abs(each.y - y) * zoom > height) continue;
      pen.strokeStyle = each === point ? "#e00" : "#000";
      pen.lineWidth = (each === point ? 3 : 1) / zoom;
      pen.beginPath();
      pen.arc(each.x, each.y, (each === point ? 22 : Math.max(2.5, Math.min(12, 6 * zoom))) / zoom, 0, 2 * Math.PI);
      pen.stroke();
    }
  }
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
  feature = linesNear(x, y, reach, reach).find((line) => pen.isPointInStroke(line.path, x, y))?.owner;
  const fields = Object.entries(data.features[feature] ?? {});
  const shown = (value) => (typeof value === "number" ? +value.toFixed(2) : value ?? "empty");
  byId("feature").textContent = fields.map(([name, value]) => `${name}: ${shown(value)}`).join(" · ");
  draw();
}

function showStage(index) {
  stage = data.stages[index];
  stage.image ??= Object.assign(new Image(), { onload: draw, src: stage.url });
  press(byId("stages"), byId("stages").children[index]);
  draw();
}

function listPoints(count) {
  const list = byId("review");
  for (let i = list.children.length; i < Math.min(count, points.length); i++) {
    const { x, y, reason } = points[i];
    add(list, "button", `${i + 1}. ${reason} (${Math.round(x)}, ${Math.round(y)})`, () => showPoint(i));
  }
}

function showPoint(index) {
  if (!points[index]) return;
  point = points[index];
  listPoints(index + LIST_PAGE);
  press(byId("review"), byId("review").children[index]);
  byId("review").children[index].scrollIntoView({ block: "nearest" });
  moveTo(point.x, point.y, Math.max(view.zoom, REVIEW_ZOOM));
}

function chooseReason(reason) {
  points = data.review.filter((each) => reason === undefined || each.reason === reason);
  byId("review").replaceChildren();
  listPoints(LIST_PAGE);
}

function buildPanels() {
  data.stages.forEach(({ name }, index) => add(byId("stages"), "button", name, () => showStage(index)));
  const counts = new Map();
  for (const { reason } of data.review) counts.set(reason, (counts.get(reason) ?? 0) + 1);
  add(byId("reasons"), "option", `all (${data.review.length})`);
  for (const [reason, count] of counts) add(byId("reasons"), "option", `${reason} (${count})`);
  byId("reasons").onchange = ({ target }) => {
    chooseReason([...counts.keys()][target.selectedIndex - 1]);
    target.blur();
    draw();
  };
  if (data.heights) {
    add(byId("legend"), "span", data.heights[0]);
    add(byId("legend"), "i", "").style.cssText = `width: 9rem; background: linear-gradient(to right, ${data.ramp})`;
    add(byId("legend"), "span", `${data.heights[1]}\u2003`);
  }
  if (data.noHeight) {
    add(byId("legend"), "i", "").style.background = data.noHeight;
    add(byId("legend"), "span", "no height");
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
  if (key === "n" || key === "p") showPoint(points.indexOf(point) + (key === "n" ? 1 : -1));
};
byId("review").onscroll = ({ target }) => {
  if (target.scrollTop + 2 * target.clientHeight > target.scrollHeight) listPoints(target.children.length + LIST_PAGE);
};
byId("zoom-in").onclick = () => zoomAbout(view, 2);
byId("zoom-out").onclick = () => zoomAbout(view, 0.5);
byId("fit").onclick = fit;
byId("show-lines").onchange = byId("show-review").onchange = window.onresize = draw;

buildPanels();
chooseReason(undefined);
showStage(0);
fit();
