// The dialog of an adjustment or a withdrawal: a form, then its preview, and only from there "Apply".

import { tell } from "./actions.js";
import { adjustmentFields, adjustmentRequest, FIRST_VALUES, textField } from "./adjustment-form.js";
import { previewOf } from "./adjustment-preview.js";
import { h, render } from "./dom.js";
import { sentence, words } from "./format.js";
import { apiAddress } from "./route.js";
import { call, HEAVY_PATIENCE } from "./server.js";
import { spanInWords } from "./written-times.js";

const dialog = document.getElementById("dialog");
// A console without logins asks for it, and need not ask twice.
let lastName = "";

/** `runs` are those to choose from, and `given` the values that the form starts with. */
export function openAdjustment(page, runs, given) {
  const values = { ...FIRST_VALUES, ...given, run: given.run ?? runs[0] };
  const gases = new Map();
  function fields(form) {
    const { run } = values;
    if (!gases.has(run)) {
      gases.set(run, null);
      // A run that has left the site file has no gas, and is adjusted alone.
      call("GET", apiAddress("runs", run)).then(({ gas }) => (gases.set(run, gas), form.draw()), () => {});
    }
    return adjustmentFields(form, runs, gases.get(run));
  }
  open(page, runs.length > 1 ? "Adjust" : `Adjust ${values.run}`, values, fields, () => adjustmentRequest(values, gases.get(values.run)));
}

export function openWithdrawal(page, entry) {
  const fields = () => [
    h("p", `${words(entry.kind)}, `, spanInWords(entry), entry.description && `: ${entry.description}`),
    h("p.hint", "The whole entry is taken back, for all its runs and months. It stays in the journal."),
  ];
  open(page, `Withdraw entry ${entry.entry}`, {}, fields, () => ({ withdraw: entry.entry }));
}

function open(page, title, values, fields, request) {
  const closed = new AbortController();
  const form = { values: Object.assign(values, { reason: "", who: lastName }), draw };
  let preview = null;
  let isOutdated = false;
  let waiting = "";
  let problem = "";

  async function step(label, work) {
    if (waiting) return;
    [waiting, problem] = [label, ""];
    draw();
    await work().catch((error) => (problem = sentence(error.message)));
    waiting = "";
    draw();
    // Never on "Apply", where a key that is held down would press it.
    if (!closed.signal.aborted) dialog.querySelector(problem ? ".problem" : "h2").focus();
  }

  const show = () => step("Calculating…", async () => {
    const author = page.status.logins ? {} : { who: (lastName = values.who) };
    preview = await call("POST", "api/adjustments/preview", { ...request(), ...author, reason: values.reason }, null, closed.signal);
    isOutdated = false;
  });

  const apply = () => step("Applying…", async () => {
    try {
      const { entry } = await call("POST", "api/adjustments", { preview: preview.preview }, HEAVY_PATIENCE);
      tell(`Applied as entry ${entry} of the journal.`);
      if (!closed.signal.aborted) dialog.close();
    } catch (error) {
      isOutdated = error.status === 409;
      if (!error.status) error.message += ", so it may or may not be applied. Press Apply again: it never applies twice";
      if (closed.signal.aborted) tell(sentence(error.message), true);
      throw error;
    } finally {
      page.refresh();
    }
  });

  function draw() {
    if (closed.signal.aborted) return;
    const button = (label, onclick) => h("button", { type: "button", disabled: waiting === "Applying…", onclick }, label);
    const applies = preview && !isOutdated;
    const onsubmit = (event) => (event.preventDefault(), applies ? apply() : show());
    render(dialog, h("form.adjustment", { key: preview ? "preview" : "form", class: preview && "wide", onsubmit },
      h("h2", { id: "dialog-title", tabindex: -1 }, title),
      preview ? h("div.preview", { class: isOutdated && "outdated" }, previewOf(preview)) : h("fieldset", { disabled: Boolean(waiting) },
        fields(form),
        textField(form, "reason", "Reason", { maxlength: 1000 }),
        !page.status.logins && textField(form, "who", "Your name", { maxlength: 100 })),
      h("p.problem", { role: "alert", tabindex: -1 }, problem),
      h("div.actions",
        button("Cancel", () => dialog.close()),
        preview && !waiting && button("Change", () => (([preview, problem] = [null, ""]), draw())),
        h("button.primary", { disabled: Boolean(waiting) }, waiting || (applies ? "Apply" : preview ? "Preview again" : "Preview")))));
  }

  dialog.addEventListener("close", () => closed.abort(), { once: true });
  render(dialog);
  draw();
  dialog.showModal();
}
