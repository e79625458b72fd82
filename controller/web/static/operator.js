// The operator's page: keeps each part of it up to date.

import { showChargers } from "./chargers.js";
import { loadChart } from "./charts.js";
import "./dialogs.js";
import { byId, onActions, render } from "./dom.js";
import { showCharger } from "./charger.js";
import { MINUTE, timeToSecond } from "./format.js";
import { poll, watchFreshness } from "./http.js";
import { showActions, showOverview } from "./overview.js";
import { call, onChange, refresh, site, toast } from "./site.js";

const heard = watchFreshness(8000, (at) =>
  at
    ? `Not live. The controller last answered at ${timeToSecond(at)}. Trying again.`
    : "The controller does not answer.",
);

const updateActions = async () => showActions(await call("GET", "api/v1/history/actions?limit=50"));
const updateLoad = async () =>
  render(byId("load"), loadChart(await call("GET", "api/v1/history/load"), site.at));

let firstAnswer = true;

onChange(({ acted }) => {
  heard(site.at);
  byId("freshness").textContent = `Live at ${timeToSecond(site.at)}`;
  showOverview();
  showChargers();
  showCharger();
  if (acted) updateActions().catch(console.warn);
  if (firstAnswer) {
    firstAnswer = false;
    poll(updateActions, 10_000);
    poll(updateLoad, MINUTE / 2);
  }
});

onActions({
  logOut: () =>
    call("POST", "logout").then(
      () => location.assign("login"),
      (error) => toast(error.message),
    ),
});

poll(refresh, 2000);
