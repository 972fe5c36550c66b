import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { Miniflare } from "miniflare";
import { serve, upstream } from "./shell.mjs";

const client = new Client({ name: "peer", version: "1" });
const scriptPath = fileURLToPath(new URL("node_modules/.cache/worker.mjs", import.meta.url));
const workerd = new Miniflare({
  modules: [{ type: "ESModule", path: scriptPath }],
  modulesRoot: fileURLToPath(new URL(".", import.meta.url)),
  compatibilityDate: "2026-04-01",
  compatibilityFlags: ["nodejs_compat", "experimental"],
  cf: false,
  workerLoaders: { LOADER: {} },
  durableObjects: {
    AGENT: { className: "Agent", useSQLite: true },
    RUNTIME: { className: "CodemodeRuntime", useSQLite: true },
  },
  serviceBindings: {
    UPSTREAM: async (request) =>
      new Response((await client.callTool({ name: "echo", arguments: await request.json() })).content[0].text),
  },
});
await Promise.all([workerd.ready, client.connect(new StdioClientTransport({ ...upstream, stderr: "ignore" }))]);
serve(
  async (code) => (await workerd.dispatchFetch("http://localhost/", { method: "POST", body: code })).json(),
  () => Promise.all([workerd.dispose(), client.close()]),
);
