// The timeline: a lane for each task and interrupt, the console and the findings.

import { colour, count, element, prepare, send } from "./dom.js";

const LANE_HEIGHT = 18;
/** A click goes to a mark that is at most this many pixels away. */
const SNAP_PIXELS = 5;
const MIN_STEPS = 50;
const COLOURS = { task: "charts-blue", interrupt: "charts-purple", console: "charts-green", finding: "charts-red" };

export class Lanes {
  private readonly names = element("div", "names");
  private readonly canvas = element("canvas", "lanes");
  private readonly scale = element("div", "scale");
  private readonly hint = element("div", "hint");
  readonly root = element("div", "timeline", this.names, this.canvas, element("div", ""), this.scale, element("div", ""), this.hint);
  private timeline?: Timeline;
  private findings: Blame[] = [];
  private now = 0;
  private from = 0;
  private to = 1;
  private frame = 0;
  private pending = 0;

  constructor() {
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
    this.canvas.onclick = (event) => send({ kind: "goto", site: this.momentAt(event).site });
    this.canvas.onmousemove = (event) => (this.hint.textContent = this.momentAt(event).text);
    this.canvas.onmouseleave = () => this.showHint();
    this.canvas.addEventListener("wheel", (event) => this.scroll(event), { passive: false });
    this.clear();
  }

  clear(): void {
    [this.timeline, this.findings, this.root.hidden] = [undefined, [], true];
  }

  show(timeline: Timeline): void {
    const wasWhole = !this.timeline || (this.from <= this.timeline.first && this.to >= this.timeline.last);
    if (wasWhole) [this.from, this.to] = [timeline.first, Math.max(timeline.last, timeline.first + 1)];
    [this.timeline, this.root.hidden] = [timeline, false];
    this.layOut();
  }

  showFindings(findings: Blame[]): void {
    this.findings = findings;
    this.layOut();
  }

  showNow(time: number): void {
    this.now = time;
    this.redraw();
  }

  private get lanes(): Lane[] {
    const marks = this.findings.map(({ time, kind, text }) => ({ time, count: 1, text: `${kind}: ${text}` }));
    return [...(marks.length > 0 ? [{ kind: "finding" as const, name: "findings", marks }] : []), ...(this.timeline?.lanes ?? [])];
  }

  private layOut(): void {
    this.names.replaceChildren(...this.lanes.map(({ kind, name }) => element("div", kind, name)));
    this.canvas.style.height = `${this.lanes.length * LANE_HEIGHT}px`;
    this.showHint();
    this.redraw();
  }

  private showHint(): void {
    const coarse = this.timeline?.isCoarse ? " A task's bar shows only that it ran somewhere in that stretch; zoom in for its switches." : "";
    this.hint.textContent = `Click to go to a moment. Ctrl+wheel zooms, and Shift+wheel moves.${coarse}`;
  }

  private x(time: number): number {
    return ((time - this.from) / (this.to - this.from)) * (this.canvas.clientWidth - 2);
  }

  private timeAt(x: number): number {
    return this.from + (x / (this.canvas.clientWidth - 2)) * (this.to - this.from);
  }

  private momentAt({ offsetX, offsetY }: MouseEvent): { site: Site; text: string } {
    const lane: Lane | undefined = this.lanes[Math.floor(offsetY / LANE_HEIGHT)];
    const time = Math.min(Math.max(Math.round(this.timeAt(offsetX)), this.from), this.timeline?.last ?? 0);
    // A bar may have gaps that are too narrow to draw, but its task runs at its start.
    const starts = lane?.spans?.map(([start]) => ({ time: start, count: 1 }));
    const distance = (mark: Mark): number => Math.abs(this.x(mark.time) - offsetX);
    const near: Mark[] = (lane?.marks ?? starts ?? []).filter((mark) => distance(mark) <= SNAP_PIXELS);
    const mark = near.sort((one, other) => distance(one) - distance(other)).at(0);
    if (!mark) return { site: { time }, text: `step ${count(time)}` };
    const finding = lane.kind === "finding" ? this.findings.find((own) => own.time === mark.time) : undefined;
    const more = mark.count > 1 ? ` (and ${count(mark.count - 1)} more)` : "";
    return { site: finding ?? { time: mark.time }, text: `step ${count(mark.time)}: ${mark.text ?? lane.name}${more}` };
  }

  private scroll(event: WheelEvent): void {
    const isZoom = event.ctrlKey || event.metaKey;
    if (!this.timeline || !(isZoom || event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY))) return;
    event.preventDefault();
    const { first, last } = this.timeline;
    const [old, anchor, delta] = [this.to - this.from, this.timeAt(event.offsetX), event.deltaX || event.deltaY];
    const length = Math.round(Math.min(Math.max(isZoom ? old * 2 ** (delta / 200) : old, MIN_STEPS), last - first)) || 1;
    const start = isZoom ? anchor - ((anchor - this.from) * length) / old : this.from + (delta * old) / this.canvas.clientWidth;
    this.from = Math.round(Math.max(Math.min(start, last - length), first));
    this.to = this.from + length;
    // What is known is drawn at once, and the details follow when the wheel rests.
    this.redraw();
    clearTimeout(this.pending);
    this.pending = setTimeout(() => send({ kind: "range", from: this.from, to: this.to }), 100);
  }

  private redraw(): void {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  private draw(): void {
    const context = prepare(this.canvas);
    if (!context) return;
    const [width, height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    this.lanes.forEach(({ kind, spans, marks }, row) => {
      context.fillStyle = colour(COLOURS[kind]);
      for (const [start, end] of spans ?? marks?.map(({ time }) => [time, time]) ?? []) {
        const [left, right] = [Math.max(this.x(start), -2), Math.min(this.x(end), width)];
        const least = kind === "finding" || kind === "console" ? 3 : 1;
        if (end >= this.from) context.fillRect(left, row * LANE_HEIGHT + 3, Math.max(right - left, least), LANE_HEIGHT - 6);
      }
    });
    context.fillStyle = colour("charts-yellow");
    context.fillRect(this.x(this.now), 0, 1, height);
    const labels = [`step ${count(this.from)}`, `now: step ${count(this.now)}`, `step ${count(this.to)}`];
    this.scale.replaceChildren(...labels.map((text) => element("span", "", text)));
  }
}
