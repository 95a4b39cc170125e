// An incident's course: a stretch before it, its span shaded, and its levels and alarms marked.
"use strict";

class CourseChart extends TimeChart {
  /**
   * `points` have a `start`, an `end` and a `value`. `levels` has the `before`, `peak` and `now`
   * to mark, each with its label, or is null for a chart that only accompanies another.
   */
  show({ headline, points, span, tone, levels, alarms }, isNew) {
    const steps = points.flatMap((point, index) => {
      const isJoined = points[index + 1]?.start <= point.end;
      return [[point.start, point.value], ...(isJoined ? [] : [[point.end, point.value]])];
    });
    this.data = [steps.map(([time]) => time), steps.map(([, value]) => value), steps.map(() => null)];
    Object.assign(this, { headline, points, span, tone, levels, alarms });
    if (isNew) this.zoom = null;
    this.draw();
  }

  options() {
    const options = super.options();
    Object.assign(options.series[1], {
      paths: uPlot.paths.stepped({ align: 1 }), width: 2, points: { show: false }, spanGaps: false,
    });
    // Both charts have the same margins, so that their times line up.
    options.axes[1].size = 56;
    options.cursor.points = { show: false };
    options.hooks.setCursor = [(plot) => {
      const time = plot.cursor.left >= 0 ? plot.posToVal(plot.cursor.left, "x") : NaN;
      this.onReading(this.points.find(({ start, end }) => start <= time && time <= end), this);
    }];
    if (this.levels) return options;
    options.padding[0] = 6;
    Object.assign(options.series[1], { width: 1.5, fill: () => `${colour("line")}33` });
    options.axes[1].space = 20;
    Object.assign(options.axes[0], { values: () => [], size: 8 });
    return options;
  }

  wholeSpan() {
    const { began, ended } = this.span;
    const [first, last] = [Math.min(this.data[0][0], began), Math.max(this.data[0].at(-1), ended)];
    const margin = (last - first) / 100 || 30;
    return [first - margin, last + margin];
  }

  valueSpan() {
    const marked = Object.values(this.levels ?? {}).map(({ value }) => value);
    const values = [...this.data[1], ...marked].filter(Number.isFinite);
    if (!values.length) return [0, 1];
    const [low, high] = [Math.min(...values), Math.max(...values)];
    if (!this.levels) return [0, 1.1 * high || 1];
    const margin = (high - low) / 5 || Math.abs(high) / 10 || 1;
    return [low - margin, high + margin];
  }

  drawBehind(pen) {
    const { span: { began, ended }, levels, tone } = this;
    pen.band(pen.x(began), pen.x(ended), tone);
    if (!levels) return;
    const before = pen.y(levels.before.value);
    pen.line([pen.left, before], [pen.x(began), before], "before", 2);
    pen.line([pen.x(began), before], [pen.right, before], "before", 1.25, [2, 3]);
    const peak = pen.y(levels.peak.value);
    pen.line([pen.x(began), peak], [pen.x(ended), peak], tone, 1.25, [2, 3]);
  }

  drawInFront(pen) {
    const { span: { began, ended, ending }, levels, tone } = this;
    if (!levels) return;
    for (const time of this.alarms) if (pen.shows(time)) pen.flag(pen.x(time));
    drawMoments(pen, [began, "Began"], [ended, ending], tone);
    const { before, peak, now } = levels;
    const outward = peak.value >= before.value ? -12 : 12;
    const placed = [];
    // A label that would cover an earlier one is left out: the same figures stand above the chart.
    const put = ({ text, value }, x, shift, name) => {
      const [width, y] = [pen.width(text), pen.y(value) + shift];
      const left = Math.max(Math.min(x, pen.edge - width - 2), pen.left + 4);
      const covers = (at) => Math.abs(at.y - y) < 15 && left < at.right + 6 && at.left < left + width + 6;
      if (placed.some(covers)) return;
      placed.push({ y, left, right: left + width });
      pen.label(text, left, y, name);
    };
    put(peak, pen.x(this.timeOf(peak.value)) - pen.width(peak.text) / 2, outward, tone);
    put(before, pen.x(began) - pen.width(before.text) - 8, -outward, "before");
    if (!pen.shows(ended)) return;
    pen.dot(pen.x(ended), pen.y(now.value), "text");
    put(now, pen.x(ended) + 8, -outward, "text");
  }

  /** When, during the incident, the line came nearest to a level. */
  timeOf(level) {
    const { began, ended } = this.span;
    const during = this.points.filter(({ start, end, value }) => end > began && start < ended && value != null);
    const [nearest] = during.sort((a, b) => Math.abs(a.value - level) - Math.abs(b.value - level));
    return nearest ? (nearest.start + nearest.end) / 2 : (began + ended) / 2;
  }
}
