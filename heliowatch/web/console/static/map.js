// Moves about the map. The server draws it, so every move is a new address.
"use strict";

(() => {
  const DRAG_FROM = 5; // pixels
  const KEY_STEP = 0.25; // of the map
  const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
  const TOOLS = { "+": "closer", "=": "closer", "-": "further", 0: "whole", Escape: "close" };
  const shown = (selector) => [...document.querySelectorAll(`#map ${selector}`)].find((one) => one.getClientRects().length);
  let moves = Promise.resolve();
  let drag = null;

  // Each move starts from where the one before it has ended, however fast the keys are pressed.
  function move(addressOf) {
    moves = moves.then(async () => {
      const address = addressOf();
      if (!address) return;
      await Page.follow(address);
      if (document.activeElement === document.body) shown(".chart")?.focus({ preventScroll: true });
    });
    return moves;
  }

  // The address whose middle lies so far from the present one, in the drawing's own pixels.
  function shifted(right, down, closer = 1) {
    const { view, north, east } = shown(".chart").dataset;
    const [latitude, longitude, km] = view.split(",").map(Number);
    const address = new URL(location.href);
    address.searchParams.set("view", [(latitude - down / north).toFixed(5), (longitude + right / east).toFixed(5), km / closer]);
    address.searchParams.delete("page");
    return address.href;
  }

  const pixelsOf = (chart) => chart.viewBox.baseVal.width / chart.getBoundingClientRect().width;

  document.addEventListener("click", async (event) => {
    const link = event.target.closest("#map a[href]");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    const address = new URL(link.getAttribute("href"), location.href);
    if (address.pathname !== location.pathname) return;
    event.preventDefault();
    const site = address.searchParams.get("site");
    const chooses = site && site !== new URLSearchParams(location.search).get("site");
    await move(() => (link.dataset.tool ? link.getAttribute("href") : address.href));
    // The keyboard goes on to the chosen site, rather than through every other mark.
    if (chooses) shown("#chosen")?.focus({ preventScroll: event.detail > 0 });
  });

  document.addEventListener("keydown", (event) => {
    if (!event.target.closest("#map") || event.ctrlKey || event.metaKey || event.altKey) return;
    const chart = event.target.closest(".chart");
    const [arrow, tool] = [chart && ARROWS[event.key], TOOLS[event.key]];
    if (!arrow && !tool) return;
    event.preventDefault();
    if (event.repeat && document.body.classList.contains("loading")) return;
    if (tool) return move(() => shown(`[data-tool=${tool}]`)?.getAttribute("href"));
    const { width, height } = chart.viewBox.baseVal;
    move(() => shifted(arrow[0] * KEY_STEP * width, arrow[1] * KEY_STEP * height));
  });

  document.addEventListener("dblclick", ({ target, clientX, clientY }) => {
    const chart = target.closest("#map .chart");
    if (!chart || target.closest("a")) return;
    const { x, y, width, height } = chart.getBoundingClientRect();
    move(() => shifted((clientX - x - width / 2) * pixelsOf(chart), (clientY - y - height / 2) * pixelsOf(chart), 2));
  });

  document.addEventListener("pointerdown", ({ target, button, isPrimary, clientX, clientY }) => {
    const chart = target.closest("#map .chart");
    drag = chart && isPrimary && button === 0 ? { chart, x: clientX, y: clientY, by: null } : null;
  });

  function slide(chart, [right, down]) {
    for (const layer of chart.querySelectorAll(".ground, .pins")) layer.setAttribute("transform", `translate(${right} ${down})`);
  }

  document.addEventListener("pointermove", ({ clientX, clientY, pointerId }) => {
    if (!drag) return;
    const by = [clientX - drag.x, clientY - drag.y];
    if (!drag.by && Math.hypot(...by) < DRAG_FROM) return;
    drag.chart.setPointerCapture(pointerId); // so that a drag which began on a mark is no click on it
    drag.by = by.map((length) => length * pixelsOf(drag.chart));
    slide(drag.chart, drag.by);
  });

  document.addEventListener("pointerup", () => {
    const by = drag?.by;
    drag = null;
    if (by) move(() => shifted(-by[0], -by[1]));
  });

  document.addEventListener("pointercancel", () => {
    if (drag) slide(drag.chart, [0, 0]);
    drag = null;
  });

  document.addEventListener("dragstart", (event) => drag && event.preventDefault());
})();
