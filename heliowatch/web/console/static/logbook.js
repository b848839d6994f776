// Posts the logbook's events: those of its buttons, marked periods and withdrawals.
"use strict";

(() => {
  const ON_THE_ALERT = ["acknowledged", "dismissed", "snoozed"];
  const DONE = { acknowledged: "Acknowledged.", dismissed: "Dismissed.", snoozed: "Snoozed.", withdrawn: "Withdrawn." };
  const page = document.getElementById("page");
  const stamp = (seconds) => new Date(1000 * seconds).toISOString().replace(".000", "");
  const dialog = () => document.querySelector("dialog");

  // What a field shows is on the page's clock. Without an offset, the service reads a time in the site's zone.
  const onClock = (form, text) => text.slice(0, 16) + (form.dataset.zone === "UTC" ? ":00Z" : ":00");
  const later = (text, seconds) => stamp(Date.parse(`${text}Z`) / 1000 + seconds);

  function signed(form, event) {
    const { author, note } = form?.elements ?? {};
    if (note?.value.trim()) event.note = note.value.trim();
    if (author?.value.trim()) event.author = author.value.trim();
    if (author) localStorage.setItem("author", author.value.trim());
    return event;
  }

  function fillAuthors() {
    for (const field of document.querySelectorAll("[name=author]")) {
      if (field !== document.activeElement) field.value ||= localStorage.getItem("author") ?? "";
    }
  }

  async function post(event, output) {
    output.value = "Sending…";
    output.className = "";
    try {
      const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(event) };
      const response = await fetch("v1/events?wait=true", options);
      const answer = await response.json().catch(() => ({}));
      const reason = answer.rejected?.[0]?.reason ?? (response.ok ? "" : answer.message ?? `HTTP ${response.status}`);
      if (reason) throw new Error(reason);
      await Page.show();
      output.value = DONE[event.event] ?? "Logged.";
      return true;
    } catch (error) {
      output.value = `Not logged: ${error.message}`;
      output.className = "failed";
      return false;
    }
  }

  function ofButton(form, kind) {
    const { site, sensor, alert } = form.dataset;
    const { at, lasts } = form.elements;
    const now = Number(page.dataset.now);
    const chosen = !ON_THE_ALERT.includes(kind) && at.value;
    const event = { site, event: kind, time: chosen ? onClock(form, chosen) : stamp(now) };
    if (sensor) event.sensor = sensor;
    if (ON_THE_ALERT.includes(kind)) event.alert = alert;
    if (kind === "maintenance" || kind === "snoozed") {
      const seconds = Number(lasts.value);
      event.until = chosen ? onClock(form, later(chosen, seconds)) : stamp(now + seconds);
    }
    return event;
  }

  function ofMarker(form) {
    const { from, to, sensor, kind, factor } = form.elements;
    const event = { site: form.dataset.site, event: kind.value, time: onClock(form, from.value) };
    event.until = onClock(form, to.value);
    if (sensor.value) event.sensor = sensor.value;
    if (kind.value === "rescaled") event.factor = Number(factor.value);
    return event;
  }

  function showFactor({ elements: { kind, factor } }) {
    factor.disabled = factor.parentElement.hidden = kind.value !== "rescaled";
  }

  function setMarking(on) {
    Page.marking = on;
    document.getElementById("marking").hidden = !on;
  }

  function openMarker(from = "", to = "", sensor = "") {
    const form = dialog().querySelector("form");
    form.reset();
    Object.assign(form.elements.from, { value: from });
    Object.assign(form.elements.to, { value: to });
    if (sensor) form.elements.sensor.value = sensor;
    showFactor(form);
    fillAuthors();
    setMarking(false);
    dialog().showModal();
  }

  document.addEventListener("submit", async (submitted) => {
    const [form, button] = [submitted.target, submitted.submitter];
    if (form.method !== "dialog") return;
    submitted.preventDefault();
    if (!button || form.sending || (button.dataset.confirm && !confirm(button.dataset.confirm))) return;
    form.sending = true;
    const event = signed(form, button.value === "marked" ? ofMarker(form) : ofButton(form, button.value));
    if (await post(event, form.querySelector("output"))) {
      for (const name of ["note", "at"]) if (form.elements[name]) form.elements[name].value = "";
      form.closest("dialog")?.close();
    }
    form.sending = false;
  });

  document.addEventListener("click", ({ target }) => {
    const { withdraw, site, marker } = target.closest("button")?.dataset ?? {};
    if (marker === "start") setMarking(!Page.marking);
    if (marker === "type") openMarker();
    if (marker === "cancel") dialog().close();
    if (withdraw && confirm("Withdraw this entry? What it did is undone, and it stays in the logbook.")) {
      const form = target.closest("section").querySelector("form");
      const event = { site, event: "withdrawn", time: stamp(Number(page.dataset.now)), entry: withdraw };
      post(signed(form, event), form.querySelector("output"));
    }
  });

  document.addEventListener("change", ({ target }) => target.name === "kind" && showFactor(target.form));

  // The plot goes back to its whole period, as the drag was no zoom.
  document.addEventListener("mark", ({ target, detail }) => {
    Plots.restore(target);
    openMarker(...detail, target.closest("[data-sensor]").dataset.sensor);
  });

  document.addEventListener("patched", fillAuthors);
  fillAuthors();
})();
