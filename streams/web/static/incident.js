// The chosen incident: how bad it was, whether it is over, its course, and why.
"use strict";

const PEAK_NAMES = { worse: "Worst", better: "Best" };
// Activity is charted beside the level once it has moved by this factor, even with no alarm.
const MOVED_ACTIVITY = 2;

class IncidentPane {
  constructor() {
    const chart = (id, other) => new CourseChart(byId(id), {
      onReading: (point, { headline }) => this.showReading(point, headline),
      onZoom: () => {
        this[other].zoom = this[other === "levels" ? "activity" : "levels"].zoom;
        this[other].draw();
      },
    });
    this.levels = chart("course-chart", "activity");
    this.activity = chart("activity-chart", "levels");
  }

  /** `group` names the many keys that it moved with, if it did. */
  show(incident, group) {
    const isNew = incident.id !== this.id;
    this.id = incident.id;
    if (isNew) byId("incident").scrollTop = 0;
    const { key, monitors, severity, direction, status, summary, before, peak } = incident;
    fill(byId("incident-badges"), [severity, direction, describeStatus(incident), peak < before], () => [
      directionBadge(incident),
      element("span", "severity", capitalised(severity)),
      element("span", status, describeStatus(incident)),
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
    this.showCourse(incident, measure, isNew);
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

  showCourse(incident, { headline, scale, levels }, isNew) {
    const { course, segment, status, summary } = incident;
    byId("course").hidden = !course.length;
    if (!course.length) return;
    const [began, last] = [secondsOf(incident.began), course.at(-1).end];
    const ended = incident.ended ? secondsOf(incident.ended) : Math.max(last, secondsOf(incident.noticed));
    const shared = { span: { began, ended, ending: capitalised(status) }, tone: incident.direction };
    const pointsOf = (name, factor) =>
      course.map((point) => ({ ...point, value: point[name] == null ? null : point[name] * factor }));
    const alarms = incident.alarm_lines.map(({ time }) => secondsOf(time));

    const withActivity = hasActivityMoved(incident, began);
    byId("course").className = incident.direction;
    byId("activity").hidden = !withActivity;
    byId("legend-alarms").hidden = !alarms.length;
    fill(byId("course-title"), [headline, segment], () =>
      segment ? [`${headline}, in `, element("bdi", "", segmentName(segment))] : [headline]);
    byId("course-chart").setAttribute("aria-label", `${headline} over time. ${summary}`);
    this.levels.show({ ...shared, headline, points: pointsOf("level", scale), levels, alarms }, isNew);
    if (withActivity) {
      const days = (last - course[0].start) / 86400;
      const unit = days < 0.1 ? "a minute" : days < 3 ? "an hour" : "a day";
      const [title, points] = [`Events ${unit}`, pointsOf("rate", DAYS_IN[unit])];
      setText(byId("activity-title"), title);
      byId("activity-chart").setAttribute("aria-label", `${title} over time`);
      this.activity.show({ ...shared, headline: title, points, levels: null }, isNew);
    }
    this.showReading(...(isNew ? [] : this.reading));
  }

  showReading(point, headline) {
    this.reading = [point, headline];
    const write = point?.end - point?.start < 120 ? formatTime : formatMinute;
    setText(byId("course-reading"), point?.value == null
      ? `Times in ${clock.zone}`
      : `${formatMeasure(headline, point.value, 3)} from ${write(point.start)}, for ${formatLength(point.end - point.start)}`);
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
    now: incident.ended ? "At the end" : "Now",
  };
  const levels = Object.entries(names).map(([field, name]) => {
    const value = incident[field] * scale;
    const figure = formatLevel(headline, value, incident.before, incident.peak);
    return [field, { name, value, figure, text: `${name} ${figure}` }];
  });
  return { headline, scale, levels: Object.fromEntries(levels) };
}

function hasActivityMoved({ monitors, course }, began) {
  const rated = course.filter(({ rate }) => rate != null);
  if (monitors[0] === "volume" || !rated.length) return false;
  const meanRate = (points) =>
    points.reduce((sum, { start, end, rate }) => sum + rate * (end - start), 0)
    / points.reduce((sum, { start, end }) => sum + end - start, 0);
  const ratio = meanRate(rated.filter(({ end }) => end > began))
    / meanRate(rated.filter(({ end }) => end <= began));
  return monitors.includes("volume") || ratio >= MOVED_ACTIVITY || ratio <= 1 / MOVED_ACTIVITY;
}
