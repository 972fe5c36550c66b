// The child's end of the pipe. This runs in Deno, beside the script, and the host trusts none of it.
import type { Host } from "../guest/host.ts";
import { MARK, type ToChild } from "./protocol.ts";

export interface DenoApi {
  args: string[];
  exit(status: number): never;
  stdin: { readSync(into: Uint8Array): number | null; read(into: Uint8Array): Promise<number | null> };
  stdout: { writeSync(bytes: Uint8Array): number };
  permissions: { revokeSync(permission: { name: string }): unknown };
  readFileSync(path: string): Uint8Array;
  writeFileSync(path: string, bytes: Uint8Array, options: { mode: number }): void;
}

export const deno: DenoApi = Reflect.get(globalThis, "Deno");

const FLUSH_CHARS = 4096;
const { stdin, stdout, exit } = deno;
const { parse, stringify } = JSON;
const { setTimeout: later } = globalThis;
const [encoder, decoder] = [new TextEncoder(), new TextDecoder()];
const chunk = new Uint8Array(2 ** 16);
const lines: string[] = [];
let held = "";
let unsent = "";
let onSend = (): void => {};

function flush(): void {
  const bytes = encoder.encode(`\n${unsent}`);
  unsent = "";
  for (let at = 0; at < bytes.length; ) at += stdout.writeSync(bytes.subarray(at));
}

/** A log line, or the line that the script has reached, leaves at once, so that it survives a script that is then stopped at a limit. */
export function send(kind: string, ...details: unknown[]): void {
  unsent += `${MARK}${stringify([kind, ...details])}\n`;
  if (unsent.length > FLUSH_CHARS || /^(log|line|turn|answer)$/.test(kind)) flush();
  if (kind !== "turn" && kind !== "line") onSend();
}

export const host: Host = {
  call: (...details) => send("call", ...details),
  timer: (id, ms) => send("timer", id, Math.min(ms, 2 ** 31 - 1)),
  clear: (id) => send("clear", id),
  log: (text) => send("log", text),
  warn: (text) => send("warn", text),
  end: (kind, json) => send("end", kind, json),
};

function take(length: number | null): void {
  if (length === null) exit(0);
  const [first = "", ...rest] = decoder.decode(chunk.subarray(0, length ?? 0), { stream: true }).split("\n");
  held += first;
  for (const part of rest) {
    lines.push(held);
    held = part;
  }
}

/**
 * Takes one message each time that the event loop has nothing left to do, so that work of the runtime's own, such as
 * a digest, ends within its turn, and in a replay too.
 */
export function serveInTurns(handle: (message: ToChild) => void): void {
  let owed = false;
  addEventListener("beforeunload", (event) => {
    event.preventDefault();
    if (owed) send("turn", true);
    while (lines.length === 0) take(stdin.readSync(chunk));
    const message: ToChild = parse(lines.shift() ?? "");
    owed = message[0] !== "prepare";
    handle(message);
  });
}

/** For a script with access of its own: its files and sockets wake it at any time, so it also has turns unasked. */
export async function serveFreely(handle: (message: ToChild) => void): Promise<never> {
  let owed = 0;
  let due = false;
  const endTurn = (): void => {
    due = false;
    if (owed === 0) send("turn", false);
    for (; owed > 0; owed--) send("turn", true);
  };
  onSend = () => {
    if (!due) later(endTurn, 0);
    due = true;
  };
  for (;;) {
    take(await stdin.read(chunk));
    for (const line of lines.splice(0)) {
      owed++;
      onSend();
      handle(parse(line));
    }
  }
}

/** What would let one run leave something for the next, or work out of the host's sight. */
export function removeSharedState(): void {
  for (const name of ["localStorage", "sessionStorage", "caches", "Worker", "BroadcastChannel"])
    Reflect.deleteProperty(globalThis, name);
}
