// Numbers and times as people read them. Times are Unix seconds.
"use strict";

const LOCAL_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone ?? "UTC";
const LENGTHS = [[86400, "day"], [3600, "hour"], [60, "minute"], [1, "second"]];
const DAYS_IN = {
  "a minute": 1 / 1440, "an hour": 1 / 24, "a day": 1, "a week": 7, "a month": 30, "a year": 365,
};

const clock = {
  use(timeZone) {
    this.zone = timeZone;
    this.format = new Intl.DateTimeFormat("en-GB", {
      timeZone, timeZoneName: "short", day: "numeric", month: "short", year: "numeric",
      hour: "2-digit", minute: "2-digit", second: "2-digit",
    });
    const day = { timeZone, day: "numeric", month: "short", year: "numeric" };
    this.days = new Intl.DateTimeFormat("en-GB", day);
    this.minutes = new Intl.DateTimeFormat("en-GB", { ...day, hour: "2-digit", minute: "2-digit" });
  },
};

/** Keys that are shown under another name, as that of a keyless file is. */
const shownNames = new Map();
/** The rules' names, each after an expression for its keys. The first that matches wins. */
let ruleNames = [];

function nameOf(key) {
  const name = ruleNames.find(([keys]) => keys.test(key))?.[1];
  return name?.split("{key}").join(key) ?? shownNames.get(key) ?? key;
}

/** An expression for any of these patterns of keys, in which only * and ? are special. */
function keysMatching(patterns) {
  const sources = patterns.map((pattern) =>
    pattern.replace(/[\\^$.+()[\]{}|]/g, "\\$&").replaceAll("?", ".").replace(/\*+/g, ".*"),
  );
  return new RegExp(`^(?:${sources.join("|")})$`, "su");
}

const secondsOf = (iso) => Date.parse(iso) / 1000;
const formatTime = (seconds) => clock.format.format(seconds * 1000);
const formatDay = (seconds) => clock.days.format(seconds * 1000);
const formatMinute = (seconds) => clock.minutes.format(seconds * 1000).replace(", 00:00", "");
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const formatCompact = (value) => value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
const formatCount = (count) => count.toLocaleString("en");
const plural = (count, noun) => `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;

function formatLength(seconds) {
  const [unit, name] = LENGTHS.find(([length]) => seconds >= 2 * length) ?? LENGTHS.at(-1);
  return seconds < 1 ? "under a second" : plural(Math.round(seconds / unit), name);
}

function formatNumber(value, digits = 3) {
  if (value == null) return "–";
  const size = Math.abs(value);
  const extreme = size >= 1e12 || (size > 0 && size < 1e-5);
  const text = (value || 0).toLocaleString("en", {
    maximumSignificantDigits: digits,
    notation: extreme ? "scientific" : "standard",
  });
  return text.replace("-", "−");
}

/** A title says how its numbers read: "Share of ..." as percentages, "... a day" as rates. */
const areShares = (title) => title.startsWith("Share");
const unitOf = (text) => Object.keys(DAYS_IN).find((unit) => text.endsWith(` ${unit}`)) ?? "";

/** Rates come by the day. They are shown in the unit of the alarm's sentence, to agree with it. */
function inUnitOfSummary(history, alarm) {
  const unit = alarm && unitOf(alarm.headline) === "a day" && unitOf(alarm.summary);
  if (!unit) return [history, alarm];
  const headline = alarm.headline.replace(/a day$/, unit);
  const scale = (value) => value && value * DAYS_IN[unit];
  const { time, value, truth } = history?.points ?? {};
  return [
    history && { headline, points: { time, value: value.map(scale), truth: truth?.map(scale) } },
    { ...alarm, headline, before: scale(alarm.before), after: scale(alarm.after) },
  ];
}

function formatMeasure(title, value, digits) {
  const percent = areShares(title) && value != null;
  return percent ? `${formatNumber(100 * value, digits - 1)}%` : formatNumber(value, digits);
}

/** An alarm's before and after, with enough digits to tell them apart. */
function formatLevels({ headline, before, after }) {
  const ratio = Math.max(Math.abs(before), Math.abs(after)) / Math.abs(after - before);
  const digits = Number.isFinite(ratio) ? Math.ceil(Math.log10(ratio)) + 1 : 0;
  const shown = Math.min(Math.max(digits, 3), 15);
  return [before, after].map((value) => formatMeasure(headline, value, shown));
}

/** A level of a move between two others, as precisely as an incident's summary writes it. */
function formatLevel(title, value, from, to) {
  if (value == null || unitOf(title) || Math.abs(value) >= 1e12) return formatNumber(value, 2);
  const scale = areShares(title) ? 100 : 1;
  const least = scale > 1 || Math.min(Math.abs(from), Math.abs(to)) >= 20 ? 0 : 1;
  const needed = from === to ? least : Math.ceil(-Math.log10((scale * Math.abs(to - from)) / 2));
  const digits = Math.min(Math.max(least, needed), 4);
  const text = (scale * value).toLocaleString("en", {
    minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative",
  });
  return text.replace("-", "−") + (scale > 1 ? "%" : "");
}

const formatShare = (share) => (share > 0 && share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`);
