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
  // Sensors give effects, which may be negative, where the other monitors give shares.
  const write = areShares(title) ? formatShare : (value) => formatNumber(value, 2);
  const lowest = Math.min(0, ...before, ...after);
  const range = Math.max(0, ...before, ...after) - lowest || 1;
  const bar = (side, value) => {
    const made = element(
      "span", `bar ${side}`,
      element("span", "unseen", `${side} `), element("span", "amount", write(value)),
    );
    made.style.setProperty("--start", (Math.min(value, 0) - lowest) / range);
    made.style.setProperty("--size", Math.abs(value) / range);
    return made;
  };
  const list = figure.querySelector("ol");
  list.replaceChildren(...labels.map((label, index) => {
    const [old, now] = [before[index], after[index]];
    const bars = element("span", "bars", bar("before", old), bar("after", now));
    const pair = element("li", "", element("bdi", "label", label), bars);
    pair.title = `${write(old)} before, ${write(now)} after`;
    return pair;
  }));
  const short = labels.every((label) => String(label).length <= LONGEST_COLUMN_LABEL);
  list.classList.toggle("columns", short && labels.length <= 4 * FEW_COLUMNS);
  list.classList.toggle("many", labels.length > FEW_COLUMNS);
  list.classList.toggle("crowded", labels.length > 2 * FEW_COLUMNS);
  setText(figure.querySelector("h3"), title);
}
