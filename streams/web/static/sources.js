// Where the data comes from: the service, or the report's own file. Both answer alike.
"use strict";

const PATIENCE_MS = 10_000;

function serviceSource() {
  async function get(path, query = {}, { mayLack = false, patient = false } = {}) {
    const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
    const response = await fetch(`api/${path}?${given}`, {
      cache: "no-store",
      signal: patient ? null : AbortSignal.timeout(PATIENCE_MS),
    });
    // A key or an incident may have been forgotten, or its process may still be recovering.
    if (mayLack && [404, 503].includes(response.status)) return null;
    if (!response.ok) throw new Error(`status ${response.status}`);
    return response.json();
  }

  /** Fails with the service's own reason. */
  async function send(method, path, body) {
    const response = await fetch(path, {
      method, body: body && JSON.stringify(body), signal: AbortSignal.timeout(2 * PATIENCE_MS),
    }).catch(() => null);
    const answer = await response?.json().catch(() => null);
    if (response?.ok && answer) return answer;
    const fault = new Error(answer?.error ?? "the service does not answer");
    throw Object.assign(fault, { needsLogin: response?.status === 401 });
  }

  return {
    live: true,
    access: () => send("GET", "login"),
    logIn: (token) => send("POST", "login", { token }),
    logOut: () => send("DELETE", "login"),
    mutes: () => get("mutes"),
    mute: (key, seconds) => send("POST", "api/mutes", { key, seconds }),
    unmute: (key) => send("DELETE", `api/mutes?${new URLSearchParams({ key })}`),
    acknowledge({ kind, id }, wanted) {
      return send(wanted ? "PUT" : "DELETE", `api/${kind}/${encodeURIComponent(id)}/acknowledgement`);
    },
    overview: () => get("overview"),
    entries: (query) => get("entries", query),
    incidents: (query) => get("incidents", query, { patient: true }),
    incident: (id) => get(`incidents/${encodeURIComponent(id)}`, {}, { mayLack: true }),
    group: (id, query) => get(`groups/${encodeURIComponent(id)}`, query, { mayLack: true }),
    alarms: () => get("alarms"),
    keys: (query) => get("keys", query),
    history: ({ monitor, key }) => get("history", { monitor, key }, { mayLack: true }),
  };
}

function reportSource(report) {
  const histories = new Map(report.histories.map((history) => [keyIdentity(history), history]));
  const held = new Map((report.incidents ?? []).map((incident) => [incident.id, incident]));
  const matching = (query) => [...held.values()].filter((one) => incidentMatches(one, query));
  const entryOf = (incident) => incident.group?.id ?? incident.id;
  return {
    live: false,
    access: async () => null,
    mutes: async () => [],
    overview: async () => report.overview,
    async entries(query) {
      const found = new Map();
      for (const lead of matching(query)) {
        const entry = found.get(entryOf(lead)) ?? { lead, group: lead.group, matching: 0, open: 0 };
        found.set(entryOf(lead), entry);
        entry.matching += 1;
        entry.open += lead.status === "ongoing";
      }
      const entries = [...found.values()];
      const major = entries.filter(({ lead }) => lead.severity === "major").length;
      const minor = entries.length - major;
      return { held: held.size, major, minor, entries: entries.slice(0, query.limit) };
    },
    incidents: async (query) => matching(query),
    incident: async (id) => held.get(id) ?? null,
    async group(id, query) {
      if (!held.has(id)) return null;
      const found = matching(query).filter((one) => entryOf(one) === entryOf(held.get(id)));
      const { group } = held.get(id);
      return { group, matching: found.length, incidents: found.slice(0, query.limit) };
    },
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
