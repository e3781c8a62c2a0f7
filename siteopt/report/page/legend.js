// The map's key: its colour scale, and a switch for each layer. Users' text only ever becomes text nodes.
"use strict";

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function colourBar({label, ticks, colours}) {
  return [
    label,
    element("div", {className: "colours"}, ...colours.map((colour) => element("span", {style: `background:${colour}`}))),
    element("div", {className: "ticks"}, ...colours.map((_, i) => element("span", {}, element("span", {}, ticks[i] ?? "")))),
  ];
}

// Where the bar is too narrow for every number, it shows every second or third.
function spaceTicks(scale) {
  const numbers = [...scale.querySelectorAll(".ticks span span")];
  const widest = Math.max(...numbers.map((number) => number.offsetWidth));
  const stride = Math.ceil((widest + 6) * numbers.length / scale.clientWidth);
  numbers.forEach((number, i) => number.style.visibility = i % stride ? "hidden" : "");
}

const KEY_SHAPES = {
  circle: "M8 8a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
  triangle: "M12 2l6 11h-12z",
  star: "M12 1l1.8 5h5.2l-4.2 3.2l1.6 5.3l-4.4-3.2l-4.4 3.2l1.6-5.3l-4.2-3.2h5.2z",
  square: "M7 3h10v10h-10z",
  diamond: "M12 2l5 6l-5 6l-5-6z",
  x: "M8 4l8 8m0-8l-8 8",
  line: "M1 8h22",
  area: "M1 2h22v12h-22z",
  "/": "M1 2h22v12h-22zM1 14l11-12M12 14l11-12",
  "\\": "M1 2h22v12h-22zM1 2l11 12M12 2l11 12",
};

function keySymbol(layer) {
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  path.setAttribute("d", KEY_SHAPES[layer.marker || layer.hatch || (layer.fill ? "area" : "line")]);
  path.style = `fill:${layer.fill || "none"}; stroke:${layer.colour || "none"}; stroke-dasharray:${layer.dashed ? "5 3" : "none"}`;
  svg.style = "width:24px; height:16px";
  svg.append(path);
  return svg;
}

// `hidden` is the set of labels that are switched off, which lasts from one map to the next.
function layerSwitches(layers, hidden, redraw) {
  const byLabel = new Map(layers.filter((layer) => layer.label).map((layer) => [layer.label, layer]));
  return [...byLabel].reverse().map(([label, layer]) => {
    const onchange = (event) => {
      hidden[event.target.checked ? "delete" : "add"](label);
      redraw();
    };
    return element("label", {}, element("input", {type: "checkbox", checked: !hidden.has(label), onchange}), keySymbol(layer), label);
  });
}
