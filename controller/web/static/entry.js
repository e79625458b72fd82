// The driver's form. Kilometres and percent become kWh here, and the last entry stays in the browser.

import { byId, capitalised, h, onActions, render } from "./dom.js";
import {
  DAY,
  HOUR,
  MINUTE,
  addDays,
  dateOf,
  dayName,
  fromWall,
  iso,
  ms,
  rounded,
  timeOf,
} from "./format.js";

const STORAGE_KEY = "triphase-entry-1";
const STEP = { kwh: 5, km: 25, percent: 5 };
const EFFICIENCY = 0.9; // About a tenth of what a charger meters never reaches the battery.

const form = byId("entry");
const fields = form.elements;
let state = null;
let unit = "kwh";
/** A day that the page chose gives way to the time. One that the driver chose stays. */
let dayChosen = false;
let last = storedEntry();

/** Take note of the controller's latest state. The form is filled once for each session. */
export function followState(latest) {
  const isNew = latest.session?.id !== state?.session?.id;
  state = latest;
  form.hidden = !state.session;
  if (!state.session) return;
  if (isNew) fill();
  else if (fields.day.options[0].value !== dateOf(state.at))
    setDue(Math.max(due() || 0, ms(state.at)));
  explain();
}

export function readEntry() {
  const energy_kwh = energyKwh();
  if (!(energy_kwh > 0)) {
    throw new Error(
      unit === "percent" ? "Choose a level above the battery's own." : "Enter how much you need.",
    );
  }
  return { session: state.session.id, due: iso(due()), energy_kwh };
}

/** Keep the entry for next time, with the due time that was asked and the one that was given. */
export function rememberEntry(asked, session) {
  const names = ["time", "amount", "level", "battery"];
  const typed = Object.fromEntries(names.map((name) => [name, fields[name].value]));
  last = { ...typed, unit, session: session.id, asked: asked.due, given: session.due };
  form.querySelector(".primary").textContent = "Save";
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify(last));
  } catch {
    // Private browsing: the entry counts, and is just not offered again.
  }
}

/** The time that this driver asked for, even if the controller had to plan for a later one. */
export const askedDue = (session) =>
  last?.session === session.id && Math.abs(ms(last.given) - ms(session.due)) < MINUTE
    ? last.asked
    : session.due;

function storedEntry() {
  try {
    const entry = JSON.parse(localStorage.getItem(STORAGE_KEY));
    return entry.unit in STEP && /^\d\d:\d\d$/.test(entry.time) ? entry : null;
  } catch {
    return null;
  }
}

function fill() {
  const { session } = state;
  const offered = last !== null && session.assumed;
  fields.level.value = last?.level ?? 30;
  fields.battery.value = last?.battery ?? 60;
  fields.unit.value = unit = last?.unit ?? "kwh";
  fields.amount.value = last?.amount ?? "";
  // Rounded up, so that saving an untouched form never asks for sooner.
  setDue(Math.ceil(Math.max(ms(askedDue(session)), ms(state.at) + 1) / MINUTE) * MINUTE);
  dayChosen = !offered && due() - ms(state.at) > DAY;
  if (offered) {
    fields.day.selectedIndex = 0;
    fields.time.value = last.time;
    skipPast();
  } else if (!(Math.abs(energyKwh() - session.energy_kwh) < 0.01 * session.energy_kwh)) {
    fields.unit.value = unit = "kwh";
    fields.amount.value = rounded(session.energy_kwh);
  }
  form.querySelector(".problem").textContent = "";
  form.querySelector(".primary").textContent = offered ? "Same as last time" : "Save";
}

const due = () => fromWall(`${fields.day.value}T${fields.time.value}`);

function setDue(instant) {
  const days = Array.from({ length: state.longest_days }, (_, n) => addDays(dateOf(state.at), n));
  render(
    fields.day,
    days.map((day) => h("option", { value: day }, capitalised(dayName(day, state.at)))),
  );
  fields.day.value = days.includes(dateOf(instant)) ? dateOf(instant) : days.at(-1);
  fields.time.value = timeOf(instant);
}

/** Someone who enters 07:00 in the evening means tomorrow. */
function skipPast() {
  if (fields.time.value && due() <= ms(state.at)) fields.day.selectedIndex += 1;
}

function energyKwh() {
  const amount = fields.amount.valueAsNumber;
  if (unit === "kwh") return amount;
  if (unit === "km") return amount / state.km_per_kwh;
  // A level that the car reports is the present one, so it includes what has been delivered.
  const { soc_percent, delivered_kwh } = state.session;
  const missing = Math.max(0, amount - (soc_percent ?? fields.level.valueAsNumber)) / 100;
  return (
    (missing * fields.battery.valueAsNumber) / EFFICIENCY +
    (soc_percent == null ? 0 : delivered_kwh)
  );
}

const most = () =>
  ({ kwh: state.most_kwh, km: Math.floor(state.most_kwh * state.km_per_kwh), percent: 100 })[unit];

function explain() {
  const { soc_percent } = state.session;
  byId("percent-fields").hidden = byId("percent-fields").disabled = unit !== "percent";
  byId("level-name").textContent = soc_percent == null ? "Level on arrival, %" : "Level now, %";
  fields.level.readOnly = soc_percent != null;
  if (soc_percent != null) fields.level.value = Math.round(soc_percent);
  fields.amount.max = most();
  const kwh = energyKwh() || 0;
  byId("conversion").textContent = {
    kwh: `kWh in this stay, about ${Math.round(kwh * state.km_per_kwh)} km`,
    km: `km of range to add, about ${rounded(kwh)} kWh`,
    percent: `Charging to ${fields.amount.value || 0} % takes about ${rounded(kwh)} kWh`,
  }[unit];
}

function changeUnit() {
  const kwh = energyKwh() || state.session.energy_kwh;
  unit = fields.unit.value;
  fields.amount.value = Math.min(
    most(),
    { kwh: rounded(kwh), km: Math.round(kwh * state.km_per_kwh), percent: 80 }[unit],
  );
}

function edited() {
  form.querySelector(".primary").textContent = "Save";
  byId("saved").textContent = "";
  explain();
}

form.addEventListener("input", ({ target }) => {
  if (target.name === "unit") changeUnit();
  if (target.name === "day") dayChosen = true;
  if (target.name === "time" && !dayChosen) {
    fields.day.selectedIndex = 0;
    skipPast();
  }
  edited();
});

onActions({
  stay({ dataset }) {
    setDue(ms(state.at) + dataset.hours * HOUR);
    edited();
  },
  step({ dataset }) {
    const steps = (fields.amount.valueAsNumber || 0) / STEP[unit];
    const next = dataset.sign > 0 ? Math.floor(steps) + 1 : Math.ceil(steps) - 1;
    if (next > 0) fields.amount.value = Math.min(most(), next * STEP[unit]);
    edited();
  },
});
