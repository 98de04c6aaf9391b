// A study on any date. Users' names go into the page as text, and into Plotly escaped.
const STRONGEST = 60;
const QUIET = { responsive: true, displayModeBar: false };
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/%\{/g, "%&#123;").replace(/\$/g, "&#36;");
const range = (count) => [...Array(count).keys()];

// The inverse of _packed in exploring.py.
async function unpacked({ step, bytes }) {
  const deflated = new Blob([Uint8Array.from(atob(bytes), (letter) => letter.charCodeAt(0))]);
  const stream = deflated.stream().pipeThrough(new DecompressionStream("deflate"));
  const raw = new Uint8Array(await new Response(stream).arrayBuffer());
  const counts = new Int16Array(raw.length / 2);
  for (let i = 0; i < counts.length; i++) counts[i] = (i ? counts[i - 1] : 0) + raw[i] + (raw[counts.length + i] << 8);
  return (position) => (counts[position] === -32768 ? NaN : counts[position] * step);
}

function layoutOf(height, more) {
  const axis = { gridcolor: "#eceef1", automargin: true };
  const legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
  const font = { family: "system-ui, sans-serif", size: 12 };
  return { height, font, legend, margin: { l: 45, r: 10, t: 25, b: 30 }, xaxis: { ...axis }, yaxis: { ...axis }, ...more };
}

class Explorer {
  static async of(root) {
    const data = JSON.parse(root.querySelector("script").textContent);
    const [links, sends, receives] = await Promise.all([data.links, data.sends, data.receives].map(unpacked));
    const days = data.dates.length;
    const explorer = Object.assign(new Explorer(), {
      data,
      find: (selector) => root.querySelector(selector),
      link: (receiver, sender, day) => links((receiver * data.names.length + sender) * days + day),
      sends: (node, day) => sends(node * days + day),
      receives: (node, day) => receives(node * days + day),
      nodes: range(data.names.length),
      day: days - 1,
      other: null,
      node: null,
    });
    await explorer.start();
  }

  // The last network up to a date.
  dayOf(date) {
    return date ? Math.max(0, this.data.dates.findLastIndex((own) => own <= date.slice(0, 10))) : null;
  }

  async start() {
    const { data, find } = this;
    this.nodes.forEach((node) => find("[name=node]").add(new Option(data.names[node], node)));
    for (const input of [find("[name=date]"), find("[name=other]")]) Object.assign(input, { min: data.dates[0], max: data.dates.at(-1) });
    find("[name=date]").onchange = (event) => this.choose({ day: this.dayOf(event.target.value) ?? data.dates.length - 1 });
    find("[name=other]").onchange = (event) => this.choose({ other: this.dayOf(event.target.value) });
    find("[name=node]").onchange = (event) => this.choose({ node: event.target.value === "" ? null : +event.target.value });
    await this.choose({});
    find(".index").on("plotly_click", ({ points, event }) => this.choose({ [event.shiftKey ? "other" : "day"]: this.dayOf(points[0].x) }));
    find(".network").on("plotly_click", ({ points }) => this.toggle(points[0].pointNumber));
  }

  toggle(node) {
    this.choose({ node: node === this.node ? null : node });
  }

  choose(choice) {
    const { data, find } = Object.assign(this, choice);
    find("[name=date]").value = data.dates[this.day];
    find("[name=other]").value = data.dates[this.other] ?? "";
    find("[name=node]").value = this.node ?? "";
    const when = this.other === null ? `on ${data.dates[this.day]}` : `from ${data.dates[this.other]} to ${data.dates[this.day]}`;
    find(".network-title").textContent = `${this.other === null ? "The network" : "The change in the network"} ${when}`;
    find(".table-title").textContent = `${this.node === null ? "Who sends and receives" : `${data.names[this.node]} and its partners`}, ${when}`;
    this.fillTable();
    return Promise.all([this.drawIndex(), this.drawNetwork(), this.drawHistory()]);
  }

