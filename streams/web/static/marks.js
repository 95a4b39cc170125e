// What is drawn over a history: the chosen change, and a flag for each other alarm.
"use strict";

function drawBehind(pen, { change, levels, others }) {
  if (change) pen.band(pen.x(change.began), pen.x(change.noticed));
  if (levels) drawLevels(pen, levels, others);
}

function drawInFront(pen, { change, levels, others }) {
  for (const other of others) if (pen.shows(other.noticed)) pen.flag(pen.x(other.noticed));
  if (change) drawMoments(pen, change);
  if (levels) labelLevels(pen, levels);
}

function drawMoments(pen, { began, noticed }) {
  const [start, end] = [pen.x(began), pen.x(noticed)];
  // The two labels face away from each other, and move together to stay on the canvas.
  const [first, second] = [pen.width("Began") + 5, pen.width("Noticed") + 5];
  const secondAt = Math.min(Math.max(end, first) + 5, pen.edge - second + 5);
  const firstAt = Math.max(Math.min(start, secondAt - 5) - first, 0);
  for (const [time, text, at, dash] of [
    [began, "Began", firstAt, [4, 3]],
    [noticed, "Noticed", secondAt, []],
  ]) {
    if (!pen.shows(time)) continue;
    pen.line([pen.x(time), pen.top - 4], [pen.x(time), pen.bottom], "alarm", 1.25, dash);
    pen.label(text, at, pen.top - 12, "alarm");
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

/** Draws on a plot in CSS pixels. */
class Pen {
  static use(plot, draw) {
    plot.ctx.save();
    plot.ctx.scale(uPlot.pxRatio, uPlot.pxRatio);
    Object.assign(plot.ctx, {
      font: `600 12px ${CHART_FONT}`, textAlign: "left", textBaseline: "middle", lineJoin: "round",
    });
    draw(new Pen(plot));
    plot.ctx.restore();
  }

  constructor(plot) {
    const [left, top, width, height] =
      ["left", "top", "width", "height"].map((side) => plot.bbox[side] / uPlot.pxRatio);
    Object.assign(this, { plot, left, top, right: left + width, bottom: top + height });
    this.context = plot.ctx;
    this.edge = plot.width;
  }

  shows(time) {
    return time >= this.plot.scales.x.min && time <= this.plot.scales.x.max;
  }

  /** A time that is not on show is put at the nearer edge. */
  x(time) {
    return Math.min(Math.max(this.left + this.plot.valToPos(time, "x"), this.left), this.right);
  }

  y(value) {
    return this.top + this.plot.valToPos(value, "y");
  }

  width(text) {
    return this.context.measureText(text).width;
  }

  line(from, to, name, lineWidth, dash = []) {
    Object.assign(this.context, { strokeStyle: colour(name), lineWidth });
    this.context.setLineDash(dash);
    this.context.stroke(new Path2D(`M${from} L${to}`));
  }

  band(start, end) {
    this.context.fillStyle = colour("band");
    this.context.fillRect(start, this.top, end - start, this.bottom - this.top);
  }

  flag(x) {
    this.context.fillStyle = colour("alarm");
    this.context.fill(new Path2D(`M${x},${this.bottom - 7} l4,7 h-8 z`));
  }

  label(text, x, y, name) {
    Object.assign(this.context, { strokeStyle: colour("card"), lineWidth: 5, fillStyle: colour(name) });
    this.context.setLineDash([]);
    this.context.strokeText(text, x, y);
    this.context.fillText(text, x, y);
  }
}
