// Which media types a request names. A call's own choice comes first. The config's `Accept` and `Content-Type` are often
// copied from one example of a vendor's, so they apply only to the requests that they suit.
import type { Schema } from "../../core/source.ts";
import { isJsonType } from "../../net/decode.ts";
import type { HttpRequest } from "../../net/message.ts";
import { refuse } from "./refuse.ts";

export interface ConfiguredMedia {
  accept?: string;
  contentType?: string;
}

const essence = (mediaType: string): string => mediaType.replace(/;.*/, "").trim().toLowerCase();

export const isForm = (mediaType = ""): boolean => /^multipart\/|x-www-form-urlencoded/i.test(mediaType);

/** `offered` is what the endpoint is known to send. */
export function acceptFor(offered: string | undefined, { accept }: ConfiguredMedia): string {
  const unsuited = accept !== undefined && offered !== undefined && isJsonType(accept) && !/json/i.test(offered);
  return (unsuited ? offered : (accept ?? offered)) ?? "application/json, */*;q=0.8";
}

/** The label of a body that was written as `own`. The config can name a dialect of that, but not another format. */
export function labelFor(own: string, { contentType }: ConfiguredMedia): string {
  if (contentType === undefined || /^multipart\//i.test(own)) return own;
  const suits =
    essence(own) === essence(contentType) ||
    (own === "application/json" && /json|^text\/plain/i.test(contentType)) ||
    (own === "application/octet-stream" && !isJsonType(contentType) && !isForm(contentType));
  return suits ? contentType : own;
}

/** Some servers ask for a `Content-Type` even where there is no body. */
export function withoutBody(request: HttpRequest, { contentType }: ConfiguredMedia): HttpRequest {
  if (contentType === undefined || /^multipart\//i.test(contentType)) return request;
  return { ...request, headers: { "content-type": contentType, ...request.headers } };
}

/** The argument by which a call chooses the response's type. Specs rarely list every type, so any is taken. */
export function acceptSchema(types: string[] = []): Schema {
  const description = "The media type to ask for. What is not JSON comes as text or bytes.";
  return types.length ? { anyOf: [{ enum: types }, { type: "string" }], description } : { type: "string", description };
}

export function requireMediaType(key: string, given: unknown, types: string[] = []): void {
  if (given === undefined || (typeof given === "string" && given.includes("/"))) return;
  refuse(`"${key}" takes a media type, such as ${types.join(" or ") || "application/pdf"}.`);
}
