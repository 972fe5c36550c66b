// A 2025-era MCP server on stdio, written by hand so that it can misbehave. Its script is a JSON file:
//   tools      each with its listing, and optionally `result`, `line` (the result as raw JSON text), `delayMs`,
//              `progressMs`, `exit` (a code), `hang`, `elicit`, or `next` (script changes, announced by list_changed).
//              Without any, a call answers with its name and arguments.
//   log        a file that gets a line for each start, call and cancellation
//   startMs, silent, banner, stderrBytes, pageSize, stuckCursor, failListing, quitOnProbe, instructions
import { appendFileSync, readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

const script = JSON.parse(readFileSync(process.argv[2], "utf8"));
const log = (entry) => script.log && appendFileSync(script.log, `${JSON.stringify(entry)}\n`);
const send = (message) => process.stdout.write(`${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`);
const answers = new Map();

log({ start: process.pid });
if (script.banner) console.log(script.banner);
if (script.stderrBytes) process.stderr.write("x".repeat(script.stderrBytes));
await sleep(script.startMs ?? 0);

function list({ cursor = "0" } = {}) {
  if (script.failListing) throw new Error("the listing is broken");
  const all = script.tools.map(
    ({ name, description, inputSchema = { type: "object" }, outputSchema, annotations }) => ({
      name,
      description,
      inputSchema,
      outputSchema,
      annotations,
    }),
  );
  const end = Number(cursor) + (script.pageSize ?? all.length);
  return {
    tools: all.slice(Number(cursor), end),
    nextCursor: end < all.length ? String(end) : script.stuckCursor ? cursor : undefined,
  };
}

async function call(id, { name, arguments: args, _meta }, line) {
  const tool = script.tools.find((each) => each.name === name);
  log({ call: name, args, line });
  if (tool.exit !== undefined) return process.stderr.write("out of widgets\n", () => process.exit(tool.exit));
  if (tool.hang) return;
  const progress =
    tool.progressMs &&
    setInterval(
      () =>
        send({
          method: "notifications/progress",
          params: { progressToken: _meta.progressToken, progress: Date.now(), message: "working" },
        }),
      tool.progressMs,
    );
  if (tool.delayMs ?? args?.delayMs) await sleep(tool.delayMs ?? args.delayMs);
  clearInterval(progress);
  let asked;
  for (const params of [tool.elicit ?? []].flat()) {
    send({ id: `ask${id}`, method: "elicitation/create", params });
    asked = await new Promise((resolve) => answers.set(`ask${id}`, resolve));
  }
  if (tool.line) process.stdout.write(`{"jsonrpc":"2.0","id":${JSON.stringify(id)},"result":${tool.line}}\n`);
  else
    send({ id, result: tool.result ?? { content: [{ type: "text", text: JSON.stringify(asked ?? { name, args }) }] } });
  if (tool.next) {
    Object.assign(script, tool.next);
    send({ method: "notifications/tools/list_changed" });
  }
}

for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params, result } = JSON.parse(line);
  if (script.silent) continue;
  try {
    if (method === undefined) answers.get(id)?.(result);
    else if (method === "notifications/cancelled") log({ cancelled: params.requestId });
    else if (method === "initialize") {
      const serverInfo = { name: "scripted", version: "1" };
      send({
        id,
        result: {
          protocolVersion: "2025-06-18",
          capabilities: { tools: { listChanged: true } },
          serverInfo,
          instructions: script.instructions,
        },
      });
    } else if (method === "tools/list") send({ id, result: list(params) });
    else if (method === "tools/call") void call(id, params, line);
    else if (method === "server/discover" && script.quitOnProbe) process.exit(1);
    else if (id !== undefined) send({ id, error: { code: -32601, message: "Method not found" } });
  } catch (error) {
    send({ id, error: { code: -32603, message: error.message } });
  }
}
process.exit(0);
