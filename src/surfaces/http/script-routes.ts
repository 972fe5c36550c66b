import { type Route, route } from "./route.ts";
import * as shapes from "./shapes.ts";

/** Routes that check or write a script, and run nothing. */
export const SCRIPT_ROUTES: Route[] = [
  route(
    "POST /v1/check",
    { id: "checkScript", summary: "Check a script's names and types", body: shapes.checkBody },
    async (c, { body: { code, language } }) => {
      const problems = await c.var.access.check(code, language, c.req.raw.signal);
      return c.json({ ok: problems.length === 0, problems });
    },
  ),
  route(
    "POST /v1/generate",
    { id: "generateScript", summary: "Have the configured model write a script", body: shapes.generateBody },
    async (c, { body }) => c.json(await c.var.access.generate(body.prompt, c.req.raw.signal)),
  ),
];
