import { PassThrough } from "node:stream";
import type { Server } from "@modelcontextprotocol/server";
import { messageOf } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import type { Access } from "../../gateway/access.ts";
import { readLines } from "../../system/lines.ts";
import { modesIn } from "./exchange.ts";
import { watchTools } from "./offer.ts";
import { capabilitiesIn, respondToOpening } from "./opening.ts";
import { OwnSession } from "./own-session.ts";
import type { ClientRoots } from "./roots.ts";

const MAX_MESSAGE_MB = 10;

interface Session {
  receive(message: JsonObject): void;
  /** Only the 2025-03-26 revision has batches. */
  receiveBatch?(messages: unknown[]): void;
  toolsChanged(): void;
  close(): unknown;
}

const framed = (message: JsonObject): JsonObject => ({ jsonrpc: "2.0", ...message });
const write = (message: JsonObject | JsonObject[]): void =>
  void process.stdout.write(`${JSON.stringify(Array.isArray(message) ? message.map(framed) : framed(message))}\n`);

function withoutSdk(access: Access, roots: ClientRoots): Session {
  const session = new OwnSession(access, roots, write);
  return {
    receive: (message) => void session.receive(message)?.then((response) => response && write(response)),
    async receiveBatch(messages) {
      const invalid = { id: null, error: { code: -32600, message: "A batch holds JSON-RPC messages." } };
      const responses = await Promise.all(messages.map((each) => (isObject(each) ? session.receive(each) : invalid)));
      if (responses.some(isObject)) write(responses.filter((response) => response !== undefined));
    },
    toolsChanged: () => write({ method: "notifications/tools/list_changed" }),
    close: () => session.close(),
  };
}

/** Messages wait in a stream while the SDK loads. */
function throughSdk(access: Access, roots: ClientRoots, modern: boolean): Session {
  const input = new PassThrough();
  let server: Server | undefined;
  const handle = Promise.all([import("@modelcontextprotocol/server/stdio"), import("./server.ts")]).then(
    ([{ serveStdio, StdioServerTransport }, { createMcpServer }]) =>
      serveStdio(
        ({ era }) => {
          server = createMcpServer({ era, accessOf: () => access, roots });
          return server;
        },
        { transport: new StdioServerTransport(input, process.stdout), ...(modern && { legacy: "reject" }) },
      ),
  );
  return {
    receive: (message) => void input.write(`${JSON.stringify(message)}\n`),
    toolsChanged: () => void server?.sendToolListChanged().catch(() => {}),
    close: async () => (await handle).close(),
  };
}

/** Serves one client on standard input and output, until it leaves. Its first message settles how. */
export async function serveMcpStdio(access: Access, roots: ClientRoots, stop: Promise<unknown>): Promise<void> {
  // Standard output carries only the protocol, whatever a module source prints.
  for (const method of ["log", "info", "debug"] as const) console[method] = console.error;
  let session: Session | undefined;
  /** A probe leaves the client free to fall back to an older revision. Listing the tools does not. */
  let modern = false;
  const refuse = (message: string): void => write({ id: null, error: { code: -32700, message } });
  const onLine = (line: string): void => {
    let message: unknown;
    try {
      message = JSON.parse(line);
    } catch {}
    if (Array.isArray(message) && message.length && session?.receiveBatch) return session.receiveBatch(message);
    if (!isObject(message)) return void (line.trim() && refuse("Each line must be one JSON-RPC message."));
    // A search may start servers before any run has shown what the client can do.
    const capabilities =
      message.method === "initialize" ? getField(message.params, "capabilities") : capabilitiesIn(message.params);
    if (capabilities) access.runs.canBeAsked(modesIn(capabilities));
    const { id, method, params } = message;
    const opening = session ? undefined : respondToOpening(access, message);
    if (opening) {
      modern ||= method === "tools/list";
      return void opening.then(
        (result) => write({ id, result }),
        (error: unknown) => write({ id, error: { code: -32603, message: messageOf(error) } }),
      );
    }
    const older = !modern && method === "initialize" && !getField(params, "_meta");
    session ??= older ? withoutSdk(access, roots) : throughSdk(access, roots, modern);
    session.receive(message);
  };
  readLines(process.stdin, MAX_MESSAGE_MB * 2 ** 20, onLine, () =>
    refuse(`A message can be ${MAX_MESSAGE_MB} MB at most.`),
  );
  watchTools(access, () => session?.toolsChanged());
  const left = new Promise((resolve) => {
    process.stdin.once("end", resolve).once("close", resolve);
    process.stdout.on("error", resolve);
  });
  await Promise.race([stop, left]);
  await session?.close();
}
