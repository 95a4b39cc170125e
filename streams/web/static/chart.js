// A chart over time that can be read by pointing at it, and zoomed by dragging.
"use strict";

const CHART_FONT = "system-ui, sans-serif";
const LABEL_ROOM = 24;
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

/** A subclass sets `data` and `headline`, and gives the spans of both axes and its marks. */
class TimeChart {
  /** The times on show, or null for all of them. */
  zoom = null;

  constructor(holder, { onReading, onZoom }) {
    Object.assign(this, { holder, onReading, onZoom });
    new ResizeObserver(() => holder.clientWidth && this.plot?.setSize(this.size())).observe(holder);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
    holder.addEventListener("dblclick", () => this.zoomTo(null));
  }

  draw() {
    if (!this.data) return;
    this.plot ??= new uPlot(this.options(), this.data, this.holder);
    this.plot.setData(this.data);
  }

  zoomTo(span) {
    this.zoom = span;
    this.draw();
    this.onZoom(span);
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
        drawAxes: [(plot) => Pen.use(plot, (pen) => this.drawBehind(pen))],
        draw: [(plot) => Pen.use(plot, (pen) => this.drawInFront(pen))],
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
