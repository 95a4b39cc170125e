// The filters that the reader has set, and what passes them. The service applies the same rules.
"use strict";

const CHOICES = ["severity", "status", "direction"];

const readKeyFilter = () => ({ search: byId("search").value.trim(), monitor: byId("monitor").value });

function readIncidentFilter() {
  const { since, until, ...choices } =
    Object.fromEntries(new FormData(byId("incident-filters").querySelector("form")));
  return { ...choices, since: since && dayStart(since, 0), until: until && dayStart(until, 1) };
}

const readFilters = () => ({ ...readKeyFilter(), ...readIncidentFilter() });

/** When the day that is `later` days after a date begins, in the zone on show. */
function dayStart(date, later) {
  const time = new Date(`${date}T00:00${clock.zone === "UTC" ? "Z" : ""}`);
  if (clock.zone === "UTC") time.setUTCDate(time.getUTCDate() + later);
  else time.setDate(time.getDate() + later);
  // A year that is still being typed is not a filter yet.
  return time.getFullYear() >= 1000 && time.getFullYear() <= 9999 ? time.toISOString() : "";
}

const isFound = (key, search) =>
  `${key}\n${nameOf(key)}`.toLowerCase().includes(search.toLowerCase());

const matches = (line, { search, monitor }) =>
  (!monitor || line.monitor === monitor) && isFound(line.key, search);

function incidentMatches(incident, filter) {
  const { search = "", monitor, since, until } = filter;
  const noticed = secondsOf(incident.noticed);
  return isFound(incident.key, search)
    && (!monitor || incident.monitors.includes(monitor))
    && (!since || noticed >= secondsOf(since))
    && (!until || noticed < secondsOf(until))
    && CHOICES.every((name) => !filter[name] || filter[name] === incident[name]);
}
