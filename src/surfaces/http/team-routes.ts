import { Hono } from "hono";
import { hasScope } from "../../core/outcome.ts";
import type { Hub } from "../../hub.ts";
import { answerRequest, fileRequest, findRequest, listRequests } from "../../runs/requests.ts";
import { DAY_MS } from "../../store/retention.ts";
import { usageSince } from "../../store/usage.ts";
import { type Env, jsonBody, parsed, requireScope } from "./context.ts";
import * as shapes from "./shapes.ts";

/** Who is calling, what callers have used, and what agents have asked for. */
export function teamRoutes({ store }: Hub): Hono<Env> {
  return new Hono<Env>()
    .get("/caller", (c) => {
      const { name, scopes, sources, token } = c.var.caller;
      return c.json({ name, scopes, sources, expires: token?.expires && new Date(token.expires).toISOString() });
    })
    .get("/usage", async (c) => {
      const { since = Date.now() - DAY_MS, periods } = parsed(shapes.usageQuery, c.req.query());
      await store.journal.flush();
      return c.json(
        await usageSince(store.db, since, periods, hasScope(c.var.caller, "admin") ? undefined : c.var.caller.name),
      );
    })
    .get("/requests", async (c) => c.json({ requests: await listRequests(store, c.var.caller, true) }))
    .post("/requests", async (c) =>
      c.json(await fileRequest(store, parsed(shapes.requestBody, await jsonBody(c)), c.var.caller)),
    )
    .get("/requests/:id", async (c) => c.json(await findRequest(store, c.req.param("id"), c.var.caller, true)))
    .post("/requests/:id/answer", async (c) => {
      requireScope(c.var.caller, "admin", "Answering a request");
      return c.json(
        await answerRequest(
          store,
          c.req.param("id"),
          parsed(shapes.requestAnswerBody, await jsonBody(c)).answer,
          c.var.caller,
        ),
      );
    });
}
