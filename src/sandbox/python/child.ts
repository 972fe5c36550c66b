// The entry of a Deno process that runs one Python script, or with `make`, writes the snapshot that those start from.

import { pathToFileURL } from "node:url";
import type { loadPyodide } from "pyodide";
import { deno, removeSharedState, send, serveInTurns } from "../deno/channel.ts";
import { installClock } from "../deno/clock.ts";
import { pacer } from "../deno/pace.ts";

const SIGINT = 2;
const [folder = "", snapshot = "", make, ...modules] = deno.args;
const loader: { loadPyodide: typeof loadPyodide } = await import(pathToFileURL(`${folder}/pyodide.mjs`).href);
const python = await loader.loadPyodide({
  indexURL: folder,
  // The order of a set of strings must be the same in a replay.
  env: { PYTHONHASHSEED: "0" },
  stdin: () => null,
  ...(make ? { _makeSnapshot: true } : { _loadSnapshot: deno.readFileSync(snapshot) }),
});

/** Python's way to the parsers, which are those of the other engines. It gives `[value, notes]`, or a message. */
function parse(name: string, json: string): string {
  const notes: unknown[] = [];
  console.warn = (note: unknown) => notes.push(note);
  try {
    const [given, more]: unknown[] = JSON.parse(json);
    const bytes = Object(given).$bytes;
    const argument = typeof bytes === "string" ? Uint8Array.from(atob(bytes), (char) => char.charCodeAt(0)) : given;
    return JSON.stringify([Reflect.get(globalThis, name)(argument, more ?? undefined), notes]);
  } catch (error) {
    return JSON.stringify(error instanceof Error ? error.message : String(error));
  }
}

if (make) {
  for (const file of modules) {
    const [name, source] = [/(\w+)\.py$/.exec(file)?.[1], new TextDecoder().decode(deno.readFileSync(file))];
    python.runPython(
      `import sys, types; sys.modules["${name}"] = types.ModuleType("${name}"); exec(compile(${JSON.stringify(source)}, "${name}", "exec"), vars(sys.modules["${name}"]))`,
    );
  }
  deno.writeFileSync(snapshot, python.makeMemorySnapshot(), { mode: 0o600 });
  send("answer");
} else {
  deno.permissions.revokeSync({ name: "read" });
  removeSharedState();
  const setClock = installClock();
  const runtime = python.pyimport("sluice_runtime");
  runtime.rehearse();
  const handle: (message: string) => void = runtime.connect(send, parse);
  // Python looks here for a signal as it runs. The runtime's handler tells the host which line the script is on.
  const isDue = pacer();
  runtime.report_lines(send);
  const signals = { get: () => (isDue() ? SIGINT : 0), set: () => true };
  python.setInterruptBuffer(new Proxy(new Int32Array(1), signals));
  send("answer");
  serveInTurns((message) => {
    if (message[0] !== "prepare") setClock(message[0] === "start" ? message[2].clock : message[1].clock);
    // biome-ignore lint/security/noGlobalEval: it is our own bundle of parsers
    if (message[0] === "start" && message[2].library) globalThis.eval(message[2].library);
    handle(JSON.stringify(message));
  });
}
