// The page about one variable: its history, or where its value came from.

import { colour, count, element, link, listen, prepare, send } from "./dom.js";

function table(rows: [string, Site][]): HTMLElement {
  const row = ([text, site]: [string, Site]): HTMLElement =>
    element("tr", "", element("td", "value", text), element("td", "", link(site)));
  return element("table", "", ...rows.map(row));
}

/** A number over time, as steps. A click goes to the nearest write. */
function plot({ writes, now }: WriteHistory): HTMLElement[] {
  const points = writes.flatMap((site) => (site.number === undefined ? [] : [{ site, value: site.number }]));
  if (points.length < 2) return [];
  const sorted = [...points].sort((one, other) => one.value - other.value);
  const [low, high] = [sorted[0], sorted[sorted.length - 1]];
  const [first, last] = [points[0].site.time, points[points.length - 1].site.time];
  const canvas = element("canvas", "plot");
  const x = (time: number): number => 4 + ((time - first) / (last - first)) * (canvas.clientWidth - 8);
  const y = (value: number): number => 4 + ((high.value - value) / (high.value - low.value || 1)) * (canvas.clientHeight - 8);
  new ResizeObserver(() => {
    const context = prepare(canvas);
    if (!context) return;
    context.strokeStyle = context.fillStyle = colour("charts-blue");
    points.forEach(({ site, value }, index) => {
      context.lineTo(x(site.time), y(points[Math.max(index - 1, 0)].value));
      context.lineTo(x(site.time), y(value));
      context.fillRect(x(site.time) - 1.5, y(value) - 1.5, 3, 3);
    });
    context.stroke();
    context.fillStyle = colour("charts-yellow");
    context.fillRect(x(now), 0, 1, canvas.clientHeight);
  }).observe(canvas);
  canvas.onclick = ({ offsetX }) => {
    const distance = ({ site }: { site: Site }): number => Math.abs(x(site.time) - offsetX);
    send({ kind: "goto", site: points.reduce((best, own) => (distance(own) < distance(best) ? own : best)).site });
  };
  const labels = [`step ${count(first)}`, `from ${low.site.text} to ${high.site.text}`, `step ${count(last)}`];
  return [canvas, element("div", "scale", ...labels.map((text) => element("span", "", text)))];
}

listen((message) => {
  if (message.kind === "history") {
    const { name, writes, isCut } = message.history;
    const note = isCut ? "Only the nearest are shown; `thumbback history` lists them all." : "";
    document.body.replaceChildren(
      element("h3", "", `Writes to ${name}: ${count(writes.length)}`),
      element("p", "hint", note),
      ...plot(message.history),
      table(writes.map((write) => [write.text, write])),
    );
  }
  if (message.kind === "why") {
    const { name, chain } = message.why;
    document.body.replaceChildren(
      element("h3", "", `Where ${name} came from, newest first`),
      table(chain.map((own) => [own.count > 1 ? `${own.text} (${own.count} times)` : own.text, own])),
    );
  }
});
