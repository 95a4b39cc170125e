// Asks the source for data, remembers what the reader chose, and keeps the page in step.
"use strict";

const REFRESH_MS = 1500;
const TYPING_PAUSE_MS = 150;
// A slow service is asked less often, so that watching it takes little of its time.
const REST_PER_WORK = 5;
const LONGEST_REST_MS = 10_000;

const PANES = ["welcome", "incident", "group", "detail"];

class App {
  /** The incident, the group, or the key and alarm on show. Until the reader picks, the page does. */
  chosen = readAddress();
  turn = 0;

  constructor(source) {
    this.source = source;
    const refresh = () => this.refresh();
    const titleOf = (name) => this.monitor(name)?.title ?? name;
    this.incidentList = new IncidentList(byId("incidents"), refresh);
    this.alarmList = new LinkList(byId("alarms"), alarmRow(titleOf), refresh);
    this.keyList = new LinkList(byId("keys"), keyRow(titleOf), refresh);
    this.incidentPane = new IncidentPane();
    this.groupPane = new GroupPane(refresh);
    this.detail = new Detail();
    this.login = new Login(source, refresh);
    this.attention = new Attention(source, this.login, refresh);
    offerZones(source.live, refresh);
    showTab(this.chosen?.key ? "keys" : "incidents");
    byId("incidents-tab").addEventListener("click", () => showTab("incidents"));
    byId("keys-tab").addEventListener("click", () => showTab("keys"));
    byId("export").addEventListener("click", () => this.export());
    for (const type of ["input", "reset"]) {
      document.querySelector("nav").addEventListener(type, () => this.filterAgain());
    }
    addEventListener("hashchange", () => {
      this.chosen = readAddress();
      if (!this.chosen?.key) showTab("incidents");
      this.refresh(this.lists);
    });
    // On a narrow screen the chart is above the lists.
    document.querySelector("main").addEventListener("click", ({ target }) => {
      if (target.closest("a")) scrollTo(0, 0);
    });
    document.addEventListener("visibilitychange", refresh);
  }

  filterAgain() {
    clearTimeout(this.timer);
    this.turn++;
    this.lists = null;
    // The page's own pick follows the filters.
    if (!this.chosen?.key) this.chosen = readAddress();
    for (const list of [this.incidentList, this.alarmList, this.keyList]) list.reset();
    this.timer = setTimeout(() => this.refresh(), TYPING_PAUSE_MS);
  }

  async export() {
    const button = byId("export");
    button.disabled = true;
    setText(button, "Exporting…");
    const incidents = await this.source.incidents(readFilters()).catch(() => null);
    if (incidents) saveAsCsv(incidents);
    button.disabled = false;
    setText(button, incidents ? "Export CSV" : "Failed; try again");
  }

  monitor(name) {
    return this.lists.overview.monitors.find((monitor) => monitor.name === name);
  }

  /**
   * Only the latest call shows its answers, so a slow one cannot undo a later choice.
   * With `lists` at hand, only what is chosen is asked for.
   */
  async refresh(lists) {
    clearTimeout(this.timer);
    const [turn, began] = [++this.turn, performance.now()];
    const answers = await this.ask(lists).catch(() => null);
    if (turn !== this.turn) return;
    if (this.source.live && !document.hidden) {
      const rest = answers ? REST_PER_WORK * (performance.now() - began) : 0;
      const wait = Math.min(Math.max(REFRESH_MS, rest), LONGEST_REST_MS);
      this.timer = setTimeout(() => this.refresh(), wait);
    }
    if (!answers) return showLostConnection(this.lastHeard);
    this.login.show(answers.lists.access);
    if (!isLocked(answers.lists.access)) this.show(answers);
  }

  async askForLists() {
    const { source } = this;
    const filter = readKeyFilter();
    const access = await source.access();
    if (isLocked(access)) return { access };
    const [overview, entries, alarms, keys, mutes] = await Promise.all([
      source.overview(),
      source.entries({ ...readFilters(), limit: this.incidentList.limit }),
      source.alarms(),
      source.keys({ ...filter, limit: this.keyList.limit }),
      source.mutes(),
    ]);
    return { filter, overview, entries, alarms, keys, mutes, access };
  }

  async ask(known) {
    const lists = known ?? (await this.askForLists());
    if (isLocked(lists.access)) return { lists };
    let { chosen } = this;
    let subject = chosen && (await this.askAbout(chosen));
    // The page's own pick gives way to one of a better sort, and when it is forgotten.
    const best = !readAddress() && bestPick(lists);
    if (best && !(subject && (chosen.sort ?? 0) >= best.sort)) {
      [chosen, subject] = [best, await this.askAbout(best)];
    }
    return { lists, chosen, subject };
  }

