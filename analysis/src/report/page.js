"use strict";

const RED = "#c62828";
const PIE_SLICES = 12;
const TIMELINE_MARKS = 600;
const LAST_LINES = 8;

/** @param {string} id */
function element(id) {
  return /** @type {HTMLInputElement} */ (document.getElementById(id));
}

/** @type {Data} */
const data = JSON.parse(element("data").textContent ?? "");

/**
 * Strings become text nodes, so nothing from the firmware is ever markup.
 * @param {string} tag
 * @param {(string | Node)[]} children
 */
function make(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/**
 * Plotly reads tags in its labels.
 * @param {string} text
 */
function label(text) {
  return make("p", text).innerHTML;
}

/** @param {number} number */
function grouped(number) {
  return number.toLocaleString("en");
}

/** @param {number} step */
function choose(step) {
  const command = element("command");
  command.value = data.gdb?.join(String(step)) ?? `instruction ${step}`;
  command.focus({ preventScroll: true });
  command.select();
}

/** @param {number} step */
function stepButton(step) {
  const button = make("button", String(step));
  button.onclick = () => choose(step);
  return button;
}

/**
 * @param {string} id
 * @param {string[]} headings
 * @param {(string | Node)[][]} rows
 */
function fillTable(id, headings, rows) {
  const head = make("tr", ...headings.map((heading) => make("th", heading)));
  const body = rows.map((row) => make("tr", ...row.map((cell) => make("td", cell))));
  element(id).replaceChildren(...(rows.length > 0 ? [head, ...body] : []));
}

/**
 * The `customdata` of each point is its step.
 * @param {string} id
 * @param {object[]} traces
 * @param {object} layout
 */
async function plot(id, traces, layout) {
  const usual = { showlegend: false, hovermode: "closest", margin: { t: 30, b: 45, l: 10, r: 10 } };
  const config = { displaylogo: false, responsive: true };
  const chart = await Plotly.newPlot(element(id), traces, { ...usual, ...layout }, config);
  chart.on("plotly_click", ({ points }) => choose([points[0].customdata].flat()[0]));
}

/**
 * @param {{step: number, row: number | string, text: string}[]} points
 * @param {object} marker
 */
function markers(points, marker) {
  const steps = points.map((point) => point.step);
  return {
    mode: "markers",
    x: steps,
    y: points.map((point) => point.row),
    text: points.map((point) => label(point.text)),
    customdata: steps,
    hovertemplate: "%{text}<br>step %{x:d}<extra></extra>",
    marker,
  };
}

const CROSS = { symbol: "x", color: RED, size: 10 };
const STEP_AXIS = { title: { text: "step" }, zeroline: false };

/**
 * @param {string} lead
 * @param {Place} place
 */
function showPlace(lead, { time, where, line, source }) {
  const lines = (source ?? []).map(([number, text]) => {
    const shown = `${String(number).padStart(5)} | ${text}\n`;
    return number === line && source?.length !== 1 ? make("mark", shown) : shown;
  });
  return [make("p", `${lead}${where}, at step `, stepButton(time)), make("pre", ...lines)];
}

/**
 * @param {HTMLElement} heading
 * @param {Blame} blame
 */
function showBlame(heading, { place, related }) {
  const others = related.flatMap((own) => showPlace(`${own.role}: `, own.place));
  const shown = make("div", heading, ...showPlace("", place), ...others);
  shown.className = "blame";
  return shown;
}

/**
 * Each run of a library's frames is folded away.
 * @param {StackFrame[]} frames
 */
function showBacktrace(frames) {
  element("backtrace-section").hidden = frames.length === 0;
  const hasOwn = frames.some((frame) => frame.is_own);
  /** @type {string[]} */
  let folded = [];
  const fold = () => {
    if (folded.length > 0) {
      const summary = make("summary", `${folded.length} in library code`);
      element("backtrace").append(make("details", summary, make("pre", folded.join("\n"))));
    }
    folded = [];
  };
  for (const frame of frames) {
    if (frame.is_own || !hasOwn) {
      fold();
      element("backtrace").append(make("pre", frame.text));
    } else {
      folded.push(frame.text);
    }
  }
  fold();
}

function showDiagnosis() {
  const { verdict = null, backtrace = [], findings = [], story = null } = data.ending ?? {};
  element("verdict").hidden = !story;
  element("story-section").hidden = !story;
  if (verdict) {
    const heading = make("h2", `${verdict.certain ? "Verdict" : "Suspect"} (${verdict.kind}): ${verdict.text}`);
    element("verdict").append(showBlame(heading, verdict));
  } else {
    element("verdict").append(make("h2", "No verdict"), make("p", "The steps that led to the failure are listed below."));
  }
  showBacktrace(backtrace);
  const last = story ? data.console.lines.slice(-LAST_LINES) : [];
  element("last-lines-section").hidden = last.length === 0;
  fillTable("last-lines", ["step", "line"], last.map(([step, text]) => [stepButton(step), text]));
  element("findings-section").hidden = findings.length === 0;
  element("findings").append(...findings.map((own) => showBlame(make("strong", `${own.kind}: ${own.text}`), own)));
}

function showEnding() {
  const end = data.ending?.info.end;
  const exit = end?.reason === "exit" ? `exit with status ${end.code}` : end?.reason;
  document.title = [data.name, end?.crash?.cause ?? exit].filter(Boolean).join(": ");
  element("title").append(document.title);
  element("info").textContent = data.ending?.text ?? "";
  element("story").textContent = data.ending?.story ?? "";
  showDiagnosis();
  if (end?.crash) {
    element("title").append(", at step ", stepButton(end.crash.time));
  }
}

function showConsole() {
  const { lines, left_out: leftOut } = data.console;
  element("console-section").hidden = lines.length === 0;
  element("console-note").textContent = leftOut ? `${grouped(leftOut)} lines in the middle are left out.` : "";
  fillTable("console", ["step", "line"], lines.map(([step, text]) => [stepButton(step), text]));
}

/** @param {Code} code */
function showTimeline({ lanes, resolution }) {
  const closed = resolution ? ` Gaps of up to ${grouped(resolution)} steps are drawn closed.` : "";
  element("timeline-note").textContent = `Drag to zoom, and double-click to zoom out.${closed}`;
  const total = lanes.reduce((sum, lane) => sum + lane.steps, 0);
  const bars = lanes.map((lane, row) => {
    const steps = lane.intervals.flatMap(([start, end]) => [start, end, null]);
    return {
      mode: "lines",
      x: steps,
      y: steps.map(() => row),
      customdata: steps,
      hovertemplate: "step %{x:d}<extra></extra>",
      line: { width: 16, simplify: false },
    };
  });
  // A short interval is thinner than a pixel, and its mark is not.
  const starts = lanes.flatMap(({ name, intervals }, row) => {
    const place = (/** @type {number} */ step) => Math.floor(step * TIMELINE_MARKS / total);
    const steps = intervals.map(([step]) => step);
    const apart = steps.filter((step, index) => index === 0 || place(step) !== place(steps[index - 1]));
    return apart.map((step) => ({ step, row, text: name }));
  });
  const printed = data.console.lines.map(([step, text]) => ({ step, row: lanes.length, text }));
  const odd = data.cycles.anomalies.map(({ time, strand, text }) =>
    ({ step: time, row: lanes.findIndex((lane) => lane.name === strand), text }));
  const tick = { symbol: "line-ns-open", size: 11, color: "#566074", line: { width: 1 } };
  const names = lanes.map((lane) => `${label(lane.name)} (${(100 * lane.steps / total).toFixed(1)}%) `);
  names.push("console ");
  return plot("timeline", [...bars, markers([...starts, ...printed], tick), markers(odd, CROSS)], {
    height: 110 + 28 * names.length,
    xaxis: STEP_AXIS,
    yaxis: {
      tickvals: names.map((_, row) => row),
      ticktext: names,
      range: [names.length - 0.5, -0.5],
      fixedrange: true,
      automargin: true,
      zeroline: false,
    },
  });
}

/** @param {number} strand */
function showCycles(strand) {
  const { strands, cycles, anomalies } = data.cycles;
  const own = cycles.map((cycle, rank) => ({ ...cycle, rank })).filter((cycle) => cycle.strand === strand);
  const slices = own.slice(0, PIE_SLICES);
  const rest = strands[strand].passes - slices.reduce((sum, cycle) => sum + cycle.count, 0);
  const others = rest > 0 ? [{ rank: -1, count: rest, first: own[PIE_SLICES]?.first ?? 0 }] : [];
  const all = [...slices, ...others];
  /** @param {number} rank */
  const row = (rank) => slices.some((cycle) => cycle.rank === rank) ? `cycle ${rank}` : "others";
  const pie = {
    type: "pie",
    sort: false,
    labels: all.map((cycle) => row(cycle.rank)),
    values: all.map((cycle) => cycle.count),
    customdata: all.map((cycle) => cycle.first),
    textinfo: "label+percent",
    textposition: "inside",
  };
  const passes = data.samples
    .filter(([, , of]) => of === strand)
    .map(([step, rank]) => ({ step, row: row(rank), text: `cycle ${rank}` }));
  const odd = anomalies
    .filter((anomaly) => anomaly.strand === strands[strand].name)
    .map(({ time, cycle, text }) => ({ step: time, row: row(cycle), text }));
  const yaxis = { type: "category", categoryarray: pie.labels, autorange: "reversed", automargin: true };
  return Promise.all([
    plot("pie", [pie], { height: 340 }),
    plot("passes", [markers(passes, { size: 4 }), markers(odd, CROSS)], { height: 340, xaxis: STEP_AXIS, yaxis }),
  ]);
}

function offerCycles() {
  const { strands, anomalies } = data.cycles;
  const select = element("strand");
  select.append(...strands.map(({ name, passes }, number) => new Option(`${name} (${grouped(passes)})`, String(number))));
  const oddest = strands.findIndex((strand) => strand.name === anomalies[0]?.strand);
  select.value = String(oddest >= 0 ? oddest : Math.max(0, strands.findIndex((strand) => strand.passes > 0)));
  select.onchange = () => showCycles(Number(select.value));
  const rows = anomalies.map((own) => [stepButton(own.time), own.strand, String(own.count), own.text]);
  fillTable("anomalies", ["step", "in", "passes", "anomaly"], rows);
  return showCycles(Number(select.value));
}

/** @param {Code} code */
function showCalls({ calls: { calls, after_repeats: folded, nodes, outline } }) {
  element("calls-note").textContent =
    `${grouped(calls)} calls; ${grouped(folded)} with repeats folded; ${grouped(nodes)} with subtrees shared.`;
  /** @type {HTMLElement[]} */
  const parents = [element("calls")];
  outline.forEach(({ depth, text, first }, index) => {
    const isParent = outline[index + 1]?.depth > depth;
    const line = make(isParent ? "summary" : "div", `${text} `, stepButton(first));
    const item = isParent ? make("details", line) : line;
    item.toggleAttribute("open", depth < 4);
    item.classList.toggle("leaf", !isParent);
    parents[depth].append(item);
    parents[depth + 1] = item;
  });
}

/** @param {Code} code */
function showFlames({ flames }) {
  const icicle = {
    type: "icicle",
    ids: flames.map((frame) => `f${frame.id}`),
    parents: flames.map((frame) => frame.parent === null ? "" : `f${frame.parent}`),
    labels: flames.map((frame) => label(frame.name)),
    values: flames.map((frame) => frame.steps),
    customdata: flames.map((frame) => frame.first),
    hovertemplate: "%{label}<br>%{value:,} instructions<extra></extra>",
    branchvalues: "total",
    tiling: { orientation: "v", flip: "y" },
    maxdepth: 20,
  };
  return plot("flames", [icicle], { height: 420, uniformtext: { minsize: 10, mode: "hide" } });
}

/** @param {Code} code */
function showCoverage({ files }) {
  /** @param {number[]} counts */
  const share = ([part, whole]) => make("span", `${part}\u00a0of\u00a0${whole}`);
  const rows = files.map(({ path, lines, branches, missed }) => {
    const name = make("span", path.split(/[\\/]/).pop() ?? path);
    name.title = path;
    const ranges = missed.map(([first, last]) => first === last ? first : `${first}-${last}`);
    return [name, share(lines), share(branches), lines[0] > 0 ? ranges.join(" ") : "all"];
  });
  fillTable("coverage", ["file", "lines that ran", "ways taken", "lines that never ran"], rows);
}

async function show() {
  showEnding();
  showConsole();
  if (data.code) {
    showCalls(data.code);
    showCoverage(data.code);
    await showTimeline(data.code);
    await showFlames(data.code);
  } else {
    document.querySelectorAll(".needs-code").forEach((section) => section.remove());
  }
  await offerCycles();
  document.body.dataset.state = "drawn";
}

/* exported drawn */
const drawn = show();
