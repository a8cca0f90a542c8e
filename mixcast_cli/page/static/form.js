// The form. Its controls are drawn from the server's description of the options.

const HORIZON = "prediction_length";
const HEADINGS = ["Holidays and plans", "Columns", "Reading the file", "More"];
const MOST_COLUMNS = 400; // that are offered for a role

/** A button that asks for a file, and then shows its name. `onChoose` gets the file, or null when it is removed. */
class FileBox {
  constructor(label, hint, onChoose) {
    const onchange = () => {
      const [file] = this.input.files;
      if (file) onChoose(file);
      this.input.value = ""; // so that the same file can be chosen again once it has changed
    };
    this.input = element("input", { type: "file", "aria-label": label, onchange });
    this.label = label;
    this.name = element("b");
    this.remove = element("button", { type: "button", className: "link", onclick: () => onChoose(null) }, "Remove");
    const ondrop = (event) => {
      event.preventDefault();
      event.stopPropagation();
      if (event.dataTransfer.files.length) onChoose(event.dataTransfer.files[0]);
    };
    const target = element("label", {}, this.input, this.name, element("small", {}, hint));
    this.node = element("div", { className: "file", ondrop }, target, this.remove);
    this.show(null);
  }

  show(file) {
    this.name.textContent = file?.name ?? this.label;
    this.remove.hidden = !file;
    this.node.classList.toggle("chosen", Boolean(file));
  }
}

class Form {
  /** `onChange` is called with the control that the visitor changed. */
  constructor({ controls, preset, models }, planBox, onChange) {
    this.controls = new Map(controls.map((control) => [control.name, control]));
    this.preset = preset;
    this.settings = { ...preset }; // only what the visitor set: the rest is worked out from the table
    this.reading = { columns: [] };
    this.onChange = onChange;
    this.fields = new Map(controls.map((control) => [control.name, element("div", { className: "field" })]));
    this.countries = element("datalist", { id: "countries" });

    this.models = models;
    this.warning = element("p", { className: "warning" });
    const choices = models.map(({ name, download }) => [name, download ? `${name} (download)` : name]);
    this.model = menu(choices, models[0].name, { onchange: () => this.chooseModel() });
    this.about = element("small", {}, models[0].about);
    const model = element(
      "div",
      { className: "field" },
      element("label", {}, "Model", this.model),
      this.about,
      this.warning,
    );
    fill(
      document.getElementById("main-controls"),
      this.fields.get(HORIZON),
      this.fields.get("holidays"),
      model,
      this.countries,
    );

    const others = controls.filter(({ name }) => name !== HORIZON && name !== "holidays");
    fill(
      document.getElementById("more-controls"),
      HEADINGS.map((heading, at) =>
        element(
          "details",
          {},
          element("summary", {}, heading),
          at === 0 && planBox.node,
          others.filter((control) => control.heading === heading).map(({ name }) => this.fields.get(name)),
        ),
      ),
    );
    this.draw();
  }

  chooseModel() {
    const { about, download } = this.models.find(({ name }) => name === this.model.value);
    this.about.textContent = about;
    this.warning.textContent = download
      ? `Forecasting with this model first downloads ${formatNumber(download)} MB from Hugging Face. Your data stays here.`
      : "";
    this.onChange({});
  }

  /** The chosen model has been used, so it is downloaded. */
  modelIsReady(name) {
    const at = this.models.findIndex((model) => model.name === name);
    this.models[at].download = 0;
    this.model.options[at].textContent = name;
    if (this.model.value === name) this.warning.textContent = "";
  }

  /** A new table keeps only the settings that do not depend on it. */
  forgetTable() {
    const { holidays } = this.settings;
    this.settings = { ...this.preset, ...(holidays && { holidays }) };
    this.reading = { columns: [] };
    this.draw();
  }

  /** Show what was worked out from the table, wherever the visitor has chosen nothing. */
  show(reading) {
    this.reading = reading;
    this.draw((control) => control.name === HORIZON || control.kind.startsWith("column"));
  }

  set(control, value) {
    if (value === "" || value === control.default) delete this.settings[control.name];
    else this.settings[control.name] = value;
    if (control.name in this.preset) this.settings[control.name] = value;
    this.onChange(control);
  }

  draw(isWanted = () => true) {
    for (const control of [...this.controls.values()].filter(isWanted)) {
      const field = this.fields.get(control.name);
      const focused = [...field.querySelectorAll("input, select")].indexOf(document.activeElement);
      if (focused >= 0 && control.kind === "number") continue; // the visitor is typing
      const scrolled = field.querySelector(".ticks")?.scrollTop;
      fill(field, this.field(control));
      field.querySelectorAll("input, select")[focused]?.focus({ preventScroll: true });
      if (scrolled) field.querySelector(".ticks").scrollTop = scrolled;
    }
  }

