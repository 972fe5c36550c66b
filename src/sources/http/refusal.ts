// Errors that come with a status of success.
import { clipWhole } from "../../core/bounds.ts";
import { complaintIn, deniesSuccess } from "../../core/complaint.ts";
import { type Condition, compileTest } from "../../core/conditions.ts";
import { type ErrorCode, SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { isObject } from "../../core/json.ts";
import { SMALL_CHARS } from "../../core/task.ts";
import type { HttpResponse } from "../../net/message.ts";
import { adviceToWait, retryAfterMs } from "../../net/rate-limit.ts";
import type { ErrorRule } from "./settings.ts";
import { textOf } from "./styles.ts";

export interface Refusal {
  said: string;
  /** Left out when it is large. */
  body?: unknown;
}

/** By the names that Slack gives its errors. */
const CODES: [RegExp, ErrorCode][] = [
  [/^rate_?limited$/, "rate_limited"],
  [/^token_expired$/, "auth_expired"],
  [/^(not_authed|invalid_auth|token_revoked|account_inactive)$/, "auth_required"],
  [/^(\w+_)?not_found$/, "not_found"],
  [/^invalid_\w+$/, "invalid_arguments"],
];

/** A field that is not there meets no condition. One of another type is unequal. */
function holds(reply: unknown, { field, op, value }: Condition): boolean {
  const actual = getField(reply, field);
  const verdict = actual !== undefined && compileTest(op, value)(actual);
  return verdict === "doubt" ? op === "!=" : verdict;
}

/** By the source's rule, or else in Slack's form. `json` is the response's text. */
export function refusalIn(reply: unknown, json: string, rule: ErrorRule | undefined): Refusal | undefined {
  const refused = rule
    ? rule.when.every((each) => holds(reply, each))
    : getField(reply, "ok") === false && ["error", "error_code"].some((key) => getField(reply, key));
  if (!refused) return undefined;
  const said = (rule?.message && textOf(getField(reply, rule.message))) || complaintIn(reply) || json;
  return { said: clipWhole(said, 600), body: json.length > SMALL_CHARS ? undefined : reply };
}

export function refusalError({ said, body }: Refusal, response: HttpResponse, source: string): SluiceError {
  const { status, afterWrite } = response;
  const code = CODES.find(([pattern]) => pattern.test(said))?.[1] ?? "upstream_error";
  const wait = retryAfterMs(response, code === "rate_limited");
  const hint = code.startsWith("auth_") ? `\nA person must check the "auth" of the source ${source}.` : "";
  return new SluiceError(code, `HTTP ${status}, with an error: ${said}${hint}${adviceToWait(wait)}`, {
    data: { status, body, ...(wait !== undefined && { retryAfterMs: wait }) },
    answered: afterWrite,
    // Slack says that part of the work may have been done before these.
    unanswered: !afterWrite && /^(internal|fatal)_error$/.test(said),
  });
}

export const WEB_PAGE = "is a web page, not data. It may be a login page, or the address may be wrong";

export const isWebPage = (text: string): boolean => /^\s*<(!doctype html|html)/i.test(text.slice(0, 200));

/** For a response that looks like a failure, in a form that could also be data. It follows "The response". */
export function doubtAbout(reply: unknown): string | undefined {
  if (typeof reply === "string" && isWebPage(reply)) return WEB_PAGE;
  // A record of something that failed, such as a job, has an id.
  if (
    !isObject(reply) ||
    ("id" in reply && !("jsonrpc" in reply)) ||
    !(deniesSuccess(reply) || Object.keys(reply).length <= 3)
  )
    return undefined;
  const complaint = complaintIn(reply);
  return complaint && `has a status of success, but seems to report an error: ${complaint}`;
}
