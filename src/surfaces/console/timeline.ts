import type { CallEntry } from "../../gateway/access.ts";

export interface Bar {
  call: CallEntry;
  /** Milliseconds from the run's start. */
  offset: number;
  /** Without the waits for a person inside it. */
  ms?: number;
  /** How many calls it is inside. */
  depth: number;
}

/** Where a run's calls lie in time. A gap in which a person answered is closed, or it would dwarf every call. */
export function timeline(started: string, calls: CallEntry[]): { bars: Bar[]; span: number } {
  const answers = calls.flatMap(({ answered }) => (answered ? Date.parse(answered) : []));
  const depths = new Map<number | undefined, number>();
  let origin = Date.parse(started);
  let reach = origin;
  // A skill or `paginate` lasts through the waits of the calls inside it, so it is drawn to the end of the last of them.
  const parents = new Map(calls.map(({ n, parent }) => [n, parent]));
  const outside = (n: number): number[] => {
    const parent = parents.get(n);
    return parent === undefined ? [] : [parent, ...outside(parent)];
  };
  const waited = new Set(
    calls.flatMap(({ n, answered, status }) => (answered || status === "waiting" ? outside(n) : [])),
  );
  const ends = new Map<number, number>();
  const bars = calls.map((call): Bar => {
    const start = Date.parse(call.started);
    if (answers.some((at) => at > reach && at < start)) origin += start - reach;
    reach = Math.max(reach, start + (waited.has(call.n) ? 0 : (call.ms ?? 0)));
    for (const n of outside(call.n)) ends.set(n, reach - origin);
    const depth = (depths.get(call.parent) ?? -1) + 1;
    depths.set(call.n, depth);
    return { call, offset: Math.max(0, start - origin), ms: call.ms, depth };
  });
  for (const bar of bars) if (waited.has(bar.call.n)) bar.ms = Math.max(0, (ends.get(bar.call.n) ?? 0) - bar.offset);
  return { bars, span: Math.max(1, reach - origin) };
}
