// What surrounds the lists and the chart: totals, the connection, and the words for an empty page.
"use strict";

function showOverview(overview, live) {
  const { events, keys, alarms, rejected, unready, source } = overview;
  shownNames.clear();
  for (const [key, name] of Object.entries(overview.names ?? {})) shownNames.set(key, name);
  ruleNames = (overview.named_patterns ?? []).map(([keys, name]) => [keysMatching(keys), name]);
  const totals = [plural(keys, "key"), plural(events, "event"), plural(alarms, "alarm")];
  if (rejected) totals.push(`${formatCount(rejected)} rejected`);
  setText(byId("totals"), totals.join(" · ") + (live ? " since the start" : ""));
  setText(byId("notice"), overview.notice ?? "");
  setText(byId("warnings"), (overview.warnings ?? []).map((text) => `Warning: ${text}.`).join(" "));
  setText(byId("incidents-notice"), overview.incidents_notice ?? "");
  byId("metrics").hidden = !live;
  if (!live) showStatus("report", `Report on ${[source ?? "a scan"].flat().join(", ")}`);
  else if (unready) showStatus("unready", "Not ready", `The service is not ready: ${unready}`);
  else showStatus("live", "Live");

  const menu = byId("monitor");
  const inUse = overview.monitors.filter((monitor) => monitor.keys || monitor.name === menu.value);
  syncChildren(menu, [{ name: "", title: "All monitors" }, ...inUse], {
    identify: ({ name }) => name,
    create: ({ name, title }) => new Option(title, name),
    update() {},
  });
}

const TABS = { incidents: ["incident-filters", "incidents"], keys: ["alarms", "keys"] };

function showTab(chosen) {
  for (const [name, parts] of Object.entries(TABS)) {
    byId(`${name}-tab`).setAttribute("aria-pressed", name === chosen);
    for (const id of parts) byId(id).hidden = name !== chosen;
  }
}

function showLostConnection(lastHeard) {
  const shown = lastHeard ? ` What you see is from ${formatTime(lastHeard)}.` : "";
  showStatus("lost", "Disconnected", `The service does not answer.${shown} Still trying.`);
}

function showStatus(name, text, trouble = "") {
  byId("status").className = name;
  setText(byId("status"), text);
  setText(byId("trouble"), trouble);
}

function showWelcome({ notice, rejected }, live) {
  const refused = rejected
    ? `${plural(rejected, "event")} could not be used; the command’s output says why.`
    : "";
  // A service with a notice is the demo, which feeds itself.
  const [title, text] = !live ? ["No events were read", refused]
    : notice ? ["Starting", "The first run after an install compiles the monitors, once."]
    : ["Waiting for events", refused || "Keys appear here as soon as their first event arrives."];
  const event = '{"kind": "rating", "key": "kettle", "time": "2026-03-01T09:12:00Z", "value": 4}';
  setText(byId("welcome-title"), title);
  setText(byId("welcome-text"), text);
  byId("how-to-send").hidden = !live || Boolean(notice);
  if (live) setText(byId("example"), `curl ${new URL("events", location)} \\\n  -d '${event}'`);
}

function showNoSuchIncident(live) {
  setText(byId("welcome-title"), "No such incident");
  setText(byId("welcome-text"), live
    ? "It may have ended too long ago."
    : "This report does not hold it.");
  byId("how-to-send").hidden = true;
}

/** A service starts in the reader's zone; a report in UTC, like the scan that wrote it. */
function offerZones(live, onChange) {
  const menu = byId("zone");
  const zones = [...new Set(live ? [LOCAL_ZONE, "UTC"] : ["UTC", LOCAL_ZONE])];
  menu.append(...zones.map((zone) => new Option(zone.replaceAll("_", " "), zone)));
  menu.hidden = zones.length < 2;
  menu.addEventListener("change", () => {
    clock.use(menu.value);
    onChange();
  });
  clock.use(menu.value);
}
