// The visitor's edits of the plan. They stay in the browser, and go with every request for a forecast.

class PlanEditor {
  /** `onChange` is called after each edit, and `onApply` when the visitor wants the forecast that follows. */
  constructor(onChange, onApply) {
    this.edits = new Map();
    this.onChange = onChange;
    const undo = () => {
      this.clear();
      onApply();
    };
    this.apply = element(
      "button",
      { type: "button", className: "primary", onclick: onApply },
      "Forecast with this plan",
    );
    this.undo = element("button", { type: "button", onclick: undo }, "Undo all edits");
    this.hint = element("span", { className: "aside" });
    this.buttons = element("div", { className: "bar" }, this.apply, this.undo, this.hint);
  }

  get(series, column, time) {
    return this.edits.get(JSON.stringify([series, column, time]))?.value;
  }

  set(series, column, time, value) {
    this.edits.set(JSON.stringify([series, column, time]), { series, column, time, value });
    this.changed();
  }

  clear() {
    this.edits.clear();
    this.changed();
  }

  list() {
    return [...this.edits.values()];
  }

  /** Many cells may be set at once, and are reported once. */
  changed() {
    if (this.isDue) return;
    this.isDue = true;
    queueMicrotask(() => {
      this.isDue = false;
      this.onChange();
    });
  }

  show(isStale) {
    this.apply.disabled = !isStale;
    this.undo.hidden = this.edits.size === 0;
    this.hint.textContent = isStale
      ? "The forecast below does not have your changes yet."
      : "You can also edit single cells.";
  }
}
