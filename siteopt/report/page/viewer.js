// Fills the Bokeh plot with the chosen map, names its marks, and reads out the position and figures under the pointer.
"use strict";

const byId = (id) => document.getElementById(id);
const PIXELS_PER_POINT = 1.6;
const NAME_HEIGHT = 15;
const LANDMARKS_APART = 42;
// Lesser towns are not tried, so that a village never stands where a city found no room.
const LANDMARKS_TRIED = 70;
// So many are named even beside a station.
const MAIN_LANDMARKS = 8;
// Proposed sites are named once each has so many square pixels of the map, or if there are few.
const ROOM_TO_NAME = 9000, ALWAYS_NAMED = 20;
const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];
const GAP = 2 ** 16 - 1;
const HINT = "Point at the map, or tap it, to read it.";

function unpack(text, Kind = Float32Array) {
  return new Kind(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function unpackPoints({least, step, steps}) {
  const both = Float32Array.from(unpack(steps, Uint16Array), (count) => count === GAP ? NaN : least + step * count);
  return {x: both.subarray(0, both.length / 2), y: both.subarray(both.length / 2)};
}

let maps;

// `packed` is what payload.py makes.
function useMaps(packed) {
  maps = packed;
  for (const layer of maps.layers) for (const part of ["area", "line", "points"]) layer[part] = unpackPoints(layer[part]);
  for (const view of maps.views) view.normals = view.normals.map((part) => unpack(part));
  for (const grid of [...maps.grids, ...maps.heard]) {
    grid.reliability = Float32Array.from(unpack(grid.steps, Uint16Array), (steps) => steps && Math.exp(-steps * maps.logStep) / maps.leastKm);
  }
  for (const grid of maps.heard) for (const kind of ["flashes", "strokes"]) grid[kind] = unpack(grid[kind], Uint8Array);
  const quantities = maps.panels.map(({quantity}) => quantity).filter(Boolean);
  for (const one of quantities) {
    one.values = Float32Array.from(unpack(one.steps, Uint16Array), (steps) => steps === GAP ? NaN : Math.sinh((steps - 2 ** 15) * maps.logStep));
  }
  byId("readout").classList.toggle("long", maps.heard.length > 0);
}

function heardText(grid, {u, v}) {
  const [flashes, strokes, inverse] = [grid.flashes, grid.strokes, grid.reliability].map((values) => interpolate(values, grid.across, u, v));
  const error = inverse > 0 && strokes >= 5 ? `, median error ≈ ${lengthText(1 / inverse)}` : "";
  return `${Math.round(flashes)}% of flashes, ${Math.round(strokes)}% of strokes${error}`;
}

function quantityText({text, decimals, values, across}, {u, v}) {
  const value = interpolate(values, across, u, v);
  if (Number.isNaN(value)) return "";
  // Rounded twice, so that nothing reads as −0.
  return `: ${text.replace("{}", Number(value.toFixed(decimals)).toFixed(decimals).replace("-", "−"))}`;
}

function reading(panel, place) {
  if (!place) return HINT;
  const [left, , right] = maps.views[panel.view].frame, decimals = Math.max(1, Math.ceil(Math.log10(1e5 / (right - left))));
  const position = `${degrees(place.lat, "NS", decimals)} ${degrees(place.lon, "EW", decimals)}`;
  if (panel.quantity) return position + quantityText(panel.quantity, place);
  if (panel.heard !== null) return `${position}: ${heardText(maps.heard[panel.heard], place)}`;
  if (panel.rho === null) return position;
  const grid = maps.grids[panel.rho], reliability = interpolate(grid.reliability, grid.across, place.u, place.v);
  return `${position}: ${reliability > 0 ? `ρ ≈ ${lengthText(1 / reliability)}` : "no fix"}`;
}

class Viewer {
  constructor(bokeh) {
    this.model = (name) => bokeh.get_model_by_name(name);
    this.ranges = [this.model("map").x_range, this.model("map").y_range];
    this.hidden = new Set();
    this.ruler = Object.assign(document.createElement("canvas").getContext("2d"), {font: "13px sans-serif"});
    for (const range of this.ranges) range.change.connect(() => this.annotateSoon());
    new ResizeObserver(() => this.panel && this.annotate()).observe(byId("map"));
    new ResizeObserver(() => spaceTicks(byId("scale"))).observe(byId("scale"));
  }

  show(panel) {
    const sameView = this.panel?.view === panel.view;
    this.panel = panel;
    if (!sameView) this.reset();
    byId("subtitle").textContent = panel.subtitle && `${panel.subtitle}.`;
    byId("caption").textContent = `${panel.caption} ${maps.views[panel.view].projection}.`;
    byId("readout").textContent = HINT;
    byId("scale").replaceChildren(...(panel.scale ? colourBar(panel.scale) : []));
    spaceTicks(byId("scale"));
    byId("switches").replaceChildren(...layerSwitches(panel.layers.map((i) => maps.layers[i]), this.hidden, () => this.draw()));
    this.draw();
  }

  reset() {
    const [left, bottom, right, top] = maps.views[this.panel.view].frame;
    byId("viewer").style.setProperty("--aspect", (right - left) / (top - bottom));
    this.ranges[0].setv({start: left, end: right});
    this.ranges[1].setv({start: bottom, end: top});
  }

  // What was at `from` comes to `to`. Each is a share of the way across and up the map.
  zoom(factor, from = [0.5, 0.5], to = from) {
    this.ranges.forEach((range, axis) => {
      const held = range.start + from[axis] * (range.end - range.start), span = (range.end - range.start) / factor;
      range.setv({start: held - to[axis] * span, end: held + (1 - to[axis]) * span});
    });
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
    const marked = this.layers.filter((layer) => layer.marker && !layer.landmarks);
    this.fill("marks", marked.flatMap((layer) => Array.from(layer.points.x, (x, i) => ({...pen(layer), x, y: layer.points.y[i]}))));
    this.annotate();
  }

  annotateSoon() {
    cancelAnimationFrame(this.nextFrame);
    this.nextFrame = requestAnimationFrame(() => this.annotate());
  }

  // The place at a pixel, from the top left of a map of this size.
  locator({width, height}) {
    const [across, up] = this.ranges, view = maps.views[this.panel.view];
    return (left, top) => placeAt(view, across.start + (across.end - across.start) * left / width, up.end - (up.end - up.start) * top / height);
  }

  annotate() {
    const box = byId("map").getBoundingClientRect(), {width, height} = box, at = this.locator(box);
    const distance = roundDistance(at, width, height);
    byId("edges").replaceChildren(...edgeCoordinates(at, width, height));
    Object.assign(byId("distance"), {hidden: !distance}, distance && {textContent: lengthText(distance.km), style: `width:${distance.pixels}px`});
    this.name(box);
  }

  // Each name takes the first side of its mark that is free, so zooming in brings out more of them.
  name(frame) {
    const {width, height} = frame, [across, up] = this.ranges;
    const fits = (box) => Math.abs(box.left - width / 2) < width / 2 - box.halfWidth && Math.abs(box.top - height / 2) < height / 2 - box.halfHeight;
    const clash = (a, b) => Math.abs(a.left - b.left) < a.halfWidth + b.halfWidth && Math.abs(a.top - b.top) < a.halfHeight + b.halfHeight;
    const marks = this.layers.reverse().flatMap((layer) => layer.names.map((text, i) => {
      const x = layer.points.x[i], y = layer.points.y[i], radius = layer.size_pt * PIXELS_PER_POINT / 2;
      const left = width * (x - across.start) / (across.end - across.start), top = height * (up.end - y) / (up.end - up.start);
      return {text, x, y, left, top, halfWidth: radius, halfHeight: radius, isLandmark: layer.landmarks, isProposed: layer.is_proposed};
    }));
    const overlays = [...byId("edges").children, byId("distance")].map((one) => one.getBoundingClientRect()).map((one) => (
      {left: one.left + one.width / 2 - frame.left, top: one.top + one.height / 2 - frame.top, halfWidth: one.width / 2, halfHeight: one.height / 2}
    ));
    const stations = marks.filter((mark) => !mark.isLandmark), landmarks = [];
    for (const mark of marks.filter((mark) => mark.isLandmark && fits(mark)).slice(0, LANDMARKS_TRIED)) {
      if (landmarks.every((other) => Math.hypot(other.left - mark.left, other.top - mark.top) > LANDMARKS_APART)) landmarks.push(mark);
    }
    const main = landmarks.slice(0, MAIN_LANDMARKS), taken = [...overlays, ...stations, ...main];
    const place = (mark, sizePixels) => {
      const halfWidth = this.ruler.measureText(mark.text).width * sizePixels / 13 / 2 + 1, halfHeight = NAME_HEIGHT / 2;
      const box = (main.includes(mark) ? [2, 9] : [2]).flatMap((gap) => SIDES.map(([i, j]) => (
        {left: mark.left + i * (mark.halfWidth + gap + halfWidth), top: mark.top + j * (mark.halfWidth + gap + halfHeight), halfWidth, halfHeight}
      ))).find((box) => fits(box) && !taken.some((other) => clash(box, other)));
      if (box) taken.push(box);
      return box ? [{...mark, x_offset: box.left - mark.left, y_offset: box.top - mark.top}] : [];
    };
    const isCrowded = stations.filter((mark) => mark.isProposed && fits(mark)).length > Math.max(ALWAYS_NAMED, width * height / ROOM_TO_NAME);
    this.fill("names", stations.filter((mark) => fits(mark) && !(isCrowded && mark.isProposed)).flatMap((mark) => place(mark, 13)));
    const isWanted = (mark) => !stations.some(({text}) => text === mark.text) && (main.includes(mark) || !taken.some((other) => clash(mark, other)));
    this.fill("landmarks", landmarks.flatMap((mark) => isWanted(mark) ? place(mark, 11) : []));
  }

  read(event) {
    const box = byId("map").getBoundingClientRect();
    byId("readout").textContent = reading(this.panel, this.locator(box)(event.clientX - box.left, event.clientY - box.top));
  }
}

async function openViewer() {
  byId("viewer").hidden = false;
  byId("viewer").style.setProperty("--aspect", 1);
  await Bokeh.embed.embed_item(JSON.parse(byId("plot-data").textContent), "map");
  const viewer = new Viewer(Bokeh.documents[0]);
  byId("choice").onchange = (event) => viewer.show(maps.panels[event.target.value]);
  byId("zoom-in").onclick = () => viewer.zoom(1.6);
  byId("zoom-out").onclick = () => viewer.zoom(1 / 1.6);
  byId("reset").onclick = () => viewer.reset();
  for (const kind of ["pointermove", "pointerdown"]) byId("map").addEventListener(kind, (event) => viewer.read(event), true);
  followGestures(byId("map"), (...move) => viewer.zoom(...move));
  return viewer;
}
