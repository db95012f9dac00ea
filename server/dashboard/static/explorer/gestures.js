// A pointer on a chart, whether mouse, pen or finger. Places are [x, y] in its pixels.

const SLIP = 4; // a click may move so far

// `drag(start)` may return { move(at), end(at) }. Moves come at most once a frame.
// A finger scrolls the page, unless the chart `holds(start)`.
export function gestures(node, { click, drag, hover, wheel, holds }) {
  let [start, dragging, latest] = [null, null, null];
  function placeOf(event) {
    const box = node.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }
  function follow() {
    const at = latest;
    latest = null;
    if (at && dragging) dragging.move(at);
    else if (at && !start) hover?.(at);
  }
  function finish(at) {
    dragging?.end?.(at);
    start = dragging = latest = null;
  }
  node.onpointerdown = (event) => {
    if (event.button || !event.isPrimary) return;
    start = placeOf(event);
    node.setPointerCapture(event.pointerId);
    hover?.(null);
  };
  node.onpointermove = (event) => {
    const at = placeOf(event);
    if (start && !dragging && Math.hypot(at[0] - start[0], at[1] - start[1]) > SLIP)
      dragging = drag(start) ?? { move() {} };
    if (!latest) requestAnimationFrame(follow);
    latest = at;
  };
  node.onpointerup = (event) => {
    if (dragging) dragging.move(placeOf(event));
    else if (start) click(start);
    finish(placeOf(event));
  };
  node.onpointercancel = () => finish(null);
  node.onpointerleave = () => {
    if (!start) latest = null;
    hover?.(null);
  };
  const hold = (event) => holds?.(placeOf(event.touches[0])) && event.preventDefault();
  node.addEventListener("touchstart", hold, { passive: false });
  // The wheel alone scrolls the page. A pinch on a touchpad comes as this, too.
  function zoom(event) {
    if (!wheel || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    wheel(placeOf(event), Math.exp(Math.max(-0.3, Math.min(0.3, event.deltaY / 100))));
  }
  node.addEventListener("wheel", zoom, { passive: false });
}

// Return the index with the least distance, or -1 if none is within reach.
export function nearest(count, distanceOf, reach) {
  let found = -1;
  for (let i = 0; i < count; i++) {
    const distance = distanceOf(i);
    if (distance < reach) [found, reach] = [i, distance];
  }
  return found;
}