  field(control) {
    const { name, kind, title, help } = control;
    const value = this.settings[name];
    const hint = element("small", {}, help);
    if (kind === "columns") return this.ticks(control);
    if (kind === "switch") {
      const onchange = ({ target }) => this.set(control, target.checked);
      const box = element("input", { type: "checkbox", checked: value ?? control.default, onchange });
      return element("label", { className: "tick", title: help }, box, title);
    }
    if (kind === "menu" || kind === "column") {
      const [found] = this.reading.found?.[name] ?? [];
      const choices =
        kind === "menu" ? control.menu : this.reading.columns.slice(0, MOST_COLUMNS).map((column) => [column, column]);
      const all = [
        ["", found ? `automatic (${found})` : control.heading === "More" ? "none" : "automatic"],
        ...choices,
      ];
      if (value != null && !all.some(([choice]) => choice === value)) all.push([value, String(value)]);
      const onchange = ({ target }) => this.set(control, all[target.selectedIndex][0]);
      return element("label", {}, title, menu(all, value ?? "", { onchange }));
    }
    if (kind === "number") {
      const oninput = ({ target }) => this.set(control, target.value === "" ? "" : target.valueAsNumber);
      const shown = value ?? (name === HORIZON ? this.reading.horizon : "") ?? "";
      const input = element("input", { type: "number", min: 1, value: shown, oninput });
      if (name !== HORIZON) return [element("label", {}, title, input), hint];
      return element("label", {}, `${capitalised(this.reading.units ?? "periods")} ahead`, input);
    }
    const oninput = ({ target }) => this.set(control, target.value.trim());
    const input = element("input", { type: "text", value: value ?? "", oninput, autocomplete: "off" });
    if (name !== "holidays") return [element("label", {}, title, input), hint];
    input.setAttribute("list", "countries");
    input.placeholder = "A country, or dates";
    input.title = "A country or a region by its name, or past and coming dates: 2024-12-24, 2025-12-24";
    input.addEventListener("focus", () => this.loadCountries(), { once: true });
    return element("label", {}, title, input);
  }

  async loadCountries() {
    fill(
      this.countries,
      (await fetchJson("countries")).map((value) => element("option", { value })),
    );
  }

  /** The columns in one role. A column has one role, so ticking it takes it out of the others. */
  ticks(control) {
    const chosenFor = (name) => this.settings[name] ?? this.reading.found?.[name] ?? [];
    const columns = [...new Set([...this.reading.columns, ...[chosenFor(control.name)].flat()])].filter(
      (column) => column && column !== this.reading.found?.timestamp_column[0],
    );
    const boxes = columns.slice(0, MOST_COLUMNS).map((column) => {
      const onchange = ({ target }) => {
        const without = (name) => [chosenFor(name)].flat().filter((other) => other !== column);
        for (const { name, kind } of this.controls.values()) {
          const isTaken = target.checked && kind === "columns" && chosenFor(name).includes(column);
          if (isTaken) this.settings[name] = without(name);
        }
        this.set(control, target.checked ? [...without(control.name), column] : without(control.name));
      };
      const box = element("input", { type: "checkbox", checked: chosenFor(control.name).includes(column), onchange });
      return element("label", { className: "tick" }, box, column);
    });
    const list = element(
      "div",
      { className: "ticks" },
      boxes.length ? boxes : element("small", {}, "Choose a spreadsheet first."),
    );
    return element("fieldset", { title: control.help }, element("legend", {}, control.title), list);
  }

  /** A button that makes these settings, if there are any. */
  remedy(settings) {
    const entries = Object.entries(settings).filter(([name]) => this.controls.has(name));
    const words = entries.map(([name, value]) => {
      const { title, menu: choices } = this.controls.get(name);
      return `${title}: ${choices.find(([choice]) => choice === value)?.[1] ?? value}`;
    });
    const onclick = () => {
      for (const [name, value] of entries) this.set(this.controls.get(name), value);
      this.draw();
    };
    return (
      words.length > 0 &&
      element("button", { type: "button", className: "primary", onclick }, `Use ${words.join("; ")}`)
    );
  }

  /** Buttons that lead to these controls. */
  links(names) {
    return names.map((name) => {
      const onclick = () => {
        const field = this.fields.get(name);
        field.closest("details")?.setAttribute("open", "");
        field.querySelector("input, select")?.focus();
      };
      return [
        " ",
        element("button", { type: "button", className: "link", onclick }, `Set “${this.controls.get(name).title}”`),
      ];
    });
  }
}
