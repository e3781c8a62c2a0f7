// Where a point of the map is on the Earth: for the readout, the coordinates along the edges, and the scale bar.
"use strict";

const EARTH_RADIUS_KM = 6371;
const STEPS_DEG = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 90];

// A grid's value at shares u and v of the way across and up its frame.
function interpolate(values, across, u, v) {
  const up = values.length / across, x = u * (across - 1), y = v * (up - 1);
  const column = Math.min(Math.floor(x), across - 2), row = Math.min(Math.floor(y), up - 2);
  const along = (start) => values[start] + (x - column) * (values[start + 1] - values[start]);
  const [below, above] = [along(row * across + column), along((row + 1) * across + column)];
  return below + (y - row) * (above - below);
}

// Null beyond the view's frame, and off the globe.
function placeAt({frame: [left, bottom, right, top], normals, across}, xKm, yKm) {
  const u = (xKm - left) / (right - left), v = (yKm - bottom) / (top - bottom);
  if (!(u >= 0 && u <= 1 && v >= 0 && v <= 1)) return null;
  const [x, y, z] = normals.map((part) => interpolate(part, across, u, v)), size = Math.hypot(x, y, z);
  if (Number.isNaN(size)) return null;
  return {u, v, normal: [x / size, y / size, z / size], lon: Math.atan2(y, x) * 180 / Math.PI, lat: Math.asin(z / size) * 180 / Math.PI};
}

function degrees(value, sides, decimals) {
  const text = Math.abs(value).toFixed(decimals);
  return `${text}°${+text % 180 ? sides[+(value < 0)] : ""}`;
}

function lengthText(km) {
  const [value, unit] = km < 0.9995 ? [1000 * km, "m"] : [km, "km"];
  return `${value.toLocaleString("en", {maximumSignificantDigits: km < 0.1 ? 2 : 3})} ${unit}`;
}

// [pixel, text] for round degrees along an edge. `values` has the angle at each pixel, or undefined.
function edgeMarks(values, sides, apartPixels) {
  const changes = values.slice(1).map((value, i) => Math.abs(value - values[i])).filter((change) => change < 180);
  const perPixel = changes.sort((a, b) => a - b)[changes.length >> 1];
  const step = STEPS_DEG.find((step) => step >= perPixel * apartPixels), marks = [];
  for (let pixel = 20; step && pixel < values.length - 40; pixel++) {
    const [before, after] = [values[pixel - 1], values[pixel]].map((value) => Math.floor(value / step));
    if (Math.abs(after - before) > 0 && pixel - (marks.at(-1)?.[0] ?? -Infinity) > 0.7 * apartPixels) {
      const value = Math.abs(after - before) * step > 180 ? 180 : Math.max(before, after) * step;
      marks.push([pixel, degrees(value, sides, Math.max(0, Math.ceil(-Math.log10(step) - 1e-9)))]);
    }
  }
  return marks;
}

// `at` gives the place at a pixel, from the top left.
function edgeCoordinates(at, width, height) {
  const along = (length, value) => Array.from({length}, (_, pixel) => value(pixel));
  const mark = (className, side) => ([pixel, text]) => element("span", {className, style: `${side}:${pixel}px`}, text);
  return [
    ...edgeMarks(along(width, (pixel) => at(pixel, 1)?.lon), "EW", 70).map(mark("meridian", "left")),
    ...edgeMarks(along(height, (pixel) => at(1, pixel)?.lat), "NS", 55).map(mark("parallel", "top")),
  ];
}

// A round distance, true from west to east at the middle of what is shown.
function roundDistance(at, width, height) {
  const [west, east] = [-20, 20].map((offset) => at(width / 2 + offset, height / 2)?.normal);
  if (!west || !east) return null;
  const kmPerPixel = EARTH_RADIUS_KM * Math.hypot(...west.map((part, i) => part - east[i])) / 40;
  const power = 10 ** Math.floor(Math.log10(140 * kmPerPixel));
  const km = [5, 2, 1].map((step) => step * power).find((km) => km <= 140 * kmPerPixel);
  return km ? {km, pixels: km / kmPerPixel} : null;
}
