// Turns an incident's course into steps that a person can read: each has a start, an end and a value.
"use strict";

// The stretch before an incident is at most and at least these shares of what follows it.
const LONGEST_LEAD = 0.6;
const SHORTEST_LEAD = 0.15;
// A mean of fewer events shows more noise than change. A large incident can afford the upper bound.
const STEADY_EVENTS = [10, 40];
const MOST_LEVEL_STEPS = 30;
const MOST_RATE_STEPS = 60;
// Neighbours that differ by three standard errors are a jump. This is the square of that.
const JUMP = 9;

/** The times to show, of what is known from `first` to `last`, which may be years. */
function viewOf(first, began, last) {
  const length = last - began || began - first || 60;
  const lead = Math.max(Math.min(began - first, LONGEST_LEAD * length), SHORTEST_LEAD * length);
  return [began - lead, last + length / 100];
}

/** The points with a measured level. Of some measures the course only repeats the level before. */
function measuredPoints({ course, began, before }) {
  const past = course.filter(({ end }) => end <= secondsOf(began));
  const isRepeated = past.every(({ level }) => Math.abs(level - before) <= 1e-5 * Math.abs(before));
  return course.slice(isRepeated ? past.length : 0).filter(({ level }) => level != null);
}

/** A segment's past is one mean, and its first measured level covers all since the beginning. */
function segmentPoints({ course, began }) {
  const first = course.find(({ end, level }) => end > secondsOf(began) && level != null);
  return course
    .filter(({ level }) => level != null)
    .map((point) => (point === first ? { ...point, start: Math.min(point.start, secondsOf(began)) } : point));
}

/** Whether the key's history must supply what came before. It knows nothing of segments. */
const lacksPast = (incident) =>
  incident.course.length > 0 && !incident.segment
  && !(measuredPoints(incident)[0]?.start < secondsOf(incident.began) - 1e-3);

/** The mean level, in steps with enough events. No step is joined across one of `cuts`. */
function levelSteps(incident, [from], cuts) {
  const { segment, segments } = incident;
  const own = segment && segments.find((one) => segmentName(one) === segmentName(segment));
  const share = own?.share_after ?? 1;
  const steps = (segment ? segmentPoints(incident) : measuredPoints(incident))
    .filter(({ end }) => end > from)
    .map(({ start, end, level, rate }) => {
      const weight = rate == null ? STEADY_EVENTS[0] : (rate * (end - start)) / 86400;
      return { start, end, value: level, weight: Math.max(weight * share, 1) };
    });
  const [[fewest, most], events] = [STEADY_EVENTS, incident.events * share];
  const least = Math.min(Math.max(events / MOST_LEVEL_STEPS, fewest), most, events / 3);
  return joinSteps(steps, least, cuts);
}

/** The events in `days`, in steps that are wide enough to see. */
function rateSteps({ course }, [from, until], cuts, days) {
  const steps = course
    .filter(({ end, rate }) => end > from && rate != null)
    .map(({ start, end, rate }) => ({ start, end, value: rate * days, weight: end - start }));
  return joinSteps(steps, (until - from) / MOST_RATE_STEPS, cuts);
}

/** `steps`, after those of a key's history. Its points meet halfway, or where the incident `began`. */
function afterHistory(steps, { time, value }, began, scale) {
  const edge = (at) => {
    const [earlier, later] = [time[at - 1] ?? time[at], time[at] ?? time[at - 1]];
    return earlier < began && began <= later ? began : (earlier + later) / 2;
  };
  const until = steps[0]?.start ?? Infinity;
  const earlier = value.map((level, at) => ({
    start: edge(at), end: Math.min(edge(at + 1), until), value: level == null ? null : level * scale,
  }));
  return [...earlier.filter(({ start }) => start < until), ...steps];
}

/** Join each step that weighs under `least` to a neighbour, most alike first, which keeps jumps sharp. */
function joinSteps(steps, least, cuts) {
  const side = ({ start, end }) => cuts.filter((cut) => cut < (start + end) / 2).length;
  const under = (weight, one, next) => Math.min(one.weight, next.weight) < weight && side(one) === side(next);
  const noise = steps.slice(1).reduce((sum, next, at) => sum + detailLost(steps[at], next), 0) / steps.length;
  // Without a cap on its weight, one step would swallow its light neighbours one after another.
  const even = joinWhile(steps, (one, next) =>
    under(least, one, next) && one.weight + next.weight <= 2 * least && detailLost(one, next) <= JUMP * noise);
  return joinWhile(even, (one, next) => under(least / 2, one, next));
}

/** What joining two steps adds to the squared error: Ward's criterion. */
const detailLost = (one, next) =>
  ((one.weight * next.weight) / (one.weight + next.weight)) * (one.value - next.value) ** 2;

function joinWhile(steps, mayJoin) {
  for (;;) {
    const costs = steps.slice(1).map((next, at) => (mayJoin(steps[at], next) ? detailLost(steps[at], next) : Infinity));
    const cheapest = Math.min(...costs);
    if (!Number.isFinite(cheapest)) return steps;
    const at = costs.indexOf(cheapest);
    const [one, next] = [steps[at], steps[at + 1]];
    const weight = one.weight + next.weight;
    const value = (one.weight * one.value + next.weight * next.value) / weight;
    steps.splice(at, 2, { start: one.start, end: next.end, value, weight });
  }
}
