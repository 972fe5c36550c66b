// Each route is declared once, with `route`. The server serves that list, and its OpenAPI document is made from it.
import type { Context, Hono, MiddlewareHandler } from "hono";
import type * as z from "zod";
import { SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { clip } from "../../core/text.ts";
import { type Env, jsonBody, parsed } from "./context.ts";

interface Declaration {
  id: string;
  summary: string;
  query?: z.ZodObject;
  body?: z.ZodType;
  /** The name of what it responds with, among the document's schemas. An `Outcome` can also come as events. */
  gives?: "Outcome" | "Run" | "Runs" | "Answered";
  /** It needs no token. */
  open?: boolean;
}

export interface Route extends Declaration {
  method: string;
  /** As Hono writes it: `/v1/runs/:id`. */
  path: string;
  serve(c: Context<Env>): Promise<Response>;
}

type Serve<Path extends string, Given> = (c: Context<Env, Path>, given: Given) => Response | Promise<Response>;
type Checked<Declared extends Declaration> = { query: z.output<Declared["query"]>; body: z.output<Declared["body"]> };

/** An ignored `?dryRun=true` would let a write through. */
function refuseQuery(c: Context, body: z.ZodType | undefined): void {
  const [key] = Object.keys(c.req.query());
  if (key === undefined) return;
  const fix = Object.hasOwn(Object(getField(body, "def.shape")), key) ? "Put it in the body" : "Leave it out";
  throw new SluiceError("usage", `This route takes no query, but got "${clip(key, 60)}". ${fix}. Nothing was done.`);
}

/** The query and the body are checked against the declaration before `serve` gets them. */
export function route<Path extends string, Declared extends Declaration>(
  name: `${"GET" | "POST" | "DELETE"} ${Path}`,
  declaration: Declared,
  serve: Serve<Path, Checked<Declared>>,
): Route;
export function route(
  name: string,
  declaration: Declaration,
  serve: Serve<string, { query: unknown; body: unknown }>,
): Route {
  const [method = "", path = ""] = name.split(" ");
  const { query, body } = declaration;
  return {
    ...{ ...declaration, method, path },
    async serve(c) {
      if (!query && method !== "GET" && path.startsWith("/v1/")) refuseQuery(c, body);
      const given = { query: query && parsed(query, c.req.query()), body: body && parsed(body, await jsonBody(c)) };
      return serve(c, given);
    },
  };
}

/** `identify` sets the caller's access, for the routes that are not open. */
export function mount(app: Hono<Env>, routes: Route[], identify?: MiddlewareHandler<Env>): Hono<Env> {
  for (const { method, path, open, serve } of routes)
    if (identify && !open) app.on(method, path, identify, serve);
    else app.on(method, path, serve);
  return app;
}
