// Dragging, pinching and the wheel. The page keeps what scrolls it: a plain wheel, and one finger going up or down.
"use strict";

const WHEEL_PIXELS_TO_DOUBLE = 300, LINE_PIXELS = 30;

// `move(factor, from, to)` zooms, and carries one point to another. Points are shares of the way across and up.
function followGestures(area, move) {
  const held = new Map();
  const shares = ({x, y}) => {
    const box = area.getBoundingClientRect();
    return [(x - box.left) / box.width, (box.bottom - y) / box.height];
  };
  const grip = () => {
    const [one, other = one] = held.values();
    return {x: (one.x + other.x) / 2, y: (one.y + other.y) / 2, spread: Math.hypot(one.x - other.x, one.y - other.y)};
  };
  area.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    held.set(event.pointerId, {x: event.clientX, y: event.clientY});
    area.setPointerCapture(event.pointerId);
  });
  area.addEventListener("pointermove", (event) => {
    const last = held.get(event.pointerId);
    if (!last) return;
    // A finger that the browser is about to take for scrolling must not nudge the map first.
    const isUpright = Math.abs(event.clientY - last.y) >= Math.abs(event.clientX - last.x);
    if (event.pointerType === "touch" && held.size === 1 && !last.isDragging && isUpright) return;
    const before = grip();
    held.set(event.pointerId, {x: event.clientX, y: event.clientY, isDragging: true});
    const after = grip();
    move(before.spread && after.spread ? after.spread / before.spread : 1, shares(before), shares(after));
  });
  for (const kind of ["pointerup", "pointercancel"]) area.addEventListener(kind, (event) => held.delete(event.pointerId));
  area.addEventListener("touchmove", (event) => event.touches.length > 1 && event.cancelable && event.preventDefault(), {passive: false});
  area.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? LINE_PIXELS : 1);
    move(2 ** (-pixels / WHEEL_PIXELS_TO_DOUBLE), shares({x: event.clientX, y: event.clientY}));
  }, {passive: false});
}
