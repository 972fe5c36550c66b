// Runs inside workerd: codemode's durable runtime, with one connector that reaches the upstream through the host.
import { DurableObject } from "cloudflare:workers";
import { CodemodeConnector, createCodemodeRuntime, DynamicWorkerExecutor } from "@cloudflare/codemode";

export { CodemodeRuntime } from "@cloudflare/codemode";

class Everything extends CodemodeConnector {
  name() {
    return "everything";
  }

  tools() {
    const execute = async (args) =>
      (await this.env.UPSTREAM.fetch("http://localhost/", { method: "POST", body: JSON.stringify(args) })).text();
    return {
      echo: {
        description: "Echo",
        inputSchema: { type: "object", properties: { message: { type: "string" } } },
        execute,
      },
    };
  }
}

export class Agent extends DurableObject {
  async run(code) {
    this.runtime ??= createCodemodeRuntime({
      ctx: this.ctx,
      executor: new DynamicWorkerExecutor({ loader: this.env.LOADER }),
      connectors: [new Everything(this.ctx, this.env)],
    });
    const { result, error } = await this.runtime.execute({ code });
    return result ?? error;
  }
}

export default {
  fetch: async (request, env) => Response.json(await env.AGENT.getByName("one").run(await request.text())),
};
