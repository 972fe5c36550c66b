import { randomUUID } from "node:crypto";
import { SluiceError } from "../../core/errors.ts";
import { isBytes, isObject, type JsonObject, stringify, toBytes } from "../../core/json.ts";
import { isJsonType } from "../../net/message.ts";
import { deref, isBinary, membersOf } from "../../schema/refs.ts";
import type { Body, Encoding } from "./endpoint.ts";
import { queryPairs, textOf } from "./styles.ts";

interface Encoded {
  contentType: string;
  body: string | Uint8Array;
}

function fieldsOf(value: unknown, mediaType: string): [string, unknown][] {
  if (isObject(value) && !isBytes(value))
    return Object.entries(value).filter(([, item]) => item !== undefined && item !== null);
  throw new SluiceError("invalid_arguments", `A "body" in ${mediaType} must be an object of fields. Nothing was sent.`);
}

/** JSON has no bytes, and base64 is what APIs take in their place. */
function json(value: unknown): string {
  return stringify(value).replace(/\{"\$bytes":("[\w+/=]*")\}/g, "$1");
}

/** OpenAPI sends a nested object as JSON unless the field has a style. */
function form(value: unknown, { mediaType = "", encoding = {} }: Body): string {
  const pairs = fieldsOf(value, mediaType).flatMap(([name, item]) => {
    const stated: Encoding = encoding[name] ?? encoding["*"] ?? {};
    const styled = stated.style !== undefined || stated.explode !== undefined;
    const nested = isObject(item) && !isBytes(item);
    if (stated.style === "deepObject" && !encoding[name] && !nested && ![item].flat().some(isObject))
      return queryPairs(name, item, {});
    const contentType = styled ? undefined : (stated.contentType ?? (nested ? "application/json" : undefined));
    return queryPairs(name, item, { ...stated, contentType });
  });
  return pairs.join("&");
}

/** A type to send, from one that may be a list or a wildcard. */
function concrete(mediaType: string | undefined): string | undefined {
  return mediaType
    ?.split(",")
    .map((type) => type.trim())
    .find((type) => !type.includes("*"));
}

function multipart(
  value: unknown,
  { mediaType = "", encoding = {}, schema }: Body,
  root: JsonObject | undefined,
): Encoded {
  const boundary = `sluice-${randomUUID()}`;
  const { properties } = membersOf(deref(schema, root), root);
  const chunks = fieldsOf(value, mediaType).flatMap(([name, field]) => {
    const declared = deref(properties[name], root);
    const stated = concrete(encoding[name]?.contentType);
    const quoted = name.replace(/["\r\n]/g, encodeURIComponent);
    const items = Array.isArray(field) && !isJsonType(stated ?? "") ? field : [field];
    return items.flatMap((item) => {
      const file = isBytes(item) || isBinary(declared) || isBinary(deref(declared.items, root));
      const type =
        stated ?? (file ? "application/octet-stream" : typeof item === "object" ? "application/json" : undefined);
      const head = [
        `--${boundary}`,
        `Content-Disposition: form-data; name="${quoted}"${file ? `; filename="${quoted}"` : ""}`,
        ...(type ? [`Content-Type: ${type.replace(/[\r\n]/g, "")}`] : []),
      ];
      return [`${head.join("\r\n")}\r\n\r\n`, isBytes(item) ? toBytes(item) : textOf(item), "\r\n"];
    });
  });
  return {
    contentType: `${concrete(mediaType.split(";")[0]) ?? "multipart/form-data"}; boundary=${boundary}`,
    body: Buffer.concat(
      [...chunks, `--${boundary}--\r\n`].map((chunk) => (typeof chunk === "string" ? Buffer.from(chunk) : chunk)),
    ),
  };
}

/** Writes a request body in its declared media type. */
export function encodeBody(value: unknown, body: Body, root: JsonObject | undefined): Encoded {
  const { mediaType = "" } = body;
  const stated = concrete(mediaType) || undefined;
  if (isBytes(value)) return { contentType: stated ?? "application/octet-stream", body: toBytes(value) };
  if (/^multipart\//i.test(mediaType) && typeof value !== "string") return multipart(value, body, root);
  if (!stated || isJsonType(stated)) return { contentType: stated ?? "application/json", body: json(value) };
  if (typeof value === "string") return { contentType: stated, body: value };
  if (/x-www-form-urlencoded/i.test(stated)) return { contentType: stated, body: form(value, body) };
  if (Array.isArray(value) && /ndjson|jsonl/i.test(stated))
    return { contentType: stated, body: value.map((item) => `${stringify(item)}\n`).join("") };
  return { contentType: stated, body: textOf(value) };
}
