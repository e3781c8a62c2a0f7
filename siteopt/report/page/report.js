// Opens the viewer on the maps that the report holds.
"use strict";

useMaps(JSON.parse(byId("map-data").textContent));
openViewer().then((viewer) => {
  const groups = new Map();
  maps.panels.forEach(({figure, title}, number) => {
    if (!groups.has(figure)) groups.set(figure, byId("choice").appendChild(element("optgroup", {label: figure})));
    groups.get(figure).append(element("option", {value: number, selected: number === maps.first}, title));
  });
  viewer.show(maps.panels[maps.first]);
});

addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((folded) => folded.open = true));