  drawIndex() {
    const { data } = this;
    const trace = (name, values, more) => ({ name, x: Object.keys(values), y: Object.values(values), yhoverformat: ".4~g", ...more });
    const traces = [trace(plain(data.label), data.index, { mode: "lines", line: { color: data.colours[0], width: 1.5 } })];
    // A floor serves from its own date on, never before it, and until the members change.
    let latest = null;
    const breaks = new Set(data.turnover);
    const dates = [...new Set([...Object.keys(data.index), ...Object.keys(data.floor), ...breaks])].sort();
    const served = Object.fromEntries(dates.map((date) => [date, (latest = data.floor[date] ?? (breaks.has(date) ? null : latest))]));
    const size = dates.map((date) => (date in data.floor ? 6 : 0));
    const floor = { color: "#6b7280", dash: "dash", shape: "hv" };
    if (Object.keys(data.floor).length) traces.push(trace("noise floor (95%)", served, { mode: "lines+markers", line: floor, marker: { size, symbol: "diamond", opacity: 1, line: { width: 0 } } }));
    for (const [date, lower] of Object.entries(data.lower)) {
      traces.push({ name: "band", x: [date, date], y: [lower, data.upper[date]], mode: "lines", line: { color: data.colours[5], width: 5 }, hoverinfo: "skip" });
    }
    const marks = (name, dates, more) => dates.length && traces.push({ name, x: dates, y: dates.map((date) => data.index[date]), mode: "markers", ...more });
    marks("members change", data.turnover, { marker: { symbol: "x", size: 7, color: data.colours[7] } });
    marks("a suspect value is in the window", data.suspects.map(([first]) => first), { text: data.suspects.map((own) => plain(own[2])), marker: { symbol: "square", color: data.colours[4] } });
    const upright = (x0, x1, more) => ({ x0, x1, y0: 0, y1: 1, yref: "paper", ...more });
    const shapes = data.suspects.map(([first, last]) => upright(first, last, { type: "rect", fillcolor: data.colours[4], opacity: 0.1, line: { width: 0 }, layer: "below" }));
    for (const [day, dash] of [[this.day, "solid"], [this.other, "dot"]]) {
      if (day !== null) shapes.push(upright(data.dates[day], data.dates[day], { type: "line", line: { color: data.colours[1], width: 1, dash } }));
    }
    return Plotly.react(this.find(".index"), traces, layoutOf(270, { shapes, hovermode: "x", hoverdistance: -1, showlegend: true, uirevision: 1 }), QUIET);
  }

  // A value on the chosen date, or its change since the date compared with.
  shown(valueOn) {
    return valueOn(this.day) - (this.other === null ? 0 : valueOn(this.other));
  }

