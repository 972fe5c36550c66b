import { isTooDeep, tooDeep } from "../core/bounds.ts";
import { SluiceError } from "../core/errors.ts";
import { fingerprint } from "../core/fingerprint.ts";
import { inexactNumberIn } from "../core/json.ts";
import type { Limits } from "../core/outcome.ts";
import { clip } from "../core/text.ts";
import type { CallRequest } from "./engine.ts";
import { lostInJson, unsendable } from "./guest/unsendable.ts";

/** A call as it enters from a script or a batch. Arguments past a limit go no further. */
export function callRequest(id: number, name: string, args: string, raw: boolean, limits: Limits): CallRequest {
  const request = { id, name, args, raw, fingerprint: fingerprint(`${raw ? "raw " : ""}${name} ${args}`) };
  const problem =
    args.length > limits.argumentsMb * 2 ** 20
      ? `The arguments of ${name} are over limits.argumentsMb, which is ${limits.argumentsMb} MB. Send less at once.`
      : isTooDeep(args) && tooDeep(`An argument of ${name}`).message;
  return problem
    ? { ...request, args: "", refused: { code: "limit_exceeded", message: `${problem} Nothing was sent.` } }
    : request;
}

/** For arguments that come from no script: refuses those that would not arrive as they were given. */
export function requireSendable(args: unknown): void {
  const holders = new Set<object>([{ "": args }]);
  for (const holder of holders) {
    const own = holder instanceof Set ? [...holder] : holder;
    for (const [key, value] of own instanceof Map ? own : Object.entries(own)) {
      const hasForm = typeof value === "object" && value !== null && typeof value.toJSON === "function";
      const what = hasForm && !(value instanceof Date) ? undefined : lostInJson(value);
      if (what) throw new SluiceError("invalid_arguments", unsendable(String(key), what));
      const plain = typeof value === "object" && value !== null && !(value instanceof Uint8Array);
      if (plain && typeof value.toJSON !== "function") holders.add(value);
    }
  }
}

/** The same for arguments that are still JSON text. */
export function requireExact(json: string): void {
  const number = inexactNumberIn(json);
  if (number === undefined) return;
  const read = Number(number);
  const problem = Number.isFinite(read)
    ? `The number ${clip(number, 60)} would be sent as ${read}. Round it yourself, or give it as text if the API takes that. Nothing was sent.`
    : unsendable("", String(read));
  throw new SluiceError("invalid_arguments", problem);
}
