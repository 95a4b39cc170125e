// The chosen key: its change in words and numbers, its history and its distributions.
"use strict";

class Detail {
  constructor() {
    this.chart = new HistoryChart(byId("chart"), {
      onReading: (point) => this.showReading(point),
      onZoom: () => this.showZoom(),
    });
    byId("zoom-in").addEventListener("click", () => this.chart.zoomToChange());
    byId("zoom-out").addEventListener("click", () => this.chart.zoomTo(null));
    for (const side of ["earlier", "later"]) {
      byId(side).addEventListener("click", () => {
        if (this[side]) location.hash = addressOf(this[side]);
      });
    }
  }

  /** `history` is null for a key of which only `alarms` are known, and `absence` then says why. */
  show({ chosen, monitor, history, alarms, alarm, absence }) {
    const subject = addressOf({ ...chosen, id: alarm?.id });
    const isNew = subject !== this.subject;
    this.subject = subject;
    const [drawn, change] = inUnitOfSummary(history, alarm && { ...alarm, ...alarm.featured });

    const state = history?.state;
    const latest = history?.silence ? "silent since" : "latest";
    const activity = state
      ? [plural(state.events, "event"), `${latest} ${formatTime(secondsOf(state.last_time))}`]
      : [];
    setText(byId("about"), [monitor?.title ?? chosen.monitor, ...activity].join(" · "));
    setText(byId("key"), nameOf(chosen.key));
    setText(byId("summary"), alarm?.summary ?? (state ? describeCalm(history) : ""));
    setText(byId("note"), history ? history.note ?? "" : absence);
    this.showFacts(change);
    this.showStepper(alarms, alarms.indexOf(alarm));
    this.showHistory(drawn, alarms, change, isNew);
    showDistributions(byId("distributions"), alarm?.distributions);
    showFields(byId("alarm-line"), alarm);
    showFields(byId("state-line"), state);
  }

  showFacts(alarm) {
    byId("facts").hidden = !alarm;
    if (!alarm) return;
    const [before, after] = formatLevels(alarm);
    const [began, noticed] = [alarm.change_time, alarm.time].map(secondsOf);
    setText(byId("before"), before);
    setText(byId("after"), after);
    for (const unit of byId("facts").querySelectorAll(".unit")) setText(unit, unitOf(alarm.headline));
    setText(byId("began"), formatTime(began));
    setText(byId("noticed"), formatTime(noticed));
    setText(byId("delay"), noticed > began ? `${formatLength(noticed - began)} later` : "at once");
  }

  showStepper(alarms, index) {
    [this.earlier, this.later] = [alarms[index - 1], alarms[index + 1]];
    byId("stepper").hidden = alarms.length < 2;
    setText(byId("position"), `Alarm ${index + 1} of ${alarms.length}`);
    // A button that is really disabled would drop the focus.
    for (const side of ["earlier", "later"]) byId(side).setAttribute("aria-disabled", !this[side]);
  }

  showHistory(history, alarms, alarm, isNew) {
    byId("history").hidden = !history?.points.time.length;
    if (byId("history").hidden) return;
    const { headline, points } = history;
    setText(byId("headline"), headline);
    byId("chart").setAttribute("aria-label", `${headline} over time. ${byId("summary").textContent}`);
    byId("legend-truth").hidden = !points.truth;
    byId("legend-others").hidden = alarms.length < 2;
    byId("zoom-in").hidden = !alarm;
    this.chart.show(history, alarms, alarm, isNew);
    this.showZoom();
    this.showReading(this.point);
  }

  showZoom() {
    byId("zoom-out").setAttribute("aria-disabled", !this.chart.zoom);
  }

  showReading(point) {
    this.point = point;
    const [time, value, truth] = point ?? [];
    const write = (number) => formatMeasure(this.chart.headline, number, 4);
    const beside = truth == null ? "" : ` (true value ${write(truth)})`;
    const reading = point && `${write(value)}${beside} at ${formatTime(time)}`;
    setText(byId("reading"), reading ?? `Times in ${clock.zone}`);
  }
}

/** What to say of a key that has no alarm to show. */
function describeCalm({ state, silence }) {
  if (silence) return `Silent since ${formatTime(secondsOf(silence.since))}, which is unusually long.`;
  return state.alarms ? `${plural(state.alarms, "alarm")}, too long ago to be shown.` : "No change noticed.";
}

/** Every field of an incident, alarm or state line, under the name that it has in JSON. */
function showFields(details, line) {
  details.hidden = !line;
  const { type, headline, distributions, featured, course, alarm_lines, group, ...fields } = line ?? {};
  const rounded = (_, value) =>
    typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(6)) : value;
  syncChildren(details.querySelector("dl"), Object.entries(fields), {
    identify: ([name]) => name,
    create: ([name]) => element("div", "", element("dt", "", name), element("dd")),
    update: (row, [, value]) =>
      setText(row.lastChild, typeof value === "string" ? value : JSON.stringify(value, rounded)),
  });
}
