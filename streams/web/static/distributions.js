// The shares before and after a change, as pairs of bars that a screen reader can also read.
"use strict";

const LONGEST_COLUMN_LABEL = 9;
const FEW_COLUMNS = 6;

function showDistributions(figure, distributions) {
  const signature = JSON.stringify(distributions ?? null);
  figure.hidden = !distributions;
  if (!distributions || figure.signature === signature) return;
  figure.signature = signature;

  const { title, labels, before, after } = distributions;
  const largest = Math.max(...before, ...after) || 1;
  const bar = (side, share) => {
    const made = element(
      "span", `bar ${side}`,
      element("span", "unseen", `${side} `), element("span", "share", formatShare(share)),
    );
    made.style.setProperty("--size", share / largest);
    return made;
  };
  const list = figure.querySelector("ol");
  list.replaceChildren(...labels.map((label, index) => {
    const [old, now] = [before[index], after[index]];
    const bars = element("span", "bars", bar("before", old), bar("after", now));
    const pair = element("li", "", element("bdi", "label", label), bars);
    pair.title = `${formatShare(old)} before, ${formatShare(now)} after`;
    return pair;
  }));
  const short = labels.every((label) => String(label).length <= LONGEST_COLUMN_LABEL);
  list.classList.toggle("columns", short && labels.length <= 4 * FEW_COLUMNS);
  list.classList.toggle("many", labels.length > FEW_COLUMNS);
  list.classList.toggle("crowded", labels.length > 2 * FEW_COLUMNS);
  setText(figure.querySelector("h3"), title);
}
