// The chosen incident: how bad it was, whether it is over, its course, and why.
"use strict";

const PEAK_NAMES = { worse: "Worst", better: "Best" };
const LATEST_NAMES = { ongoing: "Now", recovered: "Back at", settled: "Settled at" };
// Activity is charted beside the level once it has moved by this factor, even with no alarm.
const MOVED_ACTIVITY = 2;

class IncidentPane {
  constructor() {
    const listeners = {
      onReading: (step, { headline }) => this.showReading(step, headline),
      onZoom: (zoom) => {
        for (const chart of [this.levels, this.activity]) Object.assign(chart, { zoom }).draw();
      },
    };
    this.levels = new CourseChart(byId("course-chart"), listeners);
    this.activity = new ActivityChart(byId("activity-chart"), listeners);
  }

  /** `group` names the many keys that it moved with, if it did. `history` fills out its course. */
  show(incident, group, history) {
    const isNew = incident.id !== this.id;
    this.id = incident.id;
    if (isNew) byId("incident").scrollTop = 0;
    const { key, monitors, severity, direction, status, summary, before, peak } = incident;
    const marks = attentionMarks(incident);
    fill(byId("incident-badges"), [severity, direction, describeStatus(incident), peak < before, marks], () => [
      directionBadge(incident),
      element("span", "severity", capitalised(severity)),
      element("span", status, describeStatus(incident)),
      ...marks.map((mark) => element("span", "", mark)),
    ]);
    setText(byId("incident-key"), nameOf(key));
    setText(byId("incident-summary"), summary);
    byId("incident-link").href = incidentAddress(incident);
    byId("incident-history").href = addressOf({ monitor: monitors[0], key });
    byId("incident-group").hidden = !group;
    if (group) byId("incident-group").href = groupAddress(group);
    setText(byId("incident-group"), group ? `Part of: ${group.summary}` : "");

    const measure = measureOf(incident);
    this.showFacts(incident, measure);
    showReasons(incident);
    this.showCourse(incident, history, measure, isNew);
    this.showAlarms(incident);
    showFields(byId("incident-line"), incident);
  }

  showFacts({ began, noticed, direction, events }, { headline, levels }) {
    const unit = unitOf(headline);
    const level = ({ name, figure }, tone) => [name, tone, figure, unit];
    const delay = secondsOf(noticed) - secondsOf(began);
    const facts = [
      level(levels.before, "before"), level(levels.peak, direction), level(levels.now, ""),
      ["Events", "", formatCount(events), ""],
    ];
    fill(byId("incident-facts"), [facts, began, noticed], () => [
      ...facts.map(([name, tone, figure, after]) => element(
        "div", "", element("dt", tone, name),
        element("dd", "", element("span", "figure", figure), " ", element("span", "quiet", after)),
      )),
      element(
        "div", "beginning", element("dt", "", "Probably began"),
        element("dd", "", formatMinute(secondsOf(began))),
        element("dd", "quiet", `noticed ${delay > 0 ? `${formatLength(delay)} later` : "at once"}`),
      ),
    ]);
  }

  showCourse(incident, history, { headline, scale, levels }, isNew) {
    const { course, monitors, segment, status, summary } = incident;
    byId("course").hidden = !course.length;
    if (!course.length) return setText(byId("incident-measure"), "");
    const began = secondsOf(incident.began);
    const ended = incident.ended
      ? secondsOf(incident.ended)
      : Math.max(course.at(-1).end, secondsOf(incident.noticed));
    const first = Math.min(course[0].start, history?.points.time[0] ?? Infinity);
    const [view, cuts] = [viewOf(first, began, Math.max(course.at(-1).end, ended)), [began, ended]];
    const alarms = incident.alarm_lines.map(({ time }) => secondsOf(time));
    const span = { began, ended, ending: capitalised(status) };
    const shared = { view, span, tone: incident.direction, alarms };

    const isOfActivity = monitors[0] === "volume";
    const own = isOfActivity ? rateSteps(incident, view, cuts, scale) : levelSteps(incident, view, cuts);
    let main = { headline, steps: own, levels };
    if (history?.headline === incident.headline) {
      main.steps = afterHistory(own, history.points, began, scale);
    } else if (history && !own.length) {
      // Only alarms measure this change, so the chart shows what else is known of the key.
      main = { headline: history.headline, steps: afterHistory([], history.points, began, 1) };
    }
    setText(byId("incident-measure"), main.levels ? "" : `${headline}:`);
    byId("course").className = incident.direction;
    byId("legend-alarms").hidden = !alarms.length;
    fill(byId("course-title"), [main.headline, segment], () =>
      [main.headline, ...(segment ? [", in ", element("bdi", "", segmentName(segment))] : [])]);
    byId("course-chart").setAttribute("aria-label", `${main.headline} over time. ${summary}`);

    const days = (view[1] - view[0]) / 86400;
    const unit = days < 0.1 ? "a minute" : days < 3 ? "an hour" : "a day";
    const [title, steps] = [`Events ${unit}`, rateSteps(incident, view, cuts, DAYS_IN[unit])];
    const rates = steps.map(({ value }) => value);
    const hasMoved = rates.length > 1 && Math.max(...rates) >= MOVED_ACTIVITY * Math.min(...rates);
    byId("activity").hidden = isOfActivity || !(hasMoved || monitors.includes("volume"));
    setText(byId("activity-title"), title);
    byId("activity-chart").setAttribute("aria-label", `${title} over time`);

    this.levels.show({ ...shared, ...main }, isNew);
    if (!byId("activity").hidden) this.activity.show({ ...shared, headline: title, steps }, isNew);
    this.showReading(...(isNew ? [] : this.reading ?? []));
  }

  showReading(point, headline) {
    this.reading = [point, headline];
    const length = point?.end - point?.start;
    const write = length < 120 ? formatTime : formatMinute;
    setText(byId("course-reading"), point?.value == null
      ? `Times in ${clock.zone}`
      : `${formatMeasure(headline, point.value, 3)} from ${write(point.start)}, for ${formatLength(length)}`);
  }

  showAlarms({ alarms, alarm_lines: lines }) {
    const details = byId("incident-alarms");
    details.hidden = !alarms.length;
    const lost = lines.length < alarms.length ? `, of which ${lines.length} are still kept` : "";
    setText(details.querySelector("summary"), `Its ${plural(alarms.length, "alarm")}${lost}`);
    fill(details.querySelector("ol"), lines, () => lines.map((alarm) => element(
      "li", "", element("span", "quiet", formatMinute(secondsOf(alarm.time))),
      Object.assign(element("a", "", alarm.summary), { href: addressOf(alarm) }),
    )));
  }
}

/** The three levels with their labels. Rates come by the day, and take the summary's unit. */
function measureOf(incident) {
  const isRate = unitOf(incident.headline) === "a day";
  const unit = isRate && Object.keys(DAYS_IN).find((name) => incident.summary.includes(` ${name}`));
  const headline = unit ? incident.headline.replace(/a day$/, unit) : incident.headline;
  const scale = unit ? DAYS_IN[unit] : 1;
  const names = {
    before: "Before",
    peak: PEAK_NAMES[incident.direction] ?? (hasFallen(incident) ? "Lowest" : "Highest"),
    now: LATEST_NAMES[incident.status],
  };
  const levels = Object.entries(names).map(([field, name]) => {
    const value = incident[field] * scale;
    const figure = formatLevel(headline, value, incident.before, incident.peak);
    return [field, { name, value, figure }];
  });
  return { headline, scale, levels: Object.fromEntries(levels) };
}
