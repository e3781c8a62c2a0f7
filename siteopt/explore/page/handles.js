// A handle over each station's mark, by which it is chosen and dragged.
"use strict";

// A press that moves less than this only chooses the station.
const LEAST_DRAG_PIXELS = 4;
// A drop this close to a listed site lands on it.
const SNAP_PIXELS = 8;

class Handles {
  // `on` has choose(key), drop(key, point) and add(point). A point is {x_km, y_km, snap_km} on the map.
  constructor(viewer, on) {
    Object.assign(this, {viewer, on, stations: [], held: null, layer: element("div", {id: "handles"})});
    byId("map").after(this.layer);
    for (const range of viewer.ranges) range.change.connect(() => this.place());
    this.layer.onpointerdown = (event) => this.grasp(event);
    this.layer.onpointermove = (event) => this.carry(event);
    this.layer.onpointerup = (event) => this.release(event);
    this.layer.onpointercancel = () => this.release(null);
    this.layer.onclick = (event) => this.layer.classList.contains("adding") && on.add(this.pointAt(event));
  }

  show(stations, chosen) {
    this.stations = stations;
    this.layer.replaceChildren(...stations.map((station) => {
      const handle = element("span", {title: [station.label, ...station.faults].join("\n")});
      const looks = {chosen: station.key === chosen, pinned: station.is_pinned, faulty: station.faults.length > 0};
      for (const [look, has] of Object.entries(looks)) handle.classList.toggle(look, has);
      handle.dataset.name = station.name;
      return handle;
    }));
    this.place();
  }

  place() {
    const [across, up] = this.viewer.ranges;
    this.stations.forEach((station, i) => {
      const handle = this.layer.children[i], carriedTo = this.held?.key === station.key && this.held.point;
      const {x_km, y_km} = carriedTo || station;
      handle.classList.toggle("held", Boolean(carriedTo));
      handle.style.left = `${100 * (x_km - across.start) / (across.end - across.start)}%`;
      handle.style.top = `${100 * (up.end - y_km) / (up.end - up.start)}%`;
    });
  }

  pointAt({clientX, clientY}) {
    const box = byId("map").getBoundingClientRect(), [across, up] = this.viewer.ranges;
    const within = (share) => Math.min(Math.max(share, 0), 1);
    return {
      x_km: across.start + (across.end - across.start) * within((clientX - box.left) / box.width),
      y_km: up.end - (up.end - up.start) * within((clientY - box.top) / box.height),
      snap_km: SNAP_PIXELS * (across.end - across.start) / box.width,
    };
  }

  // Handles overlap in a crowd, so the nearest station is taken, whichever handle is on top.
  grasp(event) {
    if (event.target === this.layer || event.button) return;
    const at = this.pointAt(event), gap = (station) => Math.hypot(station.x_km - at.x_km, station.y_km - at.y_km);
    const {key} = this.stations.reduce((nearest, station) => gap(station) < gap(nearest) ? station : nearest);
    this.held = {key, left: event.clientX, top: event.clientY, point: null};
    this.layer.setPointerCapture(event.pointerId);
    event.preventDefault();
    // Which would leave the keyboard with the last field that was typed in.
    document.activeElement.blur();
  }

  carry(event) {
    this.viewer.read(event);
    const held = this.held;
    if (!held || (!held.point && Math.hypot(event.clientX - held.left, event.clientY - held.top) < LEAST_DRAG_PIXELS)) return;
    held.point = this.pointAt(event);
    this.place();
  }

  release(event) {
    const held = this.held;
    this.held = null;
    if (!held || !event) return this.place();
    if (held.point) {
      // It waits where it was dropped until the server answers.
      this.stations = this.stations.map((station) => station.key === held.key ? {...station, ...held.point} : station);
      this.on.drop(held.key, held.point);
    } else this.on.choose(held.key);
  }
}
