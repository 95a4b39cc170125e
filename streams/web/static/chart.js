// A key's history, with a change marked: when it began, when it was noticed, and both levels.
"use strict";

const CHART_FONT = "system-ui, sans-serif";
const LABEL_ROOM = 24;
const POINTS_BESIDE = 12;
const SQUEEZED = 1 / 5;
// For ticks at least so many seconds apart: the label, then what a new year or day adds to it.
const TIME_LABELS = [
  [365 * 86400, "{YYYY}"],
  [28 * 86400, "{MMM}", "\n{YYYY}"],
  [86400, "{D} {MMM}", "\n{YYYY}"],
  [60, "{HH}:{mm}", "\n{D} {MMM} {YYYY}", "\n{D} {MMM}"],
  [1, "{HH}:{mm}:{ss}", "\n{D} {MMM} {YYYY}", "\n{D} {MMM}"],
  [0.001, "{mm}:{ss}.{fff}", "\n{D} {MMM} {YYYY}", "\n{D} {MMM}"],
].map(([step, label, year, day]) => [step, label, year, null, day, null, null, null, 1]);

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

class HistoryChart {
  /** The times on show, or null for all of them. */
  zoom = null;

  constructor(holder, { onReading, onZoom }) {
    Object.assign(this, { holder, onReading, onZoom });
    new ResizeObserver(() => holder.clientWidth && this.plot?.setSize(this.size())).observe(holder);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
    holder.addEventListener("dblclick", () => this.zoomTo(null));
  }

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
    this.plot ??= new uPlot(this.options(), this.data, this.holder);
    this.draw();
  }

  draw() {
    this.plot?.setData(this.data);
  }

  zoomTo(span) {
    this.zoom = span;
    this.draw();
    this.onZoom();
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

  size() {
    return { width: this.holder.clientWidth, height: this.holder.clientHeight };
  }

  options() {
    const axis = {
      font: `12px ${CHART_FONT}`,
      stroke: () => colour("quiet"),
      grid: { stroke: () => colour("grid"), width: 1 },
      ticks: { show: false },
    };
    // The margin gets no labels for values that cannot be, such as a negative rate.
    const possible = (tick) =>
      areShares(this.headline) ? tick >= 0 && tick <= 1 : tick >= 0 || !unitOf(this.headline);
    const numbers = (_, ticks) =>
      ticks.map((tick) => (possible(tick) ? formatMeasure(this.headline, tick, 12) : ""));
    const room = (_, labels) => 16 + 7 * Math.max(3, ...(labels ?? []).map((text) => text.length));
    return {
      ...this.size(),
      padding: [LABEL_ROOM, 28, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { setScale: false }, bind: { dblclick: () => null } },
      tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), clock.zone),
      scales: {
        x: { range: () => this.zoom ?? this.wholeSpan() },
        y: { range: () => this.valueSpan() },
      },
      axes: [
        { ...axis, values: TIME_LABELS, space: 84, size: 42 },
        { ...axis, values: numbers, space: 40, size: room },
      ],
      series: [
        {},
        { stroke: () => colour("line"), width: 1.5, points: { space: 24, size: 5 } },
        { stroke: () => colour("truth"), width: 1.5, dash: [5, 4], points: { show: false } },
      ],
      hooks: {
        drawAxes: [(plot) => Pen.use(plot, (pen) => drawBehind(pen, this))],
        draw: [(plot) => Pen.use(plot, (pen) => drawInFront(pen, this))],
        setCursor: [({ cursor: { idx }, data }) =>
          this.onReading(idx == null || idx >= data[0].length ? null : data.map((row) => row[idx]))],
        setSelect: [(plot) => this.zoomToSelection(plot)],
      },
    };
  }

  zoomToSelection(plot) {
    const { left, width } = plot.select;
    const span = [left, left + width].map((position) => plot.posToVal(position, "x"));
    plot.setSelect({ width: 0, height: 0 }, false);
    if (width > 4 && span[1] - span[0] > 0.01) this.zoomTo(span);
  }
}
