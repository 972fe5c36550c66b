import { define } from "../guest/host.ts";

/** Makes the runtime's clocks follow the host's, which a replay repeats. Returns the function that sets it. */
export function installClock(): (clock: number) => void {
  let time = 0;
  let origin = 0;
  // Each reading moves the clock on a little, so that a busy wait ends.
  const read = (): number => {
    time += 0.001;
    return time;
  };
  const now = (): number => Math.floor(read());
  const RealDate = Date;
  define(RealDate, "now", now);
  const SetDate = new Proxy(RealDate, {
    apply: () => new RealDate(now()).toString(),
    construct: (target, args, kind) => Reflect.construct(target, args.length ? args : [now()], kind),
  });
  define(RealDate.prototype, "constructor", SetDate);
  define(globalThis, "Date", SetDate);
  define(performance, "now", () => read() - origin);
  return (clock) => {
    origin ||= clock;
    time = Math.max(time, clock);
  };
}
