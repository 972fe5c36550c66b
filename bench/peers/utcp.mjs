import "@utcp/mcp";
import { CodeModeUtcpClient } from "@utcp/code-mode";
import { serve, upstream } from "./shell.mjs";

// The library logs to standard output, which here is the protocol's.
for (const method of ["log", "info"]) console[method] = () => {};
const client = await CodeModeUtcpClient.create();
await client.registerManual({
  name: "up",
  call_template_type: "mcp",
  config: { mcpServers: { everything: { transport: "stdio", ...upstream } } },
});
serve(
  async (code) => (await client.callToolChain(code)).result,
  () => client.close(),
);
