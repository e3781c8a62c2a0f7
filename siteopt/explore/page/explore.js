// Sends each action to the server, and shows what comes back. All figures are the server's.

class Page {
  constructor(viewer) {
    Object.assign(this, {viewer, shown: {}, chosen: "", mapTitle: ""});
    this.handles = new Handles(viewer, {
      choose: (name) => this.choose(name),
      drop: (name, point) => {
        this.chosen = name;
        this.edit("drop", {name, ...point});
      },
      add: (point) => {
        this.setAdding(false);
        this.edit("add", point);
      },
    });
    this.socket = new WebSocket(`ws://${location.host}/socket`);
    this.socket.onmessage = (event) => this.receive(JSON.parse(event.data));
    this.socket.onclose = () => {
      this.lock(true);
      byId("notice").textContent = "siteopt explore has ended. Start it again to go on.";
    };
    this.connectControls();
  }

  connectControls() {
    const editChosen = (action, more) => this.edit(action, {name: this.chosen, ...more});
    const onSubmit = (id, act) => byId(id).addEventListener("submit", (event) => {
      event.preventDefault();
      act();
    });
    byId("reset").textContent = "Fit";
    byId("choice").addEventListener("change", () => this.mapTitle = this.viewer.panel.title);
    byId("add").onclick = () => this.setAdding(byId("add").ariaPressed !== "true");
    byId("undo").onclick = () => this.edit("undo");
    byId("start-again").onclick = () => this.edit("reset");
    byId("hearing").oninput = (event) => byId("hearing-text").textContent = `${event.target.value}% of that stated`;
    byId("hearing").onchange = (event) => this.edit("scale_hearing", {percent: +event.target.value});
    byId("station").onchange = (event) => this.choose(event.target.value);
    byId("sensor").onchange = (event) => editChosen("refit", {sensor: event.target.value});
    byId("is-on").onchange = (event) => editChosen("switch", {is_on: event.target.checked});
    byId("is-pinned").onchange = (event) => editChosen("pin", {is_pinned: event.target.checked});
    byId("delete").onclick = () => editChosen("delete");
    onSubmit("to-town", () => this.send("send_to", {name: this.chosen, town: byId("town").value}));
    onSubmit("to-position", () => editChosen("move", {lon: +byId("lon").value, lat: +byId("lat").value}));
    byId("best-place").onclick = () => this.send("best_place", {name: this.chosen});
    byId("design").onclick = () => this.send("design_the_rest");
    byId("stop").onclick = () => this.send("stop");
    addEventListener("keydown", (event) => {
      if (event.key === "Escape") this.setAdding(false);
      const isTyping = event.target.matches("form input");
      if (event.key === "z" && (event.ctrlKey || event.metaKey) && !isTyping) byId("undo").click();
    });
  }

  send(action, more) {
    byId("choices").replaceChildren();
    this.socket.send(JSON.stringify({action, ...more}));
  }

  edit(action, more) {
    document.body.dataset.state = "waiting";
    this.send(action, more);
  }

  setAdding(isAdding) {
    byId("add").ariaPressed = isAdding;
    byId("add").textContent = isAdding ? "Tap the map" : "Add a station";
    this.handles.layer.classList.toggle("adding", isAdding);
    if (isAdding) byId("map").scrollIntoView({block: "nearest"});
  }

  lock(isLocked) {
    byId("edits").disabled = isLocked;
    this.handles.layer.classList.toggle("locked", isLocked);
    if (isLocked) this.setAdding(false);
  }

  choose(name) {
    this.chosen = name;
    byId("town").value = "";
    byId("choices").replaceChildren();
    this.showLayout();
  }

