// Keeps a page live by asking for it again and patching what changed.
"use strict";

const Page = (() => {
  const SHORTEST_PAUSE = 2000; // ms
  const PAUSE_PER_COST = 10; // so that the service spends a tenth of its time on an open page at most
  const PAUSE_AFTER = { search: 250, "select-one": 100 }; // ms; a date or a name takes longer to type
  const page = document.getElementById("page");
  const trouble = document.getElementById("trouble");
  let timer = 0;
  let newest = 0; // answers to older requests are dropped
  let pressed = false;
  let typing = 0;

  const alike = (a, b) => a.nodeName === b.nodeName && a.id === b.id;

  // Makes `old` like `fresh` in place, which keeps focus, selections, typed text and plots.
  function patch(old, fresh) {
    if (old.nodeType !== Node.ELEMENT_NODE) {
      if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
      return;
    }
    if (old.hasAttribute("data-keep") && fresh.hasAttribute("data-keep")) return;
    for (const { name } of [...old.attributes]) {
      if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (old.getAttribute(name) === value) continue;
      old.setAttribute(name, value);
      if (name === "value" && old !== document.activeElement) old.value = value;
      if (name === "selected") old.selected = true;
    }
    let here = old.firstChild;
    const wanted = new Set([...fresh.children].map((child) => child.id));
    for (const child of [...fresh.childNodes]) {
      const moved = child.id && [...old.children].find((other) => alike(other, child));
      while (here && (moved ? here !== moved : here.id && !wanted.has(here.id))) here = drop(here);
      if (here && alike(here, child)) {
        patch(here, child);
        here = here.nextSibling;
      } else {
        old.insertBefore(child, here);
      }
    }
    while (here) here = drop(here);
  }

  function drop(node) {
    const next = node.nextSibling;
    for (const canvas of node.querySelectorAll?.(".canvas[data-drawn]") ?? []) Plotly.purge(canvas);
    node.remove();
    return next;
  }

  function complain(text) {
    trouble.textContent = text;
    trouble.hidden = !text;
  }

  // Shows `address`, as a new step of the history if `push`. Calls `patched` once it is there.
  async function show(address = location.href, push = false, patched = () => {}) {
    const mine = ++newest;
    const started = performance.now();
    let cost = 0;
    clearTimeout(timer);
    if (push) document.body.classList.add("loading");
    try {
      const response = await fetch(address, { headers: { Accept: "text/html" } });
      cost = performance.now() - started;
      const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
      if (mine !== newest) return;
      if (response.status === 401 || response.redirected) return location.assign(address); // signed out
      if (!fresh.getElementById("page")) throw new Error(`HTTP ${response.status}`);
      if (push && !response.ok) return alert(fresh.getElementById("problem").textContent);
      if (push) history.pushState(null, "", address);
      const focused = document.activeElement;
      if (push || !pressed) patch(page, fresh.getElementById("page"));
      if (!focused.isConnected && focused.id) document.getElementById(focused.id)?.focus({ preventScroll: true });
      document.title = fresh.title;
      complain("");
      patched();
      document.dispatchEvent(new Event("patched"));
      await Plots.update();
    } catch {
      if (mine === newest) complain("The service isn't answering, so this page may be out of date. Trying again…");
    } finally {
      if (mine === newest) {
        document.body.classList.remove("loading");
        pause(cost);
      }
    }
  }

  function pause(cost) {
    const wait = Math.min(60000, Math.max(SHORTEST_PAUSE, PAUSE_PER_COST * cost));
    timer = setTimeout(() => document.hidden || show(), wait);
  }

  // After a link or the browser's Back, the fields must say what the address does, whatever was typed in them.
  async function follow(address, push = true) {
    clearTimeout(typing);
    await show(address, push, () => {
      for (const form of document.forms) if (form.method === "get") form.reset();
    });
  }

  function query(form) {
    clearTimeout(typing);
    const fields = [...new FormData(form)].filter(([, value]) => value);
    if (form.checkValidity()) show(`${form.action}?${new URLSearchParams(fields)}`, true);
  }

  document.addEventListener("submit", (event) => {
    if (event.target.method !== "get") return;
    event.preventDefault();
    query(event.target);
  });

  document.addEventListener("input", ({ target }) => {
    if (target.form?.method !== "get") return;
    clearTimeout(typing);
    typing = setTimeout(() => query(target.form), PAUSE_AFTER[target.type] ?? 900);
  });

  // Other views of the same page are patched in, so the plots stay where they are.
  document.addEventListener("click", (event) => {
    for (const menu of document.querySelectorAll("details.menu[open]")) {
      if (!menu.firstElementChild.contains(event.target)) menu.open = false;
    }
    const link = event.target.closest(".toolbar a[href], .switch a[href]");
    if (!link || link.pathname !== location.pathname || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    follow(link.href);
  });

  // Dragging across a plot asks for that period, at the detail that it allows; or marks it.
  document.addEventListener("zoom", ({ target, detail }) => {
    const address = new URL(location.href);
    const [from, to] = detail.map((text) => `${text} 00:00`.slice(0, 16).replace(" ", "T"));
    if (Page.marking) return target.dispatchEvent(new CustomEvent("mark", { bubbles: true, detail: [from, to] }));
    address.searchParams.delete("days");
    address.searchParams.set("from", from);
    address.searchParams.set("to", to);
    if (from < to) show(address.href, true);
  });

  document.addEventListener("pointerdown", () => { pressed = true; }, true);
  for (const name of ["pointerup", "pointercancel", "pointermove"]) {
    document.addEventListener(name, (event) => { pressed = event.buttons > 0; }, true);
  }
  document.addEventListener("visibilitychange", () => document.hidden || show());
  addEventListener("popstate", () => follow(location.href, false));
  const [arrival] = performance.getEntriesByType("navigation");
  if (document.getElementById("pending")) {
    show();
    Plots.load();
  } else {
    pause(arrival ? arrival.responseStart - arrival.requestStart : 0);
  }
  return { show, follow, marking: false };
})();
