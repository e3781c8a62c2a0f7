// The socket to the server, which is opened again whenever it closes or falls silent.
"use strict";

const RETRY_MS = 1000;
const MISSED_BEATS = 4;

class Connection {
  // `on` has message(message) and lost(). Each new socket starts with all that is to be shown.
  constructor(on) {
    this.on = on;
    this.open();
  }

  open() {
    this.socket = new WebSocket(`ws://${location.host}/socket`);
    this.socket.onclose = () => this.lose();
    this.socket.onmessage = (event) => {
      this.watch();
      const message = JSON.parse(event.data);
      if (!message.run) this.on.message(message);
      else if (message.run !== document.body.dataset.run) {
        this.close();
        location.reload();
      }
    };
    this.watch();
  }

  watch() {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.lose(), MISSED_BEATS * document.body.dataset.heartbeatMs);
  }

  close() {
    clearTimeout(this.timer);
    this.socket.onclose = this.socket.onmessage = null;
    this.socket.close();
  }

  lose() {
    this.close();
    this.on.lost();
    this.timer = setTimeout(() => this.open(), RETRY_MS);
  }

  send(message) {
    if (this.socket.readyState === WebSocket.OPEN) this.socket.send(JSON.stringify(message));
  }
}
