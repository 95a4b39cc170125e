// Turns an incident's course into steps that a person can read: each has a start, an end and a value.
"use strict";

// The stretch before an incident is at most and at least these shares of what follows it.
const LONGEST_LEAD = 0.6;
const SHORTEST_LEAD = 0.15;
// A mean of fewer events shows more noise than change. A large incident can afford the upper bound.
const STEADY_EVENTS = [10, 40];
const MOST_LEVEL_STEPS = 30;
const MOST_RATE_STEPS = 60;

/** The times to show, of a course that may reach years back. */
function viewOf(course, began, ended) {
  const until = Math.max(course.at(-1).end, ended);
  const length = until - began || began - course[0].start || 60;
  const lead = Math.max(Math.min(began - course[0].start, LONGEST_LEAD * length), SHORTEST_LEAD * length);
  return [began - lead, until + length / 100];
}

/** The mean level, in steps with enough events. No step is joined across one of `cuts`. */
function levelSteps({ course, events, before, segment, segments }, [from], cuts) {
  // Of some measures only the level before is known, and the course repeats it.
  const past = course.filter(({ end }) => end <= cuts[0]);
  const isRepeated = past.length > 1 && past.every(({ level }) => Math.abs(level - before) <= 1e-5 * Math.abs(before));
  const own = segment && segments.find((one) => segmentName(one) === segmentName(segment));
  const steps = course.slice(isRepeated ? past.length : 0)
    .filter(({ end, level }) => end > from && level != null)
    .map(({ start, end, level, rate }) => {
      const weight = rate == null ? STEADY_EVENTS[0] : (rate * (end - start)) / 86400;
      return { start, end, value: level, weight: Math.max(weight * (own?.share_after ?? 1), 1) };
    });
  const [fewest, most] = STEADY_EVENTS;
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

/** A key's history as steps, each reaching halfway to its neighbours. */
function historySteps({ time, value }) {
  const between = (index, other) => (time[index] + (time[other] ?? time[index])) / 2;
  return value.map((level, at) => ({ start: between(at, at - 1), end: between(at, at + 1), value: level }));
}

/** Join each step that weighs under `least` to a neighbour, most alike first, which keeps jumps sharp. */
function joinSteps(steps, least, cuts) {
  const side = ({ start, end }) => cuts.filter((cut) => cut < (start + end) / 2).length;
  const cost = (one, next) => {
    if (Math.min(one.weight, next.weight) >= least || side(one) !== side(next)) return Infinity;
    return ((one.weight * next.weight) / (one.weight + next.weight)) * (one.value - next.value) ** 2;
  };
  for (;;) {
    const costs = steps.slice(1).map((next, index) => cost(steps[index], next));
    const cheapest = Math.min(...costs);
    if (!Number.isFinite(cheapest)) return steps;
    const at = costs.indexOf(cheapest);
    const [one, next] = [steps[at], steps[at + 1]];
    const weight = one.weight + next.weight;
    const value = (one.weight * one.value + next.weight * next.value) / weight;
    steps.splice(at, 2, { start: one.start, end: next.end, value, weight });
  }
}
