import { isBytes, isObject } from "../core/json.ts";

export interface Image {
  /** Base64. */
  data: string;
  mimeType: string;
}

/** How each format's first bytes look in base64. */
const SIGNATURES: [RegExp, string][] = [
  [/^iVBORw0KGgo/, "image/png"],
  [/^\/9j\//, "image/jpeg"],
  [/^R0lGOD/, "image/gif"],
  [/^UklGR.{6}XRUJQ/, "image/webp"],
];

function imageIn(value: unknown): Image | undefined {
  if (isBytes(value)) {
    const mimeType = SIGNATURES.find(([start]) => start.test(value.$bytes))?.[1];
    return mimeType ? { data: value.$bytes, mimeType } : undefined;
  }
  if (!isObject(value) || value.type !== "image") return undefined;
  const data = isBytes(value.data) ? value.data.$bytes : value.data;
  if (typeof data !== "string" || !/^[A-Za-z\d+/]+={0,2}$/.test(data)) return undefined;
  return typeof value.mimeType === "string" && value.mimeType.startsWith("image/")
    ? { data, mimeType: value.mimeType }
    : imageIn({ $bytes: data });
}

/** A copy of a value in which `replace` stands in for each image: an MCP image block, or the bytes of a picture. */
export function replaceImages(value: unknown, json: string, replace: (image: Image) => unknown): unknown {
  if (!json.includes('"$bytes"') && !json.includes('"image"')) return value;
  const visit = (item: unknown): unknown => {
    const image = imageIn(item);
    if (image) return replace(image);
    if (Array.isArray(item)) return item.map(visit);
    return isObject(item) ? Object.fromEntries(Object.entries(item).map(([key, inner]) => [key, visit(inner)])) : item;
  };
  return visit(value);
}
