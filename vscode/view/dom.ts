// Building a page. Text only ever becomes text nodes.

declare function acquireVsCodeApi(): { postMessage(message: FromPage): void };

const editor = acquireVsCodeApi();

export function send(message: FromPage): void {
  editor.postMessage(message);
}

export function listen(receive: (message: ToPage) => void): void {
  window.addEventListener("message", (event: MessageEvent<ToPage>) => receive(event.data));
  send({ kind: "ready" });
}

export function element<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  className: string,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[K] {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export function count(number: number): string {
  return number.toLocaleString("en");
}

/** A button that goes to a site's moment and line. */
export function link(site: Site): HTMLElement {
  const file = site.file && `${site.file.split(/[\\/]/).pop()}:${site.line}`;
  const place = site.function && file ? `${site.function} (${file})` : (site.function ?? file);
  const parts = [place, site.task && `in task ${site.task}`, `at step ${count(site.time)}`];
  const button = element("button", "link", parts.filter(Boolean).join(", "));
  button.onclick = () => send({ kind: "goto", site, reveal: true });
  return button;
}

export function colour(name: string): string {
  return getComputedStyle(document.body).getPropertyValue(`--vscode-${name}`);
}

/** Clears a canvas, and gives it the screen's resolution. */
export function prepare(canvas: HTMLCanvasElement): CanvasRenderingContext2D | null {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const context = canvas.getContext("2d");
  context?.scale(devicePixelRatio, devicePixelRatio);
  return context;
}
