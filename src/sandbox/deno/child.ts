// The entry of a Deno process that runs one JavaScript script. The script comes over the pipe and is evaluated,
// because a script in a file could import its neighbours without any permission.

import { define } from "../guest/host.ts";
import { AT_LINE } from "../guest/marks.ts";
import { installRuntime } from "../guest/runtime.ts";
import { Rejections } from "../rejections.ts";
import { seededBytes } from "../seeded.ts";
import { deno, host, removeSharedState, send, serveFreely, serveInTurns } from "./channel.ts";
import { installClock } from "./clock.ts";
import { pacer } from "./pace.ts";
import type { ToChild } from "./protocol.ts";

function seedCrypto(seed: string): void {
  const draw = seededBytes(seed);
  define(crypto, "getRandomValues", (array: ArrayBufferView) => {
    new Uint8Array(array.buffer, array.byteOffset, array.byteLength).set(draw(array.byteLength));
    return array;
  });
  define(crypto, "randomUUID", () =>
    draw(16)
      .toString("hex")
      .replace(/^(.{8})(.{4}).(.{3}).(.{3})/, "$1-$2-4$3-8$4-"),
  );
}

const permitted = deno.args[0] === "permitted";
const { setTimeout, setInterval, clearTimeout, clearInterval } = globalThis;
// biome-ignore lint/security/noGlobalEval: this process exists to run the script
const evaluate: (code: string) => () => Promise<unknown> = globalThis.eval;
const runtime = installRuntime(host);
const setClock = permitted ? () => {} : installClock();
// Such a script is never replayed, and packages expect the runtime's own timers.
if (permitted) Object.assign(globalThis, { setTimeout, setInterval, clearTimeout, clearInterval });
removeSharedState();
const isDue = pacer();
define(globalThis, AT_LINE, (line: number, always?: number): void => {
  if (always || isDue()) send("line", line);
});
const rejections = new Rejections<string>();
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  rejections.add(event.promise, () => runtime.explain(event.reason));
  send("unhandled", rejections.count, rejections.first);
});
addEventListener("rejectionhandled", (event) => {
  rejections.remove(event.promise);
  send("unhandled", rejections.count, rejections.first);
});
addEventListener("error", (event) => {
  event.preventDefault();
  runtime.fail(event.error);
});

function handle(message: ToChild): void {
  if (message[0] === "deliver") {
    const { id, clock, kind, json } = message[1];
    setClock(clock);
    runtime.deliver(id, kind, json, json.includes('"$bytes"'));
  } else if (message[0] === "start") {
    const [, code, { sources, input, seed, clock, library }] = message;
    setClock(clock);
    if (!permitted) seedCrypto(seed);
    const script = async (): Promise<unknown> => evaluate(`(async function () {${code}\n})`)();
    runtime.start(
      script,
      sources.join(" "),
      input,
      seed,
      () => library && evaluate(`${library}\n//# sourceURL=library.js`),
    );
  }
}

send("answer", Object.getOwnPropertyNames(globalThis));
if (permitted) void serveFreely(handle);
else serveInTurns(handle);
