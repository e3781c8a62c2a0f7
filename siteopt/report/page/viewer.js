// Fills the Bokeh plot with the chosen map, names its marks, and reads out the position and ρ under the pointer.
"use strict";

const byId = (id) => document.getElementById(id);
const PIXELS_PER_POINT = 1.6;
const NAME_HEIGHT = 15;
const GAP = 2 ** 16 - 1;
const HINT = "Point at the map, or tap it, to read it.";

function unpack(text, Kind = Float32Array) {
  return new Kind(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function unpackPoints({least, step, steps}) {
  const both = Float32Array.from(unpack(steps, Uint16Array), (count) => count === GAP ? NaN : least + step * count);
  return {x: both.subarray(0, both.length / 2), y: both.subarray(both.length / 2)};
}

const maps = JSON.parse(byId("map-data").textContent);
for (const layer of maps.layers) for (const part of ["area", "line", "points"]) layer[part] = unpackPoints(layer[part]);
for (const view of maps.views) view.normals = view.normals.map((part) => unpack(part));
for (const grid of maps.grids) {
  grid.reliability = Float32Array.from(unpack(grid.steps, Uint16Array), (steps) => steps && Math.exp(-steps * maps.logStep) / maps.leastKm);
}

// A grid's value at shares u and v of the way across and up its frame.
function interpolate(values, across, u, v) {
  const up = values.length / across, x = u * (across - 1), y = v * (up - 1);
  const column = Math.min(Math.floor(x), across - 2), row = Math.min(Math.floor(y), up - 2);
  const along = (start) => values[start] + (x - column) * (values[start + 1] - values[start]);
  const [below, above] = [along(row * across + column), along((row + 1) * across + column)];
  return below + (y - row) * (above - below);
}

function reading(panel, xKm, yKm) {
  const {frame: [left, bottom, right, top], normals, across} = maps.views[panel.view];
  const u = (xKm - left) / (right - left), v = (yKm - bottom) / (top - bottom);
  if (!(u >= 0 && u <= 1 && v >= 0 && v <= 1)) return HINT;
  const [x, y, z] = normals.map((part) => interpolate(part, across, u, v));
  if (Number.isNaN(x)) return HINT;
  const decimals = Math.max(1, Math.ceil(Math.log10(1e5 / (right - left))));
  const degrees = (radians, sides) => `${Math.abs(radians * 180 / Math.PI).toFixed(decimals)}°${sides[+(radians < 0)]}`;
  const position = `${degrees(Math.atan2(z, Math.hypot(x, y)), "NS")} ${degrees(Math.atan2(y, x), "EW")}`;
  if (panel.rho === null) return position;
  const grid = maps.grids[panel.rho], reliability = interpolate(grid.reliability, grid.across, u, v);
  const rho = (1 / reliability).toLocaleString("en", {maximumSignificantDigits: 3});
  return `${position}: ${reliability > 0 ? `ρ ≈ ${rho} km` : "no fix"}`;
}

class Viewer {
  constructor(bokeh) {
    this.model = (name) => bokeh.get_model_by_name(name);
    this.ranges = [this.model("map").x_range, this.model("map").y_range];
    this.hidden = new Set();
    this.ruler = Object.assign(document.createElement("canvas").getContext("2d"), {font: "13px sans-serif"});
    for (const range of this.ranges) range.change.connect(() => this.nameSoon());
    new ResizeObserver(() => this.nameSoon()).observe(byId("map"));
    if (matchMedia("(pointer: coarse)").matches) this.model("zoom").modifiers = {};
  }

  show(panel) {
    const sameView = this.panel?.view === panel.view;
    this.panel = panel;
    if (!sameView) this.reset();
    byId("subtitle").textContent = panel.subtitle;
    byId("caption").textContent = `${panel.caption} ${maps.views[panel.view].projection}.`;
    byId("readout").textContent = HINT;
    byId("scale").replaceChildren(...(panel.scale ? scaleBar(panel.scale) : []));
    byId("switches").replaceChildren(...layerSwitches(panel.layers.map((i) => maps.layers[i]), this.hidden, () => this.draw()));
    this.draw();
  }

  reset() {
    const [left, bottom, right, top] = maps.views[this.panel.view].frame;
    byId("viewer").style.setProperty("--aspect", (right - left) / (top - bottom));
    this.ranges[0].setv({start: left, end: right});
    this.ranges[1].setv({start: bottom, end: top});
  }

  zoom(factor) {
    for (const range of this.ranges) {
      const middle = (range.start + range.end) / 2, half = (range.end - range.start) / 2 / factor;
      range.setv({start: middle - half, end: middle + half});
    }
  }

  get layers() {
    return this.panel.layers.map((i) => maps.layers[i]).filter((layer) => !this.hidden.has(layer.label));
  }

  fill(name, rows) {
    const source = this.model(name);
    source.data = Object.fromEntries(source.columns().map((column) => [column, rows.map((row) => row[column])]));
  }

  draw() {
    const pen = (layer) => ({
      fill_color: layer.fill || "transparent",
      line_color: layer.colour || "transparent",
      line_width: Math.max(layer.width_pt * PIXELS_PER_POINT, 0.8),
      line_dash: layer.dashed ? "7 4" : "solid",
      hatch_color: layer.colour || "transparent",
      hatch_pattern: layer.hatch || " ",
      marker: layer.marker,
      size: layer.size_pt * PIXELS_PER_POINT,
    });
    for (const [name, part] of [["areas", "area"], ["lines", "line"]]) {
      const drawn = this.layers.filter((layer) => layer[part].x.length);
      this.fill(name, drawn.map((layer) => ({...pen(layer), xs: layer[part].x, ys: layer[part].y})));
    }
    const marked = this.layers.filter((layer) => layer.marker);
    this.fill("marks", marked.flatMap((layer) => Array.from(layer.points.x, (x, i) => ({...pen(layer), x, y: layer.points.y[i]}))));
    this.name();
  }

  nameSoon() {
    cancelAnimationFrame(this.naming);
    this.naming = requestAnimationFrame(() => this.name());
  }

  // Each name takes the first side of its mark that is free, so zooming in brings out more of them.
  name() {
    const {width, height} = byId("map").getBoundingClientRect(), [across, up] = this.ranges;
    const marks = this.layers.reverse().flatMap((layer) => layer.names.map((text, i) => {
      const x = layer.points.x[i], y = layer.points.y[i], radius = layer.size_pt * PIXELS_PER_POINT / 2;
      const left = width * (x - across.start) / (across.end - across.start), top = height * (up.end - y) / (up.end - up.start);
      return {text, x, y, left, top, halfWidth: radius, halfHeight: radius};
    }));
    const taken = [...marks], placed = [];
    const clash = (a, b) => Math.abs(a.left - b.left) < a.halfWidth + b.halfWidth && Math.abs(a.top - b.top) < a.halfHeight + b.halfHeight;
    const fits = (box) => Math.abs(box.left - width / 2) < width / 2 - box.halfWidth && Math.abs(box.top - height / 2) < height / 2 - box.halfHeight;
    for (const mark of marks) {
      const halfWidth = this.ruler.measureText(mark.text).width / 2 + 1, halfHeight = NAME_HEIGHT / 2, gap = mark.halfWidth + 2;
      const box = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]]
        .map(([i, j]) => ({left: mark.left + i * (gap + halfWidth), top: mark.top + j * (gap + halfHeight), halfWidth, halfHeight}))
        .find((box) => fits(box) && !taken.some((other) => clash(box, other)));
      if (!box) continue;
      taken.push(box);
      placed.push({...mark, x_offset: box.left - mark.left, y_offset: box.top - mark.top});
    }
    this.fill("names", placed);
  }

  read(event) {
    const box = byId("map").getBoundingClientRect(), [across, up] = this.ranges;
    const xKm = across.start + (across.end - across.start) * (event.clientX - box.left) / box.width;
    const yKm = up.end - (up.end - up.start) * (event.clientY - box.top) / box.height;
    byId("readout").textContent = reading(this.panel, xKm, yKm);
  }
}

async function start() {
  byId("viewer").hidden = false;
  byId("viewer").style.setProperty("--aspect", 1);
  await Bokeh.embed.embed_item(JSON.parse(byId("plot-data").textContent), "map");
  const viewer = new Viewer(Bokeh.documents[0]), groups = new Map();
  maps.panels.forEach(({figure, title}, number) => {
    if (!groups.has(figure)) groups.set(figure, byId("choice").appendChild(element("optgroup", {label: figure})));
    groups.get(figure).append(element("option", {value: number, selected: number === maps.first}, title));
  });
  byId("choice").onchange = (event) => viewer.show(maps.panels[event.target.value]);
  byId("zoom-in").onclick = () => viewer.zoom(1.6);
  byId("zoom-out").onclick = () => viewer.zoom(1 / 1.6);
  byId("reset").onclick = () => viewer.reset();
  for (const kind of ["pointermove", "pointerdown"]) byId("map").addEventListener(kind, (event) => viewer.read(event), true);
  viewer.show(maps.panels[maps.first]);
}

start();
