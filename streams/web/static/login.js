// Logging in and out. The token goes to the service once, and only its cookie is kept.
"use strict";

class Login {
  constructor(source, onChange) {
    const [dialog, form] = [byId("login"), byId("login").querySelector("form")];
    byId("log-in").addEventListener("click", () => this.open());
    byId("login-cancel").addEventListener("click", () => dialog.close());
    dialog.addEventListener("close", () => form.reset());
    // Loading anew takes off the screen whatever needed the login.
    byId("log-out").addEventListener("click", () =>
      source.logOut().then(() => location.reload(), onChange));
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      try {
        await source.logIn(form.elements.token.value);
        if (!(await source.access()).trusted) throw new Error("the browser did not keep the cookie");
        dialog.close();
        onChange();
      } catch ({ message }) {
        setText(byId("login-fault"), `${capitalised(message)}.`);
        form.elements.token.select();
      }
    });
  }

  open() {
    setText(byId("login-fault"), "");
    if (!byId("login").open) byId("login").showModal();
  }

  /** `access` is null in a report. */
  show(access) {
    byId("log-in").hidden = !access?.has_login || access.trusted;
    byId("log-out").hidden = !access?.has_login || !access.trusted;
    const locked = isLocked(access);
    document.querySelector("main").hidden = locked;
    if (locked) showStatus("unready", "Log in to see this page");
    if (locked && !this.wasLocked) this.open();
    this.wasLocked = locked;
    setText(byId("withheld"), access?.has_login
      ? "Log in to read typical texts."
      : "Typical texts are withheld beyond loopback. Set CROWDSHIFT_TOKEN to add a login.");
  }
}

const isLocked = (access) => Boolean(access?.private && !access.trusted);
