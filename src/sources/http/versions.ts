// What a response says of a record's state, and the condition that keeps a write to that state.
import type { JsonObject } from "../../core/json.ts";
import type { CallContext } from "../../core/source.ts";
import type { HttpRequest, HttpResponse } from "../../net/message.ts";
import type { HttpApi } from "./api.ts";

const CONDITION = /^if-(match|none-match|unmodified-since)$/;

/** For `Result.about`. `more` and `total` tell a whole list from its first page. */
export function aboutOf({ status, headers }: HttpResponse): JsonObject {
  const total = headers["x-total-count"] ?? headers["x-total"];
  const more = headers.link !== undefined && /rel="?next/.test(headers.link);
  return { status, etag: headers.etag, location: headers.location, more, total: total && Number(total) };
}

/** The request with the call's version as `If-Match`. It is undefined if there is none, or a condition is set already. */
export function withVersion(request: HttpRequest, api: HttpApi, { version }: CallContext): HttpRequest | undefined {
  if (version === undefined) return undefined;
  const names = [...Object.keys(request.headers), ...api.configured().map(({ name }) => name)];
  if (names.some((name) => CONDITION.test(name))) return undefined;
  return { ...request, headers: { ...request.headers, "if-match": version } };
}

/** Whether the upstream has refused a write for its `If-Match`, or because it takes no such header. */
export function refusesVersion({ status, body, afterWrite }: HttpResponse): boolean {
  if (afterWrite) return false;
  return (
    status === 412 ||
    ([400, 501].includes(status) && /conditional|if-match|precondition/i.test(body.toString("utf8", 0, 2000)))
  );
}
