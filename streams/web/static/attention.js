// Acknowledging incidents and muting keys. A report has none of this.
"use strict";

const MUTE_HOURS = [["1 hour", 1], ["8 hours", 8], ["1 day", 24], ["1 week", 168], ["30 days", 720]];

class Attention {
  constructor(source, login, onChange) {
    Object.assign(this, { source, login, onChange });
    this.bar = byId("attention");
    // Another site could frame the page, and lure a click onto a button.
    this.offered = source.live && window.top === window;
    byId("mute-length").append(...MUTE_HOURS.map(([name, hours]) =>
      new Option(`for ${name}`, hours * 3600, false, hours === 24)));
    byId("acknowledge").addEventListener("click", () =>
      this.change(() => source.acknowledge(this.target, !this.acknowledged)));
    byId("mute").addEventListener("click", () => this.change(() =>
      this.until ? source.unmute(this.key) : source.mute(this.key, Number(byId("mute-length").value))));
  }

  async change(request) {
    let remark = "";
    try {
      if (!(await request()).durable) remark = "This service will forget that when it restarts.";
    } catch ({ message, needsLogin }) {
      // The service decides, since the login may have begun or ended after the page last asked.
      if (needsLogin) this.login.open();
      else remark = `That failed: ${message}.`;
    }
    setText(byId("attention-remark"), remark);
    return this.onChange();
  }

  /** Move the buttons to the pane on show, which is of an `incident`, a group or a `key`. */
  show({ mutes }, pane, { incident, together, key }) {
    this.showMutes(mutes);
    const place = byId(pane).querySelector(".attention-place");
    this.bar.hidden = !(this.offered && place);
    if (this.bar.hidden) return;
    if (this.bar.parentNode !== place) place.append(this.bar);
    const group = pane === "group" && together.group;
    const target = group ? { kind: "groups", id: group.id } : incident && { kind: "incidents", id: incident.id };
    if (JSON.stringify([target, key]) !== JSON.stringify([this.target, this.key])) {
      setText(byId("attention-remark"), "");
    }
    Object.assign(this, { target, key, until: mutes.find((mute) => mute.key === key)?.until });
    this.acknowledged = group ? together.acknowledged === group.size : incident?.acknowledged;
    const all = group ? ` all ${formatCount(group.size)}` : "";
    byId("acknowledge").hidden = !target;
    setText(byId("acknowledge"), `${this.acknowledged ? "Unacknowledge" : "Acknowledge"}${all}`);
    byId("mute").hidden = !key;
    byId("mute-length").hidden = !key || Boolean(this.until);
    setText(byId("mute"), this.until ? "Unmute" : "Mute this key");
    setText(byId("muted-until"), this.until ? `Muted until ${formatMinute(secondsOf(this.until))}` : "");
  }

  showMutes(mutes) {
    byId("mutes").hidden = !mutes.length;
    setText(byId("mutes").querySelector(".count"), formatCount(mutes.length));
    fill(byId("mutes").querySelector("ol"), mutes, () => mutes.map(({ key, until }) => {
      const button = Object.assign(element("button", "", "Unmute"), { hidden: !this.offered });
      button.setAttribute("aria-label", `Unmute ${nameOf(key)}`);
      button.addEventListener("click", () => this.change(() => this.source.unmute(key)));
      const end = element("span", "quiet", `until ${formatMinute(secondsOf(until))}`);
      return element("li", "", element("bdi", "name", nameOf(key)), end, button);
    }));
  }
}
