// Why an incident happened: the words that grew, the segments that carry it, and typical texts.
"use strict";

// The bars span at least this share, so that a rare word looks rare.
const SHORTEST_SCALE = 0.2;

function showReasons({ headline, terms, segments, examples, examples_withheld: withheld }) {
  const show = (id, items, makeRow) => {
    byId(id).hidden = !items.length;
    fill(byId(id).querySelector("ol"), items, () => items.map(makeRow));
  };
  const largest = Math.max(SHORTEST_SCALE, ...terms.map(({ share }) => share));
  show("terms", terms, (term) => termRow(term, largest));
  show("segments", segments, (segment) => segmentRow(segment, headline));
  show("examples", examples, (text) => Object.assign(element("li", "", text), { dir: "auto" }));
  byId("withheld").hidden = !withheld;
  byId("reasons").hidden = !(terms.length || segments.length || examples.length);
}

function termRow({ term, count, share, share_before: before }, largest) {
  const bar = (side, value) => {
    const made = element("span", `bar ${side}`);
    made.style.setProperty("--size", value / largest || 0);
    return made;
  };
  const row = element(
    "li", "",
    element("bdi", "term", term),
    element("span", "bars", bar("before", before), bar("after", share)),
    element("span", "shares", element("span", "quiet", `${formatShare(before)} → `), formatShare(share)),
  );
  row.title = `In ${plural(count, "text")}`;
  return row;
}

function segmentRow(segment, headline) {
  const { field, value, cause, share_of_change: carried } = segment;
  const levels = [segment.before, segment.after];
  const [before, after] = levels.map((level) => formatLevel(headline, level, ...levels));
  const [was, is] = [segment.share_before, segment.share_after].map(formatShare);
  const how = {
    own: `From ${before} to ${after}, with ${is} of the events.`,
    new: `New, at ${after} against ${before} before, with ${is} of the events.`,
    mix: `A change of mix: it went from ${was} to ${is} of the events, and is at ${after}.`,
  }[cause];
  return element(
    "li", "",
    element("span", "term", element("bdi", "quiet", field), " ", element("bdi", "", value)),
    element("span", "shares", `${formatShare(Math.min(carried, 1))} of the change`),
    element("span", "how", how ?? ""),
  );
}
