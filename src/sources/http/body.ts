import { randomUUID } from "node:crypto";
import { getMimeType } from "hono/utils/mime";
import { isBytes, isObject, type JsonObject, stringify, toBytes } from "../../core/json.ts";
import { charsetOf, isJsonType } from "../../net/decode.ts";
import { isUpload, type Upload } from "../../schema/forms.ts";
import { deref, isBinary, membersOf, typesOf } from "../../schema/refs.ts";
import type { Body, Encoding } from "./endpoint.ts";
import { type ConfiguredMedia, isForm, labelFor } from "./media.ts";
import { refuse } from "./refuse.ts";
import { queryPairs, textOf } from "./styles.ts";

const BYTES = "application/octet-stream";

interface Encoded {
  contentType: string;
  body: string | Uint8Array;
}

function fieldsOf(value: unknown, mediaType: string): [string, unknown][] {
  if (isObject(value) && !isBytes(value))
    return Object.entries(value).filter(([, item]) => item !== undefined && item !== null);
  refuse(`A "body" in ${mediaType} must be an object of fields.`);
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

const OFFICE = "application/vnd.openxmlformats-officedocument";
const MORE_TYPES: Record<string, string> = {
  wav: "audio/wav",
  m4a: "audio/mp4",
  mov: "video/quicktime",
  heic: "image/heic",
  md: "text/markdown",
  docx: `${OFFICE}.wordprocessingml.document`,
  xlsx: `${OFFICE}.spreadsheetml.sheet`,
  pptx: `${OFFICE}.presentationml.presentation`,
};

/** A file's own type, else the one type that is declared, else by its name. `declared` may be a list or a wildcard. */
function typeOfFile(file: Upload, declared: string | undefined): string {
  const other = Object.keys(file).find((key) => /type/i.test(key) && key !== "contentType");
  if (other) refuse(`A file has no "${other}". Did you mean "contentType"?`);
  const { filename, contentType } = file;
  if (contentType !== undefined && !/^[\w.+-]+\/[\w.+-]+(;[ -~]*)?$/.test(contentType))
    refuse('The "contentType" of a file must be a media type, such as image/png.');
  const only = declared?.includes(",") || declared === BYTES ? undefined : concrete(declared);
  // Its name says nothing of its charset.
  const byName = (getMimeType(filename) ?? getMimeType(filename, MORE_TYPES))?.split(";")[0];
  return contentType ?? only ?? byName ?? concrete(declared) ?? BYTES;
}

const contentOf = (item: unknown): Buffer => (isBytes(item) ? toBytes(item) : Buffer.from(textOf(item)));
const quoted = (name: string): string => `"${name.replace(/["\r\n]|\\$/g, encodeURIComponent)}"`;

function multipart(
  value: unknown,
  { mediaType = "", encoding = {}, schema }: Body,
  root: JsonObject | undefined,
): Encoded {
  const boundary = `sluice-${randomUUID()}`;
  const { properties } = membersOf(deref(schema, root), root);
  const names = Object.keys(properties);
  const placeOf = ([name]: [string, unknown]): number => (names.includes(name) ? names.indexOf(name) : names.length);
  const fields = fieldsOf(value, mediaType).sort((a, b) => placeOf(a) - placeOf(b));
  const parts = fields.flatMap(([name, field]) => {
    const declared = [deref(properties[name], root), deref(deref(properties[name], root).items, root)];
    const stated = encoding[name]?.contentType;
    const items = Array.isArray(field) && !isJsonType(concrete(stated) ?? "") ? field : [field];
    return items.flatMap((item) => {
      // Where an object is declared, one with such keys is data.
      const named =
        isUpload(item) && (isBytes(item.content) || !declared.some((each) => typesOf(each).includes("object")));
      const bare = isBytes(item) || declared.some(isBinary) ? { filename: name, content: item } : undefined;
      const file = named ? item : bare;
      const type = file
        ? typeOfFile(file, stated)
        : (concrete(stated) ?? (typeof item === "object" ? "application/json" : undefined));
      const head = [
        `--${boundary}`,
        `Content-Disposition: form-data; name=${quoted(name)}${file ? `; filename=${quoted(file.filename)}` : ""}`,
        ...(type ? [`Content-Type: ${type.replace(/[\r\n]/g, "")}`] : []),
      ];
      const content = file ? contentOf(file.content) : plainText(item);
      return { isFile: file !== undefined, chunks: [`${head.join("\r\n")}\r\n\r\n`, content, "\r\n"] };
    });
  });
  // A server that streams a form's files, as Box and S3 do, must have its other fields first.
  if (/form-data/i.test(mediaType)) parts.sort((a, b) => Number(a.isFile) - Number(b.isFile));
  const chunks = parts.flatMap((part) => part.chunks);
  return {
    contentType: `${concrete(mediaType.split(";")[0]) ?? "multipart/form-data"}; boundary=${boundary}`,
    body: Buffer.concat(
      [...chunks, `--${boundary}--\r\n`].map((chunk) => (typeof chunk === "string" ? Buffer.from(chunk) : chunk)),
    ),
  };
}

const plainText = (value: unknown): string => (typeof value === "object" ? json(value) : textOf(value));

/** Text goes in the charset that its type names, or not at all. */
function inCharset(contentType: string, text: string): Encoded {
  const charset = charsetOf(contentType) ?? "utf-8";
  if (/^utf-?8$/i.test(charset)) return { contentType, body: text };
  const latin = /^(iso-?8859-1|latin1|windows-1252)$/i.test(charset);
  if (!/^utf/i.test(charset) && (latin ? /^[\t-~\xa0-\xff]*$/ : /^[\t-~]*$/).test(text))
    return { contentType, body: Buffer.from(text, "latin1") };
  refuse(`This "body" cannot be written in ${charset}. Pass its bytes as a Uint8Array.`);
}

/** The media type that a body is written in. The config's counts where nothing declares one, and the value can take it. */
export function mediaTypeOf(value: unknown, { mediaType }: Body, { contentType }: ConfiguredMedia): string {
  const structured = typeof value === "object" && !isBytes(value);
  const usable = isForm(contentType) ? isObject(value) || typeof value === "string" : !structured;
  return mediaType ?? (usable && contentType && !isJsonType(contentType) ? contentType : "");
}

/** Writes a request body in its declared media type. */
export function encodeBody(value: unknown, body: Body, root: JsonObject | undefined, media: ConfiguredMedia): Encoded {
  const encoded = write(value, { ...body, mediaType: mediaTypeOf(value, body, media) }, root);
  // Bytes of no declared type may be JSON that is written already.
  if (isBytes(value) && !body.mediaType && isJsonType(media.contentType ?? ""))
    return { ...encoded, contentType: media.contentType ?? BYTES };
  return { ...encoded, contentType: labelFor(encoded.contentType, media) };
}

function write(value: unknown, body: Body, root: JsonObject | undefined): Encoded {
  const { mediaType = "" } = body;
  const stated = concrete(mediaType) || undefined;
  const oneFile = isBinary(deref(body.schema, root));
  if (/^multipart\//i.test(mediaType) && (!/boundary=/i.test(mediaType) || (isObject(value) && !isBytes(value)))) {
    // Specs such as Jira's declare the file alone, and mean a form with that one part.
    const alone = isBytes(value) || (oneFile && (typeof value === "string" || isUpload(value)));
    return multipart(alone ? { file: value } : value, body, root);
  }
  if (isBytes(value)) return { contentType: stated ?? BYTES, body: toBytes(value) };
  if (oneFile && isUpload(value)) return { contentType: typeOfFile(value, mediaType), body: contentOf(value.content) };
  if (!stated || isJsonType(stated)) return inCharset(stated ?? "application/json", json(value));
  if (typeof value === "string") return inCharset(stated, value);
  if (/x-www-form-urlencoded/i.test(stated)) return { contentType: stated, body: form(value, body) };
  if (Array.isArray(value) && /ndjson|jsonl/i.test(stated))
    return inCharset(stated, value.map((item) => `${json(item)}\n`).join(""));
  if (typeof value === "object" && /[/+]xml|\/csv/i.test(stated))
    refuse(`A "body" in ${stated} must be text. Objects are not converted.`);
  return inCharset(stated, textOf(value));
}
