// Asks the source for data, remembers what the reader chose, and keeps the page in step.
"use strict";

const REFRESH_MS = 1500;
const TYPING_PAUSE_MS = 150;
// A slow service is asked less often, so that watching it takes little of its time.
const REST_PER_WORK = 5;
const LONGEST_REST_MS = 10_000;

class App {
  /** The key on show, and its alarm's id. Until the reader picks one, the page does. */
  chosen = readAddress();
  turn = 0;

  constructor(source) {
    this.source = source;
    const refresh = () => this.refresh();
    const titleOf = (name) => this.monitor(name)?.title ?? name;
    this.alarmList = new LinkList(byId("alarms"), alarmRow(titleOf), refresh);
    this.keyList = new LinkList(byId("keys"), keyRow(titleOf), refresh);
    this.detail = new Detail();
    offerZones(source.live, refresh);
    byId("filters").addEventListener("input", () => {
      clearTimeout(this.timer);
      this.turn++;
      this.lists = null;
      this.alarmList.reset();
      this.keyList.reset();
      this.timer = setTimeout(refresh, TYPING_PAUSE_MS);
    });
    addEventListener("hashchange", () => {
      this.chosen = readAddress();
      this.refresh(this.lists);
    });
    // On a narrow screen the chart is above the lists.
    document.querySelector("nav").addEventListener("click", ({ target }) => {
      if (target.closest("a") && byId("detail").getBoundingClientRect().top < 0) {
        byId("detail").scrollIntoView();
      }
    });
    document.addEventListener("visibilitychange", refresh);
  }

  monitor(name) {
    return this.lists.overview.monitors.find((monitor) => monitor.name === name);
  }

  /**
   * Only the latest call shows its answers, so a slow one cannot undo a later choice.
   * With `lists` at hand, only the chosen key is asked for.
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
    if (answers) this.show(answers);
    else showLostConnection(this.lastHeard);
  }

  async askForLists() {
    const { source } = this;
    const filter = { search: byId("search").value.trim(), monitor: byId("monitor").value };
    const [overview, alarms, keys] = await Promise.all([
      source.overview(), source.alarms(), source.keys({ ...filter, limit: this.keyList.limit }),
    ]);
    return { filter, overview, alarms, keys };
  }

  async ask(known) {
    const { source } = this;
    const lists = known ?? (await this.askForLists());
    const { alarms, keys } = lists;
    let { chosen } = this;
    let history = chosen && (await source.history(chosen));
    // The page's own pick gives way to the first alarm, and when its key is forgotten.
    if (!readAddress() && !(history && (chosen.id || !alarms.length))) {
      const best = alarms.at(-1) ?? keys.keys[0];
      if (best) [chosen, history] = [best, await source.history(best)];
    }
    return { lists, chosen, history };
  }

  show({ lists, chosen, history }) {
    const { overview, alarms } = lists;
    this.lists = lists;
    this.lastHeard = Date.now() / 1000;
    showOverview(overview, this.source.live);
    byId("welcome").hidden = Boolean(chosen);
    byId("detail").hidden = !chosen;
    if (chosen) this.showChosen(chosen, history, alarms);
    else showWelcome(overview, this.source.live);
    this.showAlarms(lists);
    this.showKeys(lists);
    this.announce(alarms);
  }

  showChosen(chosen, history, recent) {
    const monitor = this.monitor(chosen.monitor);
    const own = recent.filter((alarm) => keyIdentity(alarm) === keyIdentity(chosen));
    const byIdentity = new Map([...own, ...(history?.alarms ?? [])].map((line) => [line.id, line]));
    const alarms = [...byIdentity.values()]
      .map((line) => ({ headline: history?.headline ?? monitor?.headline ?? "", ...line }))
      .sort((one, other) => one.event - other.event);
    const alarm = alarms.find(({ id }) => id === chosen.id) ?? alarms.at(-1);
    const absence = this.source.live
      ? "This process holds no such key. It may have been forgotten, or belong to another worker."
      : "This report holds no history of this key.";
    this.chosen = { monitor: chosen.monitor, key: chosen.key, id: alarm?.id };
    this.detail.show({ chosen, monitor, history, alarms, alarm, absence });
    document.title = `${chosen.key} · Crowdshift`;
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
      isChosen: (line) => Boolean(this.chosen) && keyIdentity(line) === keyIdentity(this.chosen),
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

const report = byId("report");
new App(report ? reportSource(JSON.parse(report.textContent)) : serviceSource()).refresh();
