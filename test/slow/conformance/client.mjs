// The client that the conformance suite starts: it puts the scenario's server behind the built Sluice and uses it.
// All that it does itself is what a person would: run `sluice login` when told to, and open the address.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const CLI = fileURLToPath(new URL("../../../dist/sluice.cjs", import.meta.url));
const { MCP_CONFORMANCE_SCENARIO: scenario, MCP_CONFORMANCE_CONTEXT: given = "{}", HOME } = process.env;
const context = JSON.parse(given);

if (/jwt|dpop|enterprise/.test(scenario)) throw new Error("Sluice does not have this extension.");
// The suite starts all its scenarios at once. A turn lasts while this answer is open.
const turn = await new Promise((resolve) => get(process.env.TURNS, resolve));

async function authFor() {
  if (scenario === "auth/client-credentials-basic") {
    const read = async (path, base) => (await fetch(new URL(`/.well-known/${path}`, base))).json();
    const [issuer] = (await read("oauth-protected-resource/mcp", process.argv.at(-1))).authorization_servers;
    const { token_endpoint: tokenUrl } = await read("oauth-authorization-server", issuer);
    return { type: "clientCredentials", tokenUrl, clientId: context.client_id, clientSecret: context.client_secret };
  }
  if (scenario === "auth/basic-cimd")
    return { type: "oauth", clientMetadataUrl: "https://conformance-test.local/client-metadata.json" };
  if (scenario === "auth/pre-registration")
    return { type: "oauth", clientId: context.client_id, clientSecret: context.client_secret };
}

const configFile = join(mkdtempSync(join(HOME, "scenario-")), "sluice.json");
const sources = { target: { url: process.argv.at(-1), auth: await authFor() } };
writeFileSync(configFile, JSON.stringify({ sources, policy: { write: "allow", destructive: "allow" } }));

async function logIn() {
  const child = spawn(process.execPath, [CLI, "login", "target", "--config", configFile]);
  child.stderr.on("data", (chunk) => {
    process.stderr.write(chunk);
    const url = /^http\S+$/m.exec(chunk)?.[0];
    if (url) fetch(url).then((page) => page.text(), console.error);
  });
  if ((await once(child, "close"))[0] !== 0) throw new Error("The login failed.");
}

/** Only a client of Sluice's can answer an upstream's questions. */
async function throughMcp(code) {
  const { Client } = await import("@modelcontextprotocol/client");
  const { StdioClientTransport } = await import("@modelcontextprotocol/client/stdio");
  const client = new Client({ name: "person", version: "1" }, { capabilities: { elicitation: {} } });
  client.setRequestHandler("elicitation/create", ({ params }) => ({
    action: "accept",
    content: "confirmed" in params.requestedSchema.properties ? { confirmed: true } : {},
  }));
  const args = [CLI, "serve", "--config", configFile];
  await client.connect(new StdioClientTransport({ command: process.execPath, args, env: process.env }));
  const { isError, content } = await client.callTool({ name: "execute", arguments: { code } });
  await client.close();
  if (isError) throw new Error(content[0].text);
}

async function throughLibrary(code) {
  const { createGateway } = await import("../../../dist/index.js");
  const gateway = await createGateway({ configFile });
  try {
    for (let logins = 0; ; logins++) {
      const { error } = await gateway.execute(code);
      if (!error) return;
      if (!error.data?.login || logins === 2) throw new Error(error.message);
      await logIn();
    }
  } finally {
    await gateway.close();
  }
}

const calls = (...list) =>
  list.map(([name, args = {}]) => `await target["${name}"](${JSON.stringify(args)});`).join("");
const list = 'await describe("target");';
const SCRIPTS = {
  initialize: list,
  "request-metadata": list,
  "json-schema-ref-no-deref": `${list} for (const { path } of await search({ query: "lookup user", source: "target" })) await describe(path);`,
  tools_call: calls(["add_numbers", { a: 2, b: 3 }]),
  "sse-retry": calls(["test_reconnection"]),
  "elicitation-sep1034-client-defaults": calls(["test_client_elicitation_defaults"]),
  "sep-2322-client-request-state": calls(
    ["test_mrtr_echo_state"],
    ["test_mrtr_no_state"],
    ["test_mrtr_unrelated"],
    ["test_mrtr_no_result_type"],
  ),
  "http-standard-headers": `${calls(["test_headers"])}
    await target["resources/read"]((await target["resources/list"]())[0].uri);
    await target["prompts/get"]((await target["prompts/list"]())[0].name);`,
  // Sluice refuses a null that the tool's schema does not allow, so it is left out.
  "http-custom-headers": calls(
    ...(context.toolCalls ?? []).map((call) => [
      call.name,
      Object.fromEntries(Object.entries(call.arguments).filter(([, value]) => value !== null)),
    ]),
  ),
  "http-invalid-tool-headers": `${list} ${calls(["valid_tool", { region: "eu" }])}
    const hits = await search({ query: "x-mcp-header", source: "target", limit: 50 });
    if (hits.length !== 1) throw new Error("Invalid tools are listed: " + hits.map((hit) => hit.native));`,
  "json-schema-2020-12-preservation": `const { input } = await sluice.schema("target.json_schema_2020_12_tool");
    await target.json_schema_echo({ schema: input });`,
};

const code = SCRIPTS[scenario] ?? calls(["test-tool"]);
await (/elicitation|request-state/.test(scenario) ? throughMcp : throughLibrary)(code);
turn.destroy();
