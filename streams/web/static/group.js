// Many keys that moved together, each with a link to its own incident.
"use strict";

class GroupPane {
  constructor(onMore) {
    this.list = new LinkList(byId("members"), entryRow, onMore);
  }

  show({ group, matching, incidents }) {
    if (group.id !== this.id) this.list.reset();
    this.id = group.id;
    const part = matching < group.size
      ? ` ${formatCount(matching)} of the ${formatCount(group.size)} are listed.`
      : "";
    setText(byId("group-title"), group.summary);
    setText(
      byId("group-about"),
      `They changed at about the same time, so look for one cause, such as the feed itself.${part}`,
    );
    this.list.show(incidents.map((lead) => ({ lead, open: lead.status === "ongoing" })), {
      total: matching,
      remark: incidents.length ? "" : "None of them matches the filters.",
      isChosen: () => false,
    });
  }
}
