// The data that `mod.rs` puts in the page, and the part of Plotly that the page uses.

interface Anomaly { cycle: number; count: number; strand: string; time: number; text: string }
interface Cycle { count: number; first: number; strand: number }
interface Frame { id: number; parent: number | null; name: string; steps: number; first: number }
interface Lane { name: string; steps: number; intervals: [number, number][] }
interface OutlineLine { depth: number; text: string; first: number }
interface SourceFile { path: string; lines: number[]; branches: number[]; missed: number[][] }

interface Place { time: number; where: string; line: number | null; source: [number, string][] | null }
interface Blame { kind: string; text: string; place: Place; related: { role: string; place: Place }[] }
interface StackFrame { text: string; is_own: boolean }

interface Code {
  lanes: Lane[];
  resolution: number;
  calls: { calls: number; after_repeats: number; nodes: number; outline: OutlineLine[] };
  flames: Frame[];
  files: SourceFile[];
}

interface Data {
  name: string;
  gdb: [beforeStep: string, afterStep: string] | null;
  ending: {
    text: string;
    story: string | null;
    verdict: (Blame & { certain: boolean }) | null;
    backtrace: StackFrame[];
    findings: Blame[];
    info: { end: { reason: string; code: number; crash?: { time: number; cause: string } } };
  } | null;
  console: { lines: [number, string][]; left_out: number };
  cycles: { strands: { name: string; passes: number }[]; cycles: Cycle[]; anomalies: Anomaly[] };
  samples: [step: number, cycle: number, strand: number][];
  code?: Code;
}

interface Chart {
  on(name: string, listener: (event: { points: { customdata: number | number[] }[] }) => void): void;
}

declare const Plotly: {
  newPlot(element: HTMLElement, traces: object[], layout: object, config: object): Promise<Chart>;
};
