// A key's history, with a change marked: when it began, when it was noticed, and both levels.
"use strict";

const POINTS_BESIDE = 12;
const SQUEEZED = 1 / 5;

class HistoryChart extends TimeChart {
  show({ headline, points }, alarms, alarm, isNew) {
    const timed = (line) => ({
      ...line, began: secondsOf(line.change_time), noticed: secondsOf(line.time),
    });
    this.data = [points.time, points.value, points.truth ?? points.time.map(() => null)];
    this.others = alarms.filter((other) => other.id !== alarm.id).map(timed);
    this.change = alarm && timed(alarm);
    this.headline = headline;
    // The levels of an alarm that measured something else have no place on this axis.
    this.levels = alarm?.headline === headline ? this.change : null;
    if (isNew) this.zoom = alarm ? this.openingZoom() : null;
    this.draw();
  }

  zoomToChange() {
    this.zoomTo(this.spanAround(POINTS_BESIDE / 3));
  }

  /** A change that would be squeezed into a corner of a long history opens close up. */
  openingZoom() {
    const [[from, until], [first, last]] = [this.spanAround(POINTS_BESIDE), this.wholeSpan()];
    return until < last && until - from < SQUEEZED * (last - first) ? [from, until] : null;
  }

  /** The change, and so many points on each side of it. */
  spanAround(count) {
    const [times, [first, last]] = [this.data[0], this.wholeSpan()];
    return [
      times.filter((time) => time < this.change.began).at(-count) ?? first,
      times.filter((time) => time > this.change.noticed).at(count - 1) ?? last,
    ];
  }

  wholeSpan() {
    const times = [this.data[0][0], this.data[0].at(-1), this.change?.began, this.change?.noticed]
      .filter(Number.isFinite);
    const [first, last] = [Math.min(...times), Math.max(...times)];
    const margin = (last - first) / 100 || 30;
    return times.length ? [first - margin, last + margin] : [0, 1];
  }

  /** Another alarm's spike may run off the chart, or it would flatten the chosen change. */
  valueSpan() {
    const [[times, ...lines], [from, until]] = [this.data, this.zoom ?? this.wholeSpan()];
    const within = (time, { began, noticed }) => Math.abs(time - began) <= 2 * (noticed - began);
    const spikes = this.others.filter((other) => other.pattern === "spike");
    const counts = (_, index) => {
      const time = times[index];
      // The line also reaches to the nearest point outside the view.
      if ((times[index + 1] ?? time) < from || (times[index - 1] ?? time) > until) return false;
      return !spikes.some((spike) => within(time, spike)) || within(time, this.change);
    };
    const drawn = lines.flatMap((line) => line.filter(counts));
    const values = [...drawn, this.levels?.before, this.levels?.after].filter(Number.isFinite);
    if (!values.length) return [0, 1];
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const margin = (high - low) / 6 || Math.abs(high) / 10 || 1;
    return [low - margin, high + margin];
  }

  drawBehind(pen) {
    const { change, levels, others } = this;
    if (change) pen.band(pen.x(change.began), pen.x(change.noticed));
    if (levels) drawLevels(pen, levels, others);
  }

  drawInFront(pen) {
    const { change, levels, others } = this;
    for (const other of others) if (pen.shows(other.noticed)) pen.flag(pen.x(other.noticed));
    if (change) drawMoments(pen, [change.began, "Began"], [change.noticed, "Noticed"], "alarm");
    if (levels) labelLevels(pen, levels);
  }
}

/** Each level reaches to the neighbouring change. Beyond its alarm, the new one is only a guide. */
function drawLevels(pen, { began, noticed, before, after }, others) {
  const earlier = others.filter((other) => other.noticed < began).map((other) => other.began);
  const later = others.filter((other) => other.noticed > noticed).map((other) => other.began);
  const stretch = (from, until, level, ...style) =>
    pen.line([pen.x(from), pen.y(level)], [pen.x(until), pen.y(level)], ...style);
  stretch(Math.max(...earlier), began, before, "before", 3);
  stretch(began, noticed, after, "after", 3);
  stretch(noticed, Math.max(Math.min(...later), noticed), after, "after", 2, [2, 3]);
}

/** The labels are on the outer sides of the step, where the line seldom is. */
function labelLevels(pen, levels) {
  const { began, noticed, before, after } = levels;
  const [old, now] = formatLevels(levels);
  const outward = after >= before ? -14 : 14;
  const put = (name, text, x, y) => {
    const inside = Math.min(Math.max(x, pen.left + 4), pen.right - pen.width(text) - 4);
    pen.label(text, inside, y, name);
  };
  if (pen.shows(began)) {
    const text = `Before ${old}`;
    put("before", text, pen.x(began) - pen.width(text) - 8, pen.y(before) - outward);
  }
  if (pen.shows(noticed)) put("after", `After ${now}`, pen.x(noticed) + 8, pen.y(after) + outward);
}
