// What is drawn over a history: the chosen change, and a flag for each other alarm.
"use strict";

function drawMarks(plot, change, others) {
  const pen = new Pen(plot);
  pen.context.save();
  pen.context.scale(uPlot.pxRatio, uPlot.pxRatio);
  pen.context.font = `600 12px ${CHART_FONT}`;
  pen.context.textAlign = "left";
  pen.context.textBaseline = "middle";
  for (const other of others) if (pen.shows(other.noticed)) pen.flag(pen.x(other.noticed));
  if (change) {
    drawMoments(pen, change);
    drawLevels(pen, change, others);
  }
  pen.context.restore();
}

function drawMoments(pen, { began, noticed }) {
  const [start, end] = [pen.x(began), pen.x(noticed)];
  pen.context.fillStyle = colour("band");
  pen.context.fillRect(start, pen.top, end - start, pen.bottom - pen.top);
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

/** Each level is drawn as far as the neighbouring change. */
function drawLevels(pen, { began, noticed, before, after }, others) {
  const earlier = others.filter((other) => other.noticed < began).map((other) => other.began);
  const later = others.filter((other) => other.noticed > noticed).map((other) => other.began);
  const from = pen.x(Math.max(-Infinity, ...earlier));
  const until = pen.x(Math.max(Math.min(Infinity, ...later), noticed));
  const texts = formatPair(before, after);
  const levels = [
    ["before", before, after, from, pen.x(began), `Before ${texts[0]}`],
    ["after", after, before, pen.x(began), until, `After ${texts[1]}`],
  ];
  for (const [name, level, opposite, start, end, text] of levels) {
    if (level == null || end <= pen.left || start >= pen.right) continue;
    const [y, width] = [pen.y(level), pen.width(text)];
    pen.line([start, y], [end, y], name, 2.5);
    const wanted = name === "before" ? end - width - 8 : pen.x(noticed) + 8;
    const at = Math.min(Math.max(wanted, pen.left + 4), pen.right - width - 4);
    const above = name === "before" ? level > opposite : level >= opposite;
    pen.label(text, at, y + (above ? -13 : 13), name);
  }
}

/** Draws on a plot in CSS pixels. */
class Pen {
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

  flag(x) {
    this.context.fillStyle = colour("alarm");
    this.context.fill(new Path2D(`M${x},${this.bottom - 7} l4,7 h-8 z`));
  }

  label(text, x, y, name) {
    this.context.fillStyle = colour("card");
    this.context.fillRect(x - 3, y - 8, this.width(text) + 6, 16);
    this.context.fillStyle = colour(name);
    this.context.fillText(text, x, y);
  }
}
