// Draws every figure.plot from the JSON inside it. Used by the console and the report.
"use strict";

const Plots = (() => {
  const source = document.currentScript.dataset.plotly;
  const touch = matchMedia("(pointer: coarse)").matches;
  const config = { displayModeBar: false, responsive: true, showTips: false };
  const drawn = new WeakMap(); // canvas -> the JSON that it shows
  let library = null;
  let queue = Promise.resolve();

  function load() {
    library ??= window.Plotly ?? new Promise((resolve, reject) => {
      const onerror = () => {
        library = null;
        reject(new Error("The plotting script did not load."));
      };
      document.head.append(Object.assign(document.createElement("script"), { src: source, onload: resolve, onerror }));
    });
    return library;
  }

  async function draw(figure) {
    const canvas = figure.querySelector(".canvas");
    const text = figure.querySelector("script").textContent;
    const off = (figure.hiddenSeries ??= new Set());
    for (const key of figure.querySelectorAll(".legend button")) key.ariaPressed = !off.has(key.textContent);
    if (!figure.isConnected || drawn.get(canvas) === text) return;
    const { data, layout } = JSON.parse(text);
    for (const trace of data) trace.visible = !off.has(trace.name);
    const first = !drawn.has(canvas);
    const reloads = Boolean(figure.closest("[data-zoom]"));
    layout.uirevision = location.href; // a redraw of the same view keeps the reader's zoom
    layout.dragmode = touch ? false : "zoom"; // on a phone, dragging scrolls the page
    if (canvas.clientWidth < 520) {
      layout.font.size = 11;
      layout.margin.l = 54;
      if (layout.xaxis.type === "date") layout.xaxis.nticks = 5;
    }
    await Plotly.react(canvas, data, layout, { ...config, doubleClick: reloads ? false : "reset" });
    drawn.set(canvas, text);
    canvas.dataset.drawn = "";
    if (first && reloads) {
      canvas.on("plotly_relayout", (change) => {
        const detail = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
        if (detail[0]) canvas.dispatchEvent(new CustomEvent("zoom", { bubbles: true, detail }));
      });
    }
    await new Promise((resolve) => setTimeout(resolve)); // let the page paint between plots
  }

  // Draws what is new or changed, nearest the top of the window first.
  function update() {
    queue = queue.catch(() => {}).then(async () => {
      const figures = [...document.querySelectorAll("figure.plot")];
      if (figures.length) await load();
      const away = (figure) => Math.abs(figure.getBoundingClientRect().top);
      while (figures.length) await draw(figures.sort((a, b) => away(a) - away(b)).shift());
    });
    return queue;
  }

  // A key of the legend hides and shows its series.
  document.addEventListener("click", ({ target }) => {
    const key = target.closest(".legend button");
    const figure = key?.closest("figure");
    if (!figure?.hiddenSeries) return;
    if (!figure.hiddenSeries.delete(key.textContent)) figure.hiddenSeries.add(key.textContent);
    drawn.set(figure.querySelector(".canvas"), "");
    update();
  });

  // Undoes a zoom.
  function restore(canvas) {
    const { xaxis } = JSON.parse(canvas.closest("figure").querySelector("script").textContent).layout;
    return Plotly.relayout(canvas, xaxis.range ? { "xaxis.range": xaxis.range } : { "xaxis.autorange": true });
  }

  return { load, update, restore };
})();

Plots.update();
