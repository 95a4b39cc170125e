// Incidents as a CSV file in which a spreadsheet finds nothing to run.
"use strict";

// Excel reads a file as UTF-8 only if it starts with this.
const BYTE_ORDER_MARK = "\ufeff";
// A sign that starts a formula, at either width, even behind blanks or invisible characters.
const FORMULA = String.raw`[\s\p{C}]*[=+\-@＝＋－＠﹦﹢﹣﹫−]`;
const RUNNABLE = new RegExp(String.raw`^(?:[\t\r\n]|${FORMULA})`, "u");
// Where lists are split at semicolons, a spreadsheet may start a cell inside a quoted text.
const RUNNABLE_INSIDE = new RegExp(String.raw`([;\t\r\n])(?="*${FORMULA})`, "gu");

const spreadsheetTime = (iso) => iso?.slice(0, 19).replace("T", " ");
const CSV_COLUMNS = {
  key: ({ key }) => key,
  name: ({ key }) => nameOf(key),
  severity: ({ severity }) => severity,
  direction: ({ direction }) => direction,
  status: ({ status }) => status,
  began_utc: ({ began }) => spreadsheetTime(began),
  noticed_utc: ({ noticed }) => spreadsheetTime(noticed),
  ended_utc: ({ ended }) => spreadsheetTime(ended),
  summary: ({ summary }) => summary,
  headline: ({ headline }) => headline,
  segment: ({ segment }) => segment && segmentName(segment),
  before: ({ before }) => before,
  peak: ({ peak }) => peak,
  now: ({ now }) => now,
  events: ({ events }) => events,
  score: ({ score }) => score,
  terms: ({ terms }) => terms.map(({ term }) => term).join(", "),
  segments: ({ segments }) => segments.map(segmentName).join(", "),
  example_1: ({ examples }) => examples[0],
  example_2: ({ examples }) => examples[1],
  example_3: ({ examples }) => examples[2],
  monitors: ({ monitors }) => monitors.join(", "),
  alarms: ({ alarms }) => alarms.length,
  id: ({ id }) => id,
};

/** Numbers are written bare, so a negative one stays a number. Text is quoted and disarmed. */
function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const text = (RUNNABLE.test(value) ? "'" : "") + value.replace(RUNNABLE_INSIDE, "$1'");
  return `"${text.replaceAll('"', '""')}"`;
}

function saveAsCsv(incidents) {
  const readers = Object.values(CSV_COLUMNS);
  const rows = incidents.map((incident) => readers.map((read) => csvCell(read(incident))));
  const lines = [Object.keys(CSV_COLUMNS), ...rows].map((row) => `${row.join(",")}\r\n`);
  const file = new Blob([BYTE_ORDER_MARK, ...lines], { type: "text/csv;charset=utf-8" });
  const link = Object.assign(element("a"), { href: URL.createObjectURL(file), download: "incidents.csv" });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
