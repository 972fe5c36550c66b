import { AgentCard } from "@a2a-js/sdk";
import { version } from "../../system/package.ts";

const skill = (id: string, description: string, example: object): object => ({
  ...{ id, name: id, description, tags: ["apis"] },
  examples: [JSON.stringify({ skill: id, arguments: example })],
});

/** Anyone may read it, so it names no source. */
export function cardFor(baseUrl: string): AgentCard {
  return AgentCard.fromJSON({
    name: "Sluice",
    description:
      'A gateway to APIs and databases: search for operations, then send one script that calls them. Send a data part {"skill", "arguments"}. Plain text is a search.',
    version: version(),
    supportedInterfaces: [{ url: `${baseUrl}/a2a`, protocolBinding: "JSONRPC", protocolVersion: "1.0" }],
    capabilities: { streaming: false, pushNotifications: false },
    securitySchemes: { bearer: { httpAuthSecurityScheme: { scheme: "Bearer" } } },
    securityRequirements: [{ schemes: { bearer: { list: [] } } }],
    defaultInputModes: ["application/json", "text/plain"],
    defaultOutputModes: ["application/json", "text/plain"],
    skills: [
      skill(
        "search",
        "Finds operations by plain words, and gives their TypeScript signatures. Takes query, source and limit.",
        { query: "list open orders" },
      ),
      skill("describe", 'Gives the docs of operations, types or sources. The name "help" gives the script API.', {
        names: ["help"],
      }),
      skill(
        "execute",
        "Runs the body of an async TypeScript function, in which each source is a global, as a task whose artifact is the value. Takes code, input, dryRun, only and timeoutMs. A write may wait for a person's approval, which no message can give.",
        { code: 'return (await shop.listOrders({ status: "open" })).length' },
      ),
    ],
  });
}
