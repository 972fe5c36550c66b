import { type Context, Hono } from "hono";
import { SluiceError } from "../../core/errors.ts";
import { hasScope } from "../../core/outcome.ts";
import type { Hub } from "../../hub.ts";
import { type Env, jsonBody, parsed } from "./context.ts";
import * as shapes from "./shapes.ts";

/** Routes that check or write a script, and run nothing. */
export function scriptRoutes(hub: Hub): Hono<Env> {
  /** They start a compiler, so they wait their turn as scripts do. */
  async function admitted<T>(c: Context<Env>, work: () => Promise<T>): Promise<T> {
    const leave = await hub.runs.admission?.enter(c.var.caller.name, true, c.req.raw.signal);
    return work().finally(leave);
  }

  return new Hono<Env>()
    .post("/check", async (c) => {
      const { code, language } = parsed(shapes.checkBody, await jsonBody(c));
      const { checkScript } = await import("../../runs/check.ts");
      const problems = await admitted(c, () => checkScript(code, language, hub, c.var.caller));
      return c.json({ ok: problems.length === 0, problems });
    })
    .post("/generate", async (c) => {
      const { caller } = c.var;
      const { prompt } = parsed(shapes.generateBody, await jsonBody(c));
      const slot = hub.catalog.slot("llm");
      await slot?.load();
      const view = hub.viewFor(caller);
      if (!hasScope(caller, "admin") && !(slot && view.source(slot) && slot.operations.some(view.operation)))
        throw new SluiceError(
          "denied",
          'Writing a script spends model tokens, so it needs a token that may call llm, or has the "admin" scope.',
        );
      const { generateScript } = await import("../../builtins/llm/generate.ts");
      return c.json(await admitted(c, () => generateScript(prompt, hub, caller, c.req.raw.signal)));
    });
}
