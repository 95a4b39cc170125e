// A list of links, and the rows of alarms and of keys.
"use strict";

const PAGE_SIZE = 50;
// As many keys as the service gives at once.
const MOST_ROWS = 1000;

/** A list of links that is one stop for Tab, and is walked with the arrow keys. */
class LinkList {
  limit = PAGE_SIZE;

  constructor(section, row, onMore) {
    this.row = row;
    [this.count, this.scroller, this.list, this.empty, this.more] =
      [".count", ".scroller", "ol", ".empty", ".scroller button"].map((part) => section.querySelector(part));
    this.list.addEventListener("keydown", (event) => this.walk(event));
    this.more.addEventListener("click", () => {
      this.limit = Math.min(2 * this.limit, MOST_ROWS);
      onMore();
    });
  }

  /** Forget the rows and their order, as for a new search. */
  reset() {
    this.limit = PAGE_SIZE;
    this.stale = true;
  }

  /** `unfold` is the button's text, if the rest is held back for another reason than its length. */
  show(items, { total, remark, isChosen, count = formatCount(total), unfold }) {
    if (this.stale) this.list.replaceChildren();
    this.stale = false;
    syncChildren(this.list, this.steadied(items), {
      identify: this.row.identify,
      create: () => element("li", "", element("a")),
      update: (child, item) => {
        const link = child.firstChild;
        child.item = item;
        this.row.update(link, item);
        link.setAttribute("aria-current", isChosen(item));
      },
    });
    this.keepOneTabStop();
    setText(this.count, count);
    setText(this.more, unfold ?? "Show more");
    const [cut, full] = [items.length < total, items.length >= MOST_ROWS];
    setText(this.empty, cut && full ? "Search to find the others." : remark);
    this.more.hidden = !cut || full || (items.length < this.limit && !unfold);
  }

  /** While someone is using the list, its rows keep their order and the focused one stays. */
  steadied(items) {
    if (!this.list.matches(":hover, :focus-within") && !this.scroller.scrollTop) return items;
    const fresh = new Map(items.map((item) => [this.row.identify(item), item]));
    const kept = [...this.list.children]
      .filter((child) => fresh.has(child.identity) || child.matches(":focus-within"))
      .map((child) => fresh.get(child.identity) ?? child.item);
    const known = new Set(kept.map(this.row.identify));
    items.forEach((item, index) => {
      if (!known.has(this.row.identify(item))) kept.splice(index, 0, item);
    });
    return kept;
  }

  keepOneTabStop() {
    const stop = ["a:focus", "[aria-current=true]", "a"]
      .map((selector) => this.list.querySelector(selector))
      .find(Boolean);
    for (const link of this.list.querySelectorAll("a")) link.tabIndex = link === stop ? 0 : -1;
  }

  walk(event) {
    const row = event.target.closest("li");
    const next = {
      ArrowDown: row.nextSibling,
      ArrowUp: row.previousSibling,
      Home: this.list.firstChild,
      End: this.list.lastChild,
    }[event.key];
    if (!next) return;
    event.preventDefault();
    next.firstChild.focus();
    this.keepOneTabStop();
  }
}

/** A row of plain texts, of which the first is the key. */
const textRow = ({ identify, parts, texts }) => ({
  identify,
  update(link, item) {
    if (!link.firstChild) {
      link.append(...parts.map((part) => element("span", part)));
      link.href = addressOf(item);
      link.firstChild.dir = "auto";
      link.firstChild.title = item.key;
    }
    texts(item).forEach((text, index) => setText(link.children[index], text));
  },
});

const alarmRow = (titleOf) => textRow({
  identify: (alarm) => alarm.id,
  parts: ["name", "tag", "what", "quiet"],
  texts: (alarm) => [
    nameOf(alarm.key), titleOf(alarm.monitor), alarm.summary, formatTime(secondsOf(alarm.time)),
  ],
});

const keyRow = (titleOf) => textRow({
  identify: keyIdentity,
  parts: ["name", "tag", "quiet", "alarmed"],
  texts: (line) => [
    nameOf(line.key),
    titleOf(line.monitor),
    plural(line.events, "event"),
    line.alarms ? plural(line.alarms, "alarm") : "",
  ],
});
