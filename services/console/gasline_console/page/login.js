import { h } from "./dom.js";
import { sentence } from "./format.js";
import { call } from "./server.js";

let problem = "";

export function loginForm({ refresh, redraw }) {
  async function onsubmit(event) {
    event.preventDefault();
    const form = event.target;
    try {
      await call("POST", "api/session", Object.fromEntries(new FormData(form)));
      problem = "";
      refresh();
    } catch (error) {
      problem = sentence(error.message);
      form.elements.password.select();
      redraw();
    }
  }
  return h("form.login.card", { onsubmit },
    h("h1", h("img", { src: "page/icon.svg", alt: "" }), "gasline"),
    h("label", "Name", h("input", { name: "name", autocomplete: "username", autocapitalize: "none", required: true, autofocus: true })),
    h("label", "Password", h("input", { name: "password", type: "password", autocomplete: "current-password", required: true })),
    h("p.problem", { role: "alert" }, problem),
    h("button.primary", "Log in"));
}
