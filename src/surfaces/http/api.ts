import { Hono, type MiddlewareHandler } from "hono";
import { SluiceError } from "../../core/errors.ts";
import { LOCAL } from "../../core/outcome.ts";
import type { Hub } from "../../hub.ts";
import { catalogRoutes } from "./catalog-routes.ts";
import { type Env, errorResponse } from "./context.ts";
import { runRoutes } from "./run-routes.ts";

/** The `/v1` API. `identify` sets the caller, or refuses the request. */
export function createApi(hub: Hub, ...identify: MiddlewareHandler<Env>[]): Hono<Env> {
  return new Hono<Env>()
    .use("/v1/*", ...identify)
    .route("/v1", catalogRoutes(hub))
    .route("/v1", runRoutes(hub))
    .notFound((c) =>
      errorResponse(
        new SluiceError("not_found", `There is no route ${c.req.method} ${c.req.path}. /openapi.json lists them.`),
        c,
      ),
    )
    .onError(errorResponse);
}

/** The API for the user's own CLI, in its process or on a socket that only the user can open. It carries `warnings` to the CLI. */
export function createLocalApi(hub: Hub, warnings: string[]): Hono<Env> {
  return createApi(hub, async (c, next) => {
    c.set("caller", LOCAL);
    await next();
    if (warnings.length) c.header("Sluice-Warnings", encodeURIComponent(JSON.stringify(warnings.splice(0, 10))));
  });
}
