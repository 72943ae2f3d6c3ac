// The answers to thumbback's own requests, and the messages between the extension and its pages.

/** A step, and the line that it is charged to. */
interface Site {
  time: number;
  function?: string;
  file?: string;
  line?: number;
  task?: string;
}

/** A finding or a verdict. */
interface Blame extends Site {
  kind: string;
  text: string;
  related: (Site & { role: string })[];
  certain?: boolean;
}

interface Diagnosis {
  verdict?: Blame;
  findings: Blame[];
}

/** The first moment in a column of the timeline, and how many the column has. */
interface Mark {
  time: number;
  count: number;
  text?: string;
}

interface Lane {
  kind: "task" | "interrupt" | "console" | "finding";
  name: string;
  spans?: [number, number][];
  marks?: Mark[];
}

interface Timeline {
  first: number;
  last: number;
  from: number;
  to: number;
  isCoarse: boolean;
  lanes: Lane[];
}

interface WriteHistory {
  name: string;
  now: number;
  isCut: boolean;
  writes: (Site & { text: string; number?: number })[];
}

interface Explanation {
  name: string;
  chain: (Site & { text: string; count: number })[];
}

type ToPage =
  | { kind: "clear" }
  | { kind: "status"; text: string }
  | { kind: "now"; time: number }
  | { kind: "diagnosis"; diagnosis: Diagnosis }
  | { kind: "timeline"; timeline: Timeline }
  | { kind: "history"; history: WriteHistory }
  | { kind: "why"; why: Explanation };

type FromPage =
  | { kind: "ready" }
  | { kind: "goto"; site: Site; reveal?: boolean }
  | { kind: "range"; from: number; to: number };
