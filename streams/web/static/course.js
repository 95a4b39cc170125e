// An incident's course: a stretch before it, its span shaded, and its levels and alarms marked.
"use strict";

// The room left and right of the plot, the same in both charts so that their times line up.
const COURSE_MARGINS = [50, 50];

class CourseChart extends TimeChart {
  /** `levels` has the `before`, `peak` and `now` to mark, if they are in the unit of the steps. */
  show({ headline, steps, view, span, tone, levels, alarms }, isNew) {
    const corners = steps.flatMap(({ start, end, value }, index) =>
      steps[index + 1]?.start <= end ? [[start, value]] : [[start, value], [end, value]]);
    this.data = [0, 1, 2].map((column) => corners.map((corner) => corner[column] ?? null));
    Object.assign(this, { headline, steps, view, span, tone, levels, alarms });
    if (isNew) this.zoom = null;
    this.draw();
  }

  options() {
    const options = super.options();
    Object.assign(options.series[1], {
      paths: uPlot.paths.stepped({ align: 1 }), width: 2, points: { show: false },
    });
    [options.axes[1].size, options.padding[1]] = COURSE_MARGINS;
    options.axes[1].space = 32;
    const written = options.axes[1].values;
    options.axes[1].values = (plot, ticks) => written(plot, ticks).map((text, index) =>
      (text.length > 5 && ticks[index] >= 1000 ? formatCompact(ticks[index]) : text));
    options.cursor.points = { show: false };
    options.hooks.setCursor = [(plot) => {
      const time = plot.cursor.left >= 0 ? plot.posToVal(plot.cursor.left, "x") : NaN;
      this.onReading(this.steps.find(({ start, end }) => start <= time && time <= end), this);
    }];
    return options;
  }

  wholeSpan() {
    return this.view;
  }

  valuesOnShow() {
    const [from, until] = this.zoom ?? this.view;
    const seen = this.steps.filter(({ start, end }) => end >= from && start <= until);
    return [...seen, ...Object.values(this.levels ?? {})].map(({ value }) => value).filter(Number.isFinite);
  }

  valueSpan() {
    const values = this.valuesOnShow();
    if (!values.length) return [0, 1];
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const margin = (high - low) / 4 || Math.abs(high) / 10 || 1;
    return [low - margin, high + margin];
  }

  drawBehind(pen) {
    const { span: { began, ended }, levels, tone } = this;
    pen.band(pen.x(began), pen.x(ended), tone);
    if (!levels) return;
    const [before, peak] = [pen.y(levels.before.value), pen.y(levels.peak.value)];
    pen.line([pen.left, before], [pen.right, before], "before", 1.5, [5, 4]);
    pen.line([pen.x(began), peak], [pen.x(ended), peak], tone, 1.5, [5, 4]);
  }

  drawInFront(pen) {
    const { span: { began, ended, ending }, levels, tone } = this;
    for (const time of this.alarms) if (pen.shows(time)) pen.flag(pen.x(time));
    drawMoments(pen, [began, "Began"], [ended, ending], tone);
    if (!levels) return;
    const { before, peak, now } = levels;
    const outward = peak.value >= before.value ? -12 : 12;
    const put = ({ name, figure, value }, middle, shift, colourName) => {
      const text = `${name} ${figure}`;
      const left = Math.min(middle - pen.width(text) / 2, pen.right - pen.width(text) - 8);
      pen.label(text, Math.max(left, pen.left + 4), pen.y(value) + shift, colourName);
    };
    put(peak, pen.x(this.timeOf(peak.value)), outward, tone);
    put(before, pen.left, -outward, "before");
    if (!pen.shows(ended)) return;
    const y = pen.y(now.value);
    pen.dot(pen.right, y, "text");
    pen.label(ending === "Ongoing" ? "Now" : "After", pen.right + 8, y - 7, "text");
    pen.label(now.figure, Math.min(pen.right + 8, pen.edge - pen.width(now.figure)), y + 8, "text");
  }

  /** When, during the incident, the line came nearest to a level. */
  timeOf(level) {
    const { began, ended } = this.span;
    const during = this.steps.filter(({ start, end }) => end > began && start < ended);
    const [nearest] = during.sort((a, b) => Math.abs(a.value - level) - Math.abs(b.value - level));
    return nearest ? (nearest.start + nearest.end) / 2 : (began + ended) / 2;
  }
}

/** The low chart under a course, which borrows its dates and has no marks but the shading. */
class ActivityChart extends CourseChart {
  options() {
    const options = super.options();
    options.padding[0] = 6;
    Object.assign(options.series[1], { width: 1.5, fill: () => `${colour("line")}33` });
    Object.assign(options.axes[0], { values: () => [], size: 8 });
    options.axes[1].space = 20;
    return options;
  }

  valueSpan() {
    return [0, 1.1 * Math.max(0, ...this.valuesOnShow()) || 1];
  }

  drawInFront() {}
}
