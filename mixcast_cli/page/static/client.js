// Talking to the server. Every address is relative, so the page also works behind a proxy.

/** What went wrong. `controls` names those that may mend it, and `remedy` has settings that the core advises. */
class Problem extends Error {
  constructor(message, { controls = [], remedy = {} } = {}) {
    super(message);
    this.controls = controls;
    this.remedy = remedy;
  }
}

async function request(address, options = {}) {
  const response = await fetch(address, options);
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw new Problem(typeof detail === "string" ? detail : `The server refused this (${response.status}).`);
}

async function fetchJson(address, options) {
  return (await request(address, options)).json();
}

/** The visit is opened with the first file, and closed with the page, which deletes its files. */
class Visit {
  constructor() {
    this.key = null;
    addEventListener("pagehide", () => this.close());
  }

  address(path) {
    if (!this.key) throw new Problem("Choose a spreadsheet first, or try the sample.");
    return `visits/${this.key}/${path}`;
  }

  close() {
    if (this.key) navigator.sendBeacon(this.address("close"));
    this.key = null;
  }

  async open(signal) {
    this.close();
    this.key = (await fetchJson("visits", { method: "POST", signal })).key;
  }

  /** Replace a file, or with null delete it. */
  put(role, file, signal) {
    if (!file) return request(this.address(`files/${role}`), { method: "DELETE", signal });
    const address = this.address(`files/${role}?name=${encodeURIComponent(file.name)}`);
    return request(address, { method: "PUT", body: file, signal });
  }

  /** Run a job, and call `onMessage` with each line that it sends. Aborting `signal` cancels it on the server too. */
  async run(path, asked, signal, onMessage) {
    const options = {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify(asked),
      signal,
    };
    const reader = (await request(this.address(path), options)).body.pipeThrough(new TextDecoderStream()).getReader();
    let unfinished = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      const lines = chunk.value.split("\n");
      lines[0] = unfinished + lines[0];
      unfinished = lines.pop();
      for (const message of lines.map((line) => JSON.parse(line))) {
        signal.throwIfAborted();
        if (message.problem) throw new Problem(message.problem, message);
        onMessage(message);
      }
    }
  }
}