  drawNetwork() {
    const { data, nodes } = this;
    const angles = nodes.map((node) => Math.PI / 2 - (2 * Math.PI * node) / nodes.length);
    const [x, y] = [angles.map(Math.cos), angles.map(Math.sin)];
    const links = nodes
      .flatMap((to) => nodes.map((from) => ({ to, from, weight: this.shown((day) => this.link(to, from, day)) })))
      .filter(({ to, from, weight }) => weight && (this.node === null || to === this.node || from === this.node))
      .sort((one, other) => Math.abs(other.weight) - Math.abs(one.weight))
      .slice(0, this.node === null ? STRONGEST : STRONGEST / 3);
    const arrows = links.map(({ to, from, weight }) => {
      const share = Math.abs(weight / links[0].weight);
      const ends = { x: x[to], y: y[to], ax: x[from], ay: y[from], axref: "x", ayref: "y", standoff: 8, text: "" };
      return { ...ends, arrowhead: 2, arrowsize: 0.8, arrowwidth: 0.8 + 2.2 * share, opacity: 0.3 + 0.5 * share, arrowcolor: data.colours[weight > 0 ? 1 : 0] };
    });
    const labels = nodes.map((node) => {
      const text = data.names[node].slice(0, 16);
      const reach = 1.09 + text.length * (nodes.length > 50 ? 0.014 : 0.02);
      const textangle = (-angles[node] * 180) / Math.PI + (x[node] < -1e-9 ? 180 : 0);
      return { x: reach * x[node], y: reach * y[node], text: plain(text), textangle, showarrow: false, font: { size: nodes.length > 50 ? 8 : 11 } };
    });
    const sent = nodes.map((node) => Math.abs(this.sends(node, this.day)) || 0);
    const size = sent.map((own) => 6 + (nodes.length > 50 ? 10 : 18) * Math.sqrt(own / (Math.max(...sent) || 1)));
    const color = data.groups.map((group) => data.colours[(2 * group + (group > 3)) % data.colours.length]);
    const circle = { x, y, mode: "markers", marker: { size, color, opacity: 1 }, hovertext: data.names.map(plain), hoverinfo: "text" };
    const reachMost = 0.05 + Math.max(...labels.map((own) => 2 * Math.hypot(own.x, own.y) - 1.05));
    const hidden = { visible: false, range: [-reachMost, reachMost], fixedrange: true };
    const more = { annotations: [...arrows, ...labels], xaxis: hidden, yaxis: { ...hidden, scaleanchor: "x" }, margin: { l: 0, r: 0, t: 0, b: 0 } };
    return Plotly.react(this.find(".network"), [circle], layoutOf(480, more), QUIET);
  }

  drawHistory() {
    const place = this.find(".history");
    if (this.node === null) return Plotly.purge(place);
    const traces = ["sends", "receives"].map((name, colour) => {
      const y = this.data.dates.map((_, day) => this[name](this.node, day));
      return { name, x: this.data.dates, y, mode: "lines", line: { color: this.data.colours[1 - colour], width: 1.2 }, yhoverformat: ".3~g" };
    });
    return Plotly.react(place, traces, layoutOf(200, { hovermode: "x unified" }), QUIET);
  }

  fillTable() {
    const { node: chosen, data } = this;
    const columns =
      chosen === null
        ? { Sends: this.sends, Receives: this.receives }
        : { "Sent to it": (node, day) => this.link(node, chosen, day), "Received from it": (node, day) => this.link(chosen, node, day) };
    const headings = Object.keys(columns).flatMap((name) => (this.other === null ? [name] : [name, "change"]));
    const cellsOf = (node) => Object.values(columns).flatMap((of) => [of(node, this.day), ...(this.other === null ? [] : [this.shown((day) => of(node, day))])]);
    const rows = this.nodes.filter((node) => node !== chosen).map((node) => ({ node, cells: cellsOf(node) }));
    // Where some nodes only send and others only receive, both kinds come near the top.
    const size = ({ cells }) => cells.find((cell) => !isNaN(cell)) || 0;
    rows.sort((one, other) => size(other) - size(one));
    const largest = Math.max(...rows.flatMap(({ cells }) => cells.map((cell) => Math.abs(cell) || 0)));
    const decimals = largest >= 1000 ? 0 : largest >= 10 ? 1 : largest >= 1 ? 2 : 3;
    const written = (cell) => (largest >= 1e7 ? cell.toExponential(2) : cell.toFixed(decimals)).replace("-", "−");
    const table = document.createElement("table");
    const head = table.createTHead().insertRow();
    for (const text of [chosen === null ? "Node" : "Partner", ...headings]) head.appendChild(document.createElement("th")).textContent = text;
    const body = table.createTBody();
    for (const { node, cells } of rows) {
      const row = body.insertRow();
      row.onclick = () => this.toggle(node);
      for (const text of [data.names[node], ...cells.map((cell) => (isNaN(cell) ? "" : written(cell)))]) row.insertCell().textContent = text;
    }
    this.find(".listing").replaceChildren(table);
  }
}