  /** A key's history, or an incident or a group; null if the source does not hold it. */
  async askAbout(chosen) {
    const { source } = this;
    if (chosen.key) return source.history(chosen);
    const id = chosen.incident ?? chosen.group;
    const limit = chosen.group ? this.groupPane.list.limit : 1;
    const together = await source.group(id, { ...readFilters(), limit });
    if (chosen.group && together?.group) return { together };
    const incident = await source.incident(id);
    if (!incident) return null;
    const { key, monitors: [monitor] } = incident;
    const history = lacksPast(incident) ? await source.history({ monitor, key }) : null;
    return { incident, together, history };
  }

  show({ lists, chosen, subject }) {
    const { overview, entries, alarms } = lists;
    const { live } = this.source;
    const { incident, together } = subject ?? {};
    Object.assign(this, { lists, chosen, lastHeard: Date.now() / 1000 });
    showOverview(overview, live);
    const pane = chosen?.key ? "detail" : incident ? "incident" : together ? "group" : "welcome";
    for (const id of PANES) byId(id).hidden = id !== pane;
    document.body.classList.toggle("linked", Boolean(readAddress()));

    if (chosen?.key) this.showKey(chosen, subject, alarms);
    else if (incident) this.incidentPane.show(incident, together?.group, subject.history);
    else if (together) this.groupPane.show(together);
    else if (chosen) showNoSuchIncident(live);
    else showWelcome(overview, live);
    const key = chosen?.key ?? incident?.key;
    document.title = key ? `${nameOf(key)} · Crowdshift` : "Crowdshift";
    this.attention.show(lists, pane, { incident, together, key });

    const filters = Object.values(readIncidentFilter()).filter(Boolean).length;
    setText(byId("incident-filters").querySelector(".count"), filters ? `${filters} set` : "");
    const chosenId = (together?.group ?? incident)?.id;
    this.incidentList.showEntries(entries, { chosenId, live, isOneKey: overview.keys === 1 });
    this.showAlarms(lists);
    this.showKeys(lists);
    this.announce(alarms);
  }

  showKey(chosen, history, recent) {
    const monitor = this.monitor(chosen.monitor);
    const own = recent.filter((alarm) => keyIdentity(alarm) === keyIdentity(chosen));
    const byIdentity = new Map([...own, ...(history?.alarms ?? [])].map((line) => [line.id, line]));
    const alarms = [...byIdentity.values()]
      .map((line) => ({ headline: history?.headline ?? monitor?.headline ?? "", ...line }))
      .sort((one, other) => one.event - other.event);
    const alarm = alarms.find(({ id }) => id === chosen.id) ?? alarms.at(-1);
    const absence = this.source.live
      ? "This process holds no such key. It may have been forgotten."
      : "This report holds no history of this key.";
    this.chosen = { ...chosen, id: alarm?.id };
    this.detail.show({ chosen, monitor, history, alarms, alarm, absence });
  }

  showAlarms({ alarms, filter, overview }) {
    const found = alarms.filter((alarm) => matches(alarm, filter)).reverse();
    const none = alarms.length ? "No alarm matches."
      : this.source.live ? "No alarm yet. When a key changes, it appears here."
      : "No key changed.";
    const partial = overview.alarms > alarms.length && found.length <= this.alarmList.limit;
    const older = partial ? `Only the latest ${plural(alarms.length, "alarm")} are listed.` : "";
    this.alarmList.show(found.slice(0, this.alarmList.limit), {
      total: found.length,
      remark: found.length ? older : none,
      isChosen: (alarm) => alarm.id === this.chosen?.id,
    });
  }

  showKeys({ keys: { keys, total, leftOut }, filter }) {
    const none = filter.search || filter.monitor ? "No key matches." : "No key yet.";
    const rest = leftOut ? `The report leaves out ${plural(leftOut, "key")}.` : "";
    this.keyList.show(keys, {
      total,
      remark: keys.length ? rest : `${none} ${rest}`,
      isChosen: (line) => Boolean(this.chosen?.key) && keyIdentity(line) === keyIdentity(this.chosen),
    });
  }

  /** Tell a screen reader of new alarms. */
  announce(alarms) {
    const fresh = this.known ? alarms.filter((alarm) => !this.known.has(alarm.id)) : [];
    this.known = new Set(alarms.map((alarm) => alarm.id));
    if (!fresh.length) return;
    const { key, summary } = fresh.at(-1);
    setText(byId("announcer"), `${plural(fresh.length, "new alarm")}. ${key}: ${summary}`);
  }
}

/** What to show until the reader chooses. A higher `sort` is more worth seeing. */
function bestPick({ entries: { entries: [entry] }, alarms, keys }) {
  if (entry) {
    const sort = entry.lead.severity === "major" ? 4 : 3;
    return { [entry.group ? "group" : "incident"]: entry.lead.id, sort };
  }
  const line = alarms.at(-1) ?? keys.keys[0];
  return line && { monitor: line.monitor, key: line.key, id: line.id, sort: line.id ? 2 : 1 };
}

const report = byId("report");
new App(report ? reportSource(JSON.parse(report.textContent)) : serviceSource()).refresh();
