import type { Step } from "../pipeline/call.ts";
import type { Run } from "./run.ts";

/** Watches runs and calls, as tracing, metrics and logs do. It changes nothing. */
export interface Observer {
  /** A run has started or resumed in this process. `run.settled` tells when it pauses or ends. */
  run?(run: Run): void;
  /** Goes around the whole pipeline. */
  call?: Step;
}

/** The W3C trace context among a request's headers or `_meta`. */
export function traceContext(read: (name: string) => unknown): Record<string, string> | undefined {
  const [traceparent, tracestate] = [read("traceparent"), read("tracestate")];
  return typeof traceparent === "string"
    ? { traceparent, ...(typeof tracestate === "string" && { tracestate }) }
    : undefined;
}
