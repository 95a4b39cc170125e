// Where the data comes from: the service, or the report's own file. Both answer alike.
"use strict";

const PATIENCE_MS = 10_000;

const matches = (line, { search, monitor }) =>
  (!monitor || line.monitor === monitor) && line.key.toLowerCase().includes(search.toLowerCase());

function serviceSource() {
  async function get(name, query = {}) {
    const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
    const response = await fetch(`api/${name}?${given}`, {
      cache: "no-store",
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    // A key may have been forgotten, or its process may still be recovering.
    if (name === "history" && [404, 503].includes(response.status)) return null;
    if (!response.ok) throw new Error(`status ${response.status}`);
    return response.json();
  }

  return {
    live: true,
    overview: () => get("overview"),
    alarms: () => get("alarms"),
    keys: (query) => get("keys", query),
    history: ({ monitor, key }) => get("history", { monitor, key }),
  };
}

function reportSource(report) {
  const histories = new Map(report.histories.map((history) => [keyIdentity(history), history]));
  return {
    live: false,
    overview: async () => report.overview,
    alarms: async () => report.alarms,
    async keys(query) {
      const found = report.keys.keys.filter((line) => matches(line, query));
      return {
        total: query.search || query.monitor ? found.length : report.keys.total,
        keys: found.slice(0, query.limit),
        leftOut: report.keys.total - report.keys.keys.length,
      };
    },
    history: async (chosen) => histories.get(keyIdentity(chosen)) ?? null,
  };
}