  receive(message) {
    const before = this.shown.layout?.stations ?? [], after = message.layout?.stations;
    // A move can change a station's name, but not its place in the list.
    if (after?.length === before.length) this.chosen = after[before.findIndex(({name}) => name === this.chosen)]?.name ?? this.chosen;
    Object.assign(this.shown, message);
    if (message.choose) this.chosen = message.choose;
    if (message.choices) this.showChoices(message.choices);
    if (message.maps) this.showMaps(message.maps);
    if (message.layout || message.refusal) this.showLayout();
    if (message.figures || message.refusal) this.showFigures(this.shown.figures);
    if ("search" in message) this.showSearch(message.search);
    if ("notice" in message || message.refusal) byId("notice").textContent = message.refusal ?? message.notice;
  }

  showMaps(packed) {
    const frame = String(maps?.views[0].frame);
    useMaps(packed);
    const number = Math.max(maps.panels.findIndex(({title}) => title === this.mapTitle), 0);
    const options = byId("choice").options;
    if (String([...options].map(({text}) => text)) !== String(maps.panels.map(({title}) => title))) {
      byId("choice").replaceChildren(...maps.panels.map(({title}, value) => element("option", {value}, title)));
    }
    byId("choice").value = number;
    this.viewer.show(maps.panels[number]);
    if (frame !== String(maps.views[0].frame)) this.viewer.reset();
  }

  showFigures({rows, remarks, is_rough, start_is_rough}) {
    byId("figures").replaceChildren(...rows.map(({label, start, now, trend}) => (
      element("tr", {}, element("th", {scope: "row"}, label), element("td", {}, start), element("td", {className: trend}, now))
    )));
    byId("start-heading").textContent = start_is_rough ? "Start ≈" : "Start";
    byId("now-heading").textContent = is_rough ? "Now ≈" : "Now";
    byId("remarks").textContent = remarks.join(" ");
    document.body.dataset.state = is_rough ? "rough" : "exact";
  }

  showLayout() {
    const {stations, hearing_percent, hearing_ranges, design_hint, download_hint} = this.shown.layout;
    const station = stations.find(({name}) => name === this.chosen);
    this.handles.show(stations, this.chosen);
    byId("undo").disabled = !this.shown.can_undo;
    Object.assign(byId("hearing"), {value: hearing_percent, disabled: !hearing_ranges});
    byId("hearing-text").textContent = hearing_ranges ? `${hearing_percent}%, ${hearing_ranges}` : "no station has one";
    byId("station").replaceChildren(
      element("option", {value: ""}, stations.length ? "Choose a station" : "No station yet"),
      ...stations.map(({name, label, is_on}) => element("option", {value: name, selected: name === this.chosen}, is_on ? label : `${label}, off`)),
    );
    byId("faults").replaceChildren(...stations.filter(({faults}) => faults.length).map(({name, label, faults}) => (
      element("li", {}, element("button", {onclick: () => this.choose(name)}, element("strong", {}, `${label} breaks a rule`), `: ${faults.join("; ")}.`))
    )));
    byId("design").disabled = !design_hint;
    byId("design-hint").textContent = design_hint || "Add a station, or unpin one, to give the search a site to place.";
    byId("download-hint").textContent = download_hint;
    byId("chosen").hidden = !station;
    byId("no-station").hidden = Boolean(station) || !stations.length;
    if (!station) return;
    byId("about").textContent = station.about;
    for (const key of ["sensor", "lon", "lat"]) byId(key).value = station[key];
    byId("is-on").checked = station.is_on;
    byId("is-pinned").checked = station.is_pinned;
    byId("best-place").disabled = station.is_pinned || !station.is_on;
  }

  showChoices(choices) {
    byId("choices").replaceChildren("Which of these?", ...choices.map(({label, lon, lat}) => (
      element("button", {onclick: () => this.edit("move", {name: this.chosen, lon, lat})}, label)
    )));
  }

  showSearch(search) {
    const begins = search && byId("search").hidden;
    this.lock(Boolean(search));
    byId("search").hidden = !search;
    if (!search) return;
    byId("search-stage").textContent = `${search.stage}…`;
    byId("search-share").value = search.share_done;
    if (begins) byId("search").scrollIntoView({block: "nearest"});
  }
}

openViewer().then((viewer) => new Page(viewer));
