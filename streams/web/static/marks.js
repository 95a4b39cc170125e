// What charts draw their marks with.
"use strict";

/** Two moments, each a time and its label. The first is an estimate, and so is dashed. */
function drawMoments(pen, [from, fromText], [until, untilText], name) {
  // The two labels face away from each other, and move together to stay on the canvas.
  const [first, second] = [pen.width(fromText) + 5, pen.width(untilText) + 5];
  const secondAt = Math.min(Math.max(pen.x(until), first) + 5, pen.edge - second + 5);
  const firstAt = Math.max(Math.min(pen.x(from), secondAt - 5) - first, 0);
  for (const [time, text, at, dash] of [
    [from, fromText, firstAt, [4, 3]],
    [until, untilText, secondAt, []],
  ]) {
    if (!pen.shows(time)) continue;
    pen.line([pen.x(time), pen.top - 4], [pen.x(time), pen.bottom], name, 1.25, dash);
    pen.label(text, at, pen.top - 12, name);
  }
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

  band(start, end, name = "alarm") {
    this.context.fillStyle = `${colour(name)}1a`;
    this.context.fillRect(start, this.top, end - start, this.bottom - this.top);
  }

  dot(x, y, name) {
    this.context.fillStyle = colour(name);
    this.context.fill(new Path2D(`M${x - 4},${y} a4,4 0 1 0 8,0 a4,4 0 1 0 -8,0`));
  }

  flag(x, name = "alarm") {
    this.context.fillStyle = colour(name);
    this.context.fill(new Path2D(`M${x},${this.bottom - 7} l4,7 h-8 z`));
  }

  label(text, x, y, name) {
    Object.assign(this.context, { strokeStyle: colour("card"), lineWidth: 5, fillStyle: colour(name) });
    this.context.setLineDash([]);
    this.context.strokeText(text, x, y);
    this.context.fillText(text, x, y);
  }
}
