import type { JsonObject } from "../../core/json.ts";
import type { Caller } from "../../core/outcome.ts";
import type { Progress } from "../../core/source.ts";

/** One `tools/call`, with what its client can do. The two protocol generations differ only in how they ask it things. */
export interface Exchange {
  name: string;
  args: unknown;
  caller: Caller;
  signal: AbortSignal;
  trace?: Record<string, string>;
  canElicit(params: JsonObject): boolean;
  canSample: boolean;
  /** Whether this client's answer to an approval counts. */
  canConfirm: boolean;
  progress?(progress: Progress): void;
}
