// Zooming and panning with the wheel, the mouse, fingers and keys. Lengths are in CSS pixels.

const ZOOM_STEP = 1.5;
const PAN_STEP = 60;
// The wheel turns this far to double the zoom. Some browsers count in lines.
const WHEEL_PIXELS_PER_DOUBLING = 300;
const WHEEL_PIXELS_PER_LINE = 30;

const KEY_ACTIONS = new Map([
  ["+", (viewport) => viewport.zoomBy(ZOOM_STEP)],
  ["=", (viewport) => viewport.zoomBy(ZOOM_STEP)],
  ["-", (viewport) => viewport.zoomBy(1 / ZOOM_STEP)],
  ["0", (viewport) => viewport.fit()],
  ["ArrowLeft", (viewport) => viewport.panBy(PAN_STEP, 0)],
  ["ArrowRight", (viewport) => viewport.panBy(-PAN_STEP, 0)],
  ["ArrowUp", (viewport) => viewport.panBy(0, PAN_STEP)],
  ["ArrowDown", (viewport) => viewport.panBy(0, -PAN_STEP)],
]);

/** Return the middle of some pointers, and their mean distance from it. */
function gripOf(pointers) {
  const points = [...pointers.values()];
  const mean = (valueOf) => points.reduce((sum, point) => sum + valueOf(point), 0) / points.length;
  const x = mean((point) => point.x);
  const y = mean((point) => point.y);
  return { x, y, spread: mean((point) => Math.hypot(point.x - x, point.y - y)) };
}

/** Let the mouse and fingers on a player's canvas move its viewport. */
function listenToPointers(canvas, player) {
  const pointers = new Map();
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button === 0) {
      canvas.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, { x: event.offsetX, y: event.offsetY });
    }
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) {
      return;
    }
    const before = gripOf(pointers);
    pointers.set(event.pointerId, { x: event.offsetX, y: event.offsetY });
    const after = gripOf(pointers);
    player.moveView((viewport) => {
      if (before.spread > 0) {
        viewport.zoomBy(after.spread / before.spread, before.x, before.y);
      }
      viewport.panBy(after.x - before.x, after.y - before.y);
    });
  });
  for (const type of ["pointerup", "pointercancel"]) {
    canvas.addEventListener(type, (event) => pointers.delete(event.pointerId));
  }
}

/** Let the wheel zoom. Once the whole plan is in view, turning it further scrolls the page. */
function listenToWheel(canvas, player) {
  const onWheel = (event) => {
    if (event.deltaY >= 0 && player.viewport.zoom === 1) {
      return;
    }
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : WHEEL_PIXELS_PER_LINE);
    const factor = 2 ** (-pixels / WHEEL_PIXELS_PER_DOUBLING);
    player.moveView((viewport) => viewport.zoomBy(factor, event.offsetX, event.offsetY));
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });
}

/** Let keys play, zoom and pan while the canvas has the focus. The browser keeps its own shortcuts. */
function listenToKeys(canvas, player) {
  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) {
      return;
    }
    if (event.key === " ") {
      event.preventDefault();
      player.setPlaying(!player.isPlaying);
    } else if (KEY_ACTIONS.has(event.key)) {
      event.preventDefault();
      player.moveView(KEY_ACTIONS.get(event.key));
    }
  });
}
