import type { Context } from "hono";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import type * as z from "zod";
import { check } from "../../config/check.ts";
import { keyName } from "../../config/jsonc.ts";
import { isTooDeep } from "../../core/bounds.ts";
import { asSluiceError, type ErrorCode, type ErrorInfo, messageOf, SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { parseJson, stringify } from "../../core/json.ts";
import type { Access } from "../../gateway/access.ts";

/** Every route of `/v1` has a caller. */
export interface Env {
  Variables: { access: Access };
}

export const MAX_DEPTH = 200;

const STATUS: Record<ErrorCode, ContentfulStatusCode> = {
  script_error: 422,
  upstream_error: 502,
  limit_exceeded: 413,
  cancelled: 409,
  not_undone: 409,
  usage: 400,
  config: 500,
  auth_required: 401,
  auth_expired: 401,
  not_found: 404,
  expired: 410,
  invalid_arguments: 400,
  breaking_change: 409,
  rate_limited: 429,
  unavailable: 503,
  timeout: 504,
  denied: 403,
  rejected: 403,
  approval_required: 202,
};

export function statusOf(c: Context, { code, data }: ErrorInfo): ContentfulStatusCode {
  if (code === "rate_limited" || code === "unavailable")
    c.header("Retry-After", String(Math.ceil((Number(getField(data, "retryAfterMs")) || 1000) / 1000)));
  return STATUS[code];
}

/** The one error format. */
export function errorResponse(thrown: unknown, c: Context): Response {
  const error = asSluiceError(thrown, "unavailable").toJSON();
  return c.json({ error }, statusOf(c, error));
}

/** Like `c.json`, for a value with `Encoded` parts. */
export function sendJson(c: Context, value: unknown, status: ContentfulStatusCode = 200): Response {
  return c.body(stringify(value), status, { "Content-Type": "application/json" });
}

/** The body as JSON, or `undefined` when there is none. */
export async function jsonBody(c: Context): Promise<unknown> {
  const text = await c.req.text();
  if (isTooDeep(text, MAX_DEPTH))
    throw new SluiceError("limit_exceeded", `The body is nested over ${MAX_DEPTH} deep, which is the limit.`);
  try {
    return text.trim() ? parseJson(text) : undefined;
  } catch (error) {
    throw new SluiceError("usage", `The body is not JSON: ${messageOf(error)}.`);
  }
}

/** Checks a query or a body. */
export function parsed<Type extends z.ZodType>(type: Type, value: unknown): z.output<Type> {
  try {
    return check(type, value ?? {}, (path) => keyName(path) || "The request");
  } catch (error) {
    throw new SluiceError("usage", messageOf(error));
  }
}
