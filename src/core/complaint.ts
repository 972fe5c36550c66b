import { clipWhole } from "./bounds.ts";
import { isObject, stringify } from "./json.ts";

const isFilled = (value: unknown): boolean =>
  typeof value === "object" && value !== null
    ? Object.keys(value).length > 0
    : Boolean(value) && !/^(0|ok|success|none)$/i.test(String(value));

/** Whether a response says of itself that the request failed. */
export function deniesSuccess(response: Record<string, unknown>): boolean {
  const fields = Object.entries(response)
    .slice(0, 50)
    .map(([key, value]) => [key.toLowerCase(), value]);
  const {
    ok,
    success,
    status,
    stat,
    code,
    errcode = code,
    msg,
    errmsg = msg,
    message = errmsg,
    jsonrpc,
    error,
  } = Object.fromEntries(fields);
  const coded = typeof errcode === "number" && errcode !== 0 && (errcode < 200 || errcode > 299);
  return (
    ok === false ||
    success === false ||
    (jsonrpc !== undefined && isObject(error)) ||
    (coded && /error|fail|invalid|denied|exception|unauthori|time ?out|limit/i.test(String(message))) ||
    [status, stat].some((word) => typeof word === "string" && /^(error|fail)$/i.test(word))
  );
}

/** What a response that came as a success reports as going wrong, in any of the usual forms. It may be only data. */
export function complaintIn(response: unknown): string | undefined {
  if (!isObject(response)) return undefined;
  const reported = Object.entries(response).find(
    ([key, value]) =>
      /^(\w*user_?errors|errors?|error_?messages?|fault)$/i.test(key) &&
      isFilled(value) &&
      !(key.endsWith("s") && typeof value === "number"),
  );
  if (!reported && !deniesSuccess(response)) return undefined;
  const said = reported?.[1] ?? response.message ?? response.description ?? response;
  return clipWhole(typeof said === "string" ? said : stringify(said), 600);
}
