// The page: it joins the form, the server and the viewer, and runs one job at a time.

const TYPING_PAUSE = 500; // milliseconds, after which a typed setting is tried on the table
const byId = (id) => document.getElementById(id);

class Page {
  constructor(description) {
    this.megabytes = description.megabytes;
    this.visit = new Visit();
    this.job = null; // the AbortController of the one that is running
    this.plans = 0; // how often the plan's file has changed
    this.upload = null; // the promise of the last one
    this.isUnread = false; // whether the table is still to be read with the latest settings
    this.shown = null; // the request that the result on show answers
    this.madeFor = null; // the state that the result on show was made from
    const kinds = `CSV, Excel, ODS, Parquet or JSON, up to ${this.megabytes} MB. It is deleted when you close this page.`;
    const planHint = "A row for each series and coming date, with columns that the history has too, such as a price.";
    this.dataBox = new FileBox("Choose or drop a spreadsheet", kinds, (file) => (this.upload = this.takeData(file)));
    this.planBox = new FileBox("Choose or drop a plan", planHint, (file) => (this.upload = this.takePlan(file)));
    this.form = new Form(description, this.planBox, (control) => this.changed(control));
    this.editor = new PlanEditor(
      () => this.markStale(),
      () => this.forecast(),
    );
    fill(byId("data"), this.dataBox.node);

    byId("form").addEventListener("submit", (event) => {
      event.preventDefault();
      this.forecast();
    });
    byId("update").addEventListener("click", () => this.forecast());
    byId("cancel").addEventListener("click", () => this.job?.abort());
    byId("sample").addEventListener("click", () => this.trySample());
    byId("downloads").addEventListener("click", ({ target }) => target.value && this.download(target.value));
    addEventListener("dragover", (event) => event.preventDefault());
    addEventListener("drop", (event) => {
      event.preventDefault();
      if (event.dataTransfer.files.length) this.upload = this.takeData(event.dataTransfer.files[0]);
    });
    addEventListener("pageshow", (event) => event.persisted && location.reload()); // its files went when it was left
    document.body.classList.add("ready");
  }

  get asked() {
    const { settings, model } = this.form;
    return { settings, model: model.value, edits: this.editor.list(), grouping: this.viewer?.grouping };
  }

  /** All that a result depends on. */
  get state() {
    const { settings, model, edits } = this.asked;
    const all = { [HORIZON]: this.form.reading.horizon, ...settings };
    return JSON.stringify([Object.entries(all).sort(), model, edits, this.plans]);
  }

  markStale() {
    const isStale = this.madeFor !== null && this.madeFor !== this.state;
    byId("stale").hidden = !isStale || this.isForecasting;
    byId("result").classList.toggle("stale", isStale);
    for (const button of byId("downloads").children) button.disabled = isStale || Boolean(this.job);
    this.editor.show(isStale);
  }

  /** Run `work` in place of any job that is running. It resolves to whether the work was finished. */
  async run(activity, work, isForecast = false) {
    clearTimeout(this.pause);
    this.job?.abort();
    const job = (this.job = new AbortController());
    this.isForecasting = isForecast;
    this.showActivity(activity);
    fill(byId("problem"));
    this.markStale();
    try {
      await work(job.signal);
      return true;
    } catch (error) {
      if (!job.signal.aborted) this.showProblem(error);
      return false;
    } finally {
      if (this.job === job) {
        this.job = null;
        this.isForecasting = false;
        this.showActivity("");
        this.markStale();
      }
    }
  }

  ask(path, signal, onMessage, asked = this.asked) {
    return this.visit.run(path, asked, signal, (message) => {
      if ("progress" in message) this.showProgress(message.progress);
      else onMessage(message);
    });
  }

  showActivity(activity) {
    byId("status").hidden = !activity;
    byId("activity").textContent = activity;
    this.showProgress(null);
  }

  showProgress(progress) {
    const bar = byId("status").querySelector("progress");
    if (progress?.done) bar.value = progress.done / progress.total;
    else bar.removeAttribute("value");
  }

  showProblem(error) {
    const isOwn = error instanceof Problem;
    if (!isOwn) console.error(error);
    const text = isOwn ? error.message : "The page lost its connection to mixcast. Is the command still running?";
    const actions = isOwn && [this.form.remedy(error.remedy), this.form.links(error.controls)];
    fill(byId("problem"), text, actions && element("span", { className: "bar" }, actions));
    byId("problem").scrollIntoView({ block: "nearest" });
  }

