// The list of incidents, and the words and badges that every view of an incident shares.
"use strict";

// Up to this many entries, the minor ones are listed without being asked for.
const SHORT_LIST = 8;
const TERMS_IN_A_ROW = 4;

const segmentName = ({ field, value }) => `${field} ${value}`;
const hasFallen = ({ before, peak }) => peak < before;

/** Which way it went, by shape and by word, so that colour is never the only sign. */
function directionBadge(incident) {
  const [arrow, movement] = hasFallen(incident) ? ["▼", "Fall"] : ["▲", "Rise"];
  const neutral = incident.before === incident.peak ? "◆ Change" : `${arrow} ${movement}`;
  const text = { worse: "▼ Worse", better: "▲ Better", neutral }[incident.direction];
  return element("span", `badge ${incident.direction} ${incident.severity}`, text);
}

function describeStatus({ status, began, ended }) {
  if (!ended) return capitalised(status);
  return `${capitalised(status)} after ${formatLength(secondsOf(ended) - secondsOf(began))}`;
}

/** What began in the last two days has its hour too. */
function formatBeginning({ began }) {
  const isRecent = Math.abs(Date.now() / 1000 - secondsOf(began)) < 2 * 86400;
  return (isRecent ? formatMinute : formatDay)(secondsOf(began));
}

/** What users have said of an incident. */
function attentionMarks({ acknowledged, muted_until: until }) {
  return [acknowledged && "Acknowledged", until && "Muted"].filter(Boolean);
}

function entryParts({ lead, group, matching, open, acknowledged, muted, isOneKey }) {
  const counted = (count, word) => count && `${formatCount(count)} ${word}`;
  const marks = group
    ? [counted(acknowledged, "acknowledged"), counted(muted, "muted")].filter(Boolean)
    : attentionMarks(lead);
  // With one key, it is the date that tells entries apart.
  const date = formatBeginning(lead);
  const name = element("span", "name", group?.summary ?? (isOneKey ? date : nameOf(lead.key)));
  Object.assign(name, { dir: "auto", title: name.textContent });
  const part = matching < group?.size ? `; ${formatCount(matching)} of them are listed` : "";
  const what = group
    ? ["The worst is ", element("bdi", "", nameOf(lead.key)), part]
    : [lead.summary];
  const status = !group ? describeStatus(lead) : open ? `${formatCount(open)} ongoing` : "All ended";
  const terms = group || lead.severity !== "major" ? [] : lead.terms.slice(0, TERMS_IN_A_ROW);
  return [
    name,
    directionBadge(lead),
    element("span", "what", ...what),
    element("span", "terms", ...terms.map(({ term }) => element("bdi", "", term))),
    element(
      "span", "quiet when", `${capitalised(lead.severity)} · ${isOneKey ? "" : `${date} · `}`,
      element("span", open ? "ongoing" : "", status),
      ...marks.map((mark) => ` · ${mark}`),
    ),
  ];
}

const entryIdentity = ({ lead, group }) => (group ?? lead).id;

const entryRow = {
  identify: entryIdentity,
  update(link, entry) {
    link.href = entry.group ? groupAddress(entry.group) : incidentAddress(entry.lead);
    link.className = `entry ${entry.lead.severity}${entry.group ? " many" : ""}`;
    // Parts that are replaced between a press and its release would lose the click.
    const parts = entryParts(entry);
    fill(link, parts.map((part) => part.outerHTML), () => parts);
  },
};

class IncidentList extends LinkList {
  constructor(section, onMore) {
    super(section, entryRow, onMore);
    this.more.addEventListener("click", () => (this.unfolded ||= this.folded), { capture: true });
  }

  /** Minor entries wait behind a button, unless there is little else to read. */
  showEntries({ held, major, minor, entries }, { chosenId, live, isOneKey }) {
    const isChosen = (entry) => entryIdentity(entry) === chosenId;
    this.unfolded ||= major > 0 && entries.slice(major).some(isChosen);
    this.folded = !this.unfolded && major > 0 && major <= this.limit && major + minor > SHORT_LIST;
    const none = held ? "No incident matches."
      : live ? "No incident yet. When a key changes, it appears here."
      : "No incident was found.";
    const listed = this.folded ? entries.slice(0, major) : entries;
    this.show(listed.map((entry) => ({ ...entry, isOneKey })), {
      total: major + minor,
      count: held ? `${formatCount(major)} major, ${formatCount(minor)} minor` : "",
      unfold: this.folded ? `Show ${plural(minor, "minor incident")}` : undefined,
      remark: entries.length ? "" : none,
      isChosen,
    });
    if (chosenId !== this.revealed) this.reveal();
    this.revealed = chosenId;
  }

  /** Scroll the list, and never the page, to an entry that a link has chosen. */
  reveal() {
    const row = this.list.querySelector("[aria-current=true]")?.getBoundingClientRect();
    const frame = this.scroller.getBoundingClientRect();
    if (row && (row.top > frame.bottom || row.bottom < frame.top)) {
      this.scroller.scrollTop += row.bottom - frame.bottom;
    }
  }
}
