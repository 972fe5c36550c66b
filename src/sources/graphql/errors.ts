import { type ErrorCode, SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { isObject, type JsonObject, stringify } from "../../core/json.ts";
import { clip } from "../../core/text.ts";
import type { HttpResponse } from "../../net/message.ts";
import { adviceToWait, retryAfterMs } from "../../net/rate-limit.ts";
import { listOf } from "../../schema/refs.ts";

const CODES: [RegExp, ErrorCode][] = [
  [/^(UNAUTHENTICATED|AUTHENTICATION_ERROR)$/i, "auth_required"],
  [/^NOT_FOUND$/i, "not_found"],
  [/^((GRAPHQL_)?RATE_?LIMIT(ED|_EXCEEDED)?|THROTTLED|TOO_MANY_REQUESTS)$/i, "rate_limited"],
  [/^(BAD_USER_INPUT|GRAPHQL_VALIDATION_FAILED)$/i, "invalid_arguments"],
];

/** Shopify says what a query costs, what is left, and how much comes back each second. */
function waitByCost(body: JsonObject): number | undefined {
  const [cost = 0, left = 0, rate = 0] = [
    "requestedQueryCost",
    "throttleStatus.currentlyAvailable",
    "throttleStatus.restoreRate",
  ].map((field) => Number(getField(body, `extensions.cost.${field}`)));
  return cost > left && rate > 0 ? Math.ceil(((cost - left) / rate) * 1000) : undefined;
}

/** The error for a response with `errors`. Its data holds them, and whatever part did succeed. */
export function responseError(response: HttpResponse, body: JsonObject): SluiceError {
  const { status } = response;
  const { errors, data } = body;
  const all = listOf(errors);
  const pathOf = (error: unknown): unknown[] => listOf(getField(error, "path"));
  const messages = all.slice(0, 5).map((error) => {
    const path = pathOf(error).join(".");
    return `${getField(error, "message") ?? stringify(error)}${path ? ` (at ${path})` : ""}`;
  });
  const label = String(getField(errors, "0.extensions.code") ?? getField(errors, "0.type"));
  const code =
    CODES.find(([pattern]) => pattern.test(label))?.[1] ?? (status === 400 ? "invalid_arguments" : "upstream_error");
  const wait = code === "rate_limited" ? (waitByCost(body) ?? retryAfterMs(response, true)) : undefined;
  const partial = isObject(data) && Object.values(data).some((value) => value !== null);
  // An error below a root field can null all the data, though that field has run.
  const ran = all.some((error) => pathOf(error).length > 1);
  const rest = partial
    ? "\nPart of it succeeded: see the error's data.data."
    : ran
      ? "\nThe field itself ran, and only reading its result failed."
      : "";
  return new SluiceError(code, clip(messages.join("; "), 2000) + rest + adviceToWait(wait), {
    data: { status, errors, data, ...(wait !== undefined && { retryAfterMs: wait }) },
    answered: partial || ran,
  });
}
