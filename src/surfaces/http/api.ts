import { Hono } from "hono";
import { SluiceError } from "../../core/errors.ts";
import type { Access } from "../../gateway/access.ts";
import { CATALOG_ROUTES } from "./catalog-routes.ts";
import { type Env, errorResponse } from "./context.ts";
import { mount, type Route } from "./route.ts";
import { RUN_ROUTES } from "./run-routes.ts";
import { SCRIPT_ROUTES } from "./script-routes.ts";
import { TEAM_ROUTES } from "./team-routes.ts";

/** The routes under `/v1`. Whoever mounts them sets the caller's access first. */
export const API_ROUTES: Route[] = [...CATALOG_ROUTES, ...RUN_ROUTES, ...SCRIPT_ROUTES, ...TEAM_ROUTES];

export function withErrors(app: Hono<Env>): Hono<Env> {
  return app
    .notFound((c) =>
      errorResponse(
        new SluiceError("not_found", `There is no route ${c.req.method} ${c.req.path}. /openapi.json lists them.`),
        c,
      ),
    )
    .onError(errorResponse);
}

/** The API for the user's own CLI, in its process or on a socket that only the user can open. It carries `warnings` to the CLI. */
export function createLocalApi(access: Access, warnings: string[]): Hono<Env> {
  const app = withErrors(new Hono<Env>()).use("/v1/*", async (c, next) => {
    c.set("access", access);
    await next();
    if (warnings.length) c.header("Sluice-Warnings", encodeURIComponent(JSON.stringify(warnings.splice(0, 10))));
  });
  return mount(app, API_ROUTES);
}