  /** Settings that say how to read the table are tried at once. The others wait for the next forecast. */
  changed(control) {
    this.markStale();
    if (!this.visit.key || !["Columns", "Reading the file"].includes(control.heading)) return;
    this.isUnread = true;
    clearTimeout(this.pause);
    const read = () => this.run("Reading the table…", (signal) => this.read(signal, true));
    this.pause = setTimeout(read, control.kind === "text" ? TYPING_PAUSE : 0);
  }

  async read(signal, opens) {
    let reading;
    await this.ask("reading", signal, (message) => (reading = message.reading));
    this.isUnread = false;
    this.form.show(reading);
    const { columns, cells, roles = {}, notes = [], summary, problem } = reading;
    const headings = columns
      .slice(0, cells[0]?.length ?? 0)
      .map((name) => [name, !problem && element("small", {}, Object.hasOwn(roles, name) ? roles[name] : "\u00a0")]);
    const items = notes.map((note) => element("li", {}, note.text, this.form.links(note.controls)));
    fill(
      byId("reading"),
      element("summary", {}, summary ?? "The table's first rows"),
      simpleTable(headings, cells),
      element("ul", {}, items),
    );
    byId("reading").hidden = !columns.length;
    byId("reading").open = opens || Boolean(problem);
    if (problem) throw new Problem(problem, reading);
  }

  checkSize(file) {
    if (file?.size > this.megabytes * 2 ** 20) {
      throw new Problem(
        `${file.name} is over this page's limit of ${this.megabytes} MB. The command takes larger files.`,
      );
    }
  }

  takeData(file) {
    return this.run("Reading the table…", async (signal) => {
      this.checkSize(file);
      this.visit.close();
      this.madeFor = this.viewer = null;
      this.editor.clear();
      this.form.forgetTable();
      this.planBox.show(null);
      this.dataBox.show(null);
      byId("result").hidden = byId("reading").hidden = true;
      byId("welcome").hidden = false;
      if (!file) return;
      await this.visit.open(signal);
      await this.visit.put("data", file, signal);
      this.dataBox.show(file);
      byId("welcome").hidden = true;
      await this.read(signal, true);
    });
  }

  takePlan(file) {
    return this.run("Reading the plan…", async (signal) => {
      this.checkSize(file);
      await this.visit.put("plan", file, signal);
      this.planBox.show(file);
      this.plans += 1;
      this.editor.clear();
      if (file) delete this.form.settings[HORIZON]; // the plan's rows say how far ahead
      await this.read(signal, true);
    });
  }

  async trySample() {
    let file;
    await this.run("Making the sample…", async (signal) => {
      file = new File([await (await request("sample.csv", { signal })).blob()], "sample.csv");
    });
    if (file && (await this.takeData(file))) this.forecast();
  }

  async forecast() {
    await this.upload; // which a new job would cancel
    return this.run(
      "Forecasting…",
      async (signal) => {
        if (this.isUnread) await this.read(signal, false);
        const asked = structuredClone(this.asked);
        const state = this.state;
        await this.ask(
          "forecast",
          signal,
          ({ report, next }) => {
            this.madeFor = state;
            this.shown = asked;
            this.form.modelIsReady(asked.model);
            this.show(report);
            if (next) this.showActivity(next);
          },
          asked,
        );
      },
      true,
    );
  }

  show(report) {
    const isFirst = !this.viewer;
    this.report = report;
    byId("reading").open = false;
    byId("result").hidden = false;
    byId("title").textContent = `Forecast of ${report.title}`;
    byId("downloads").querySelector("[value=plan]").hidden = !report.views[0].plan.length;
    this.viewer ??= new Viewer(byId("viewer"), this);
    this.viewer.show(report);
    this.markStale();
    if (isFirst) byId("title").scrollIntoView({ block: innerWidth < 900 ? "start" : "nearest" });
  }

  /** For the viewer. It waits for the check of a forecast, which would otherwise be cancelled. */
  async loadView(index) {
    const grouping = this.report.groupings[index];
    while (this.isForecasting) await new Promise((resolve) => setTimeout(resolve, 100));
    await this.run("Adding up…", (signal) =>
      this.ask("view", signal, ({ view }) => (this.report.views[index] = view), { ...this.shown, grouping }),
    );
  }

  download(kind) {
    return this.run("Writing the file…", (signal) =>
      this.ask(`downloads/${kind}`, signal, ({ file }) => {
        element("a", { href: this.visit.address(`downloads/${encodeURIComponent(file)}`), download: file }).click();
      }),
    );
  }
}

fetchJson("form").then((description) => new Page(description));
