import { SluiceError } from "../../core/errors.ts";
import { canonical, Encoded, isObject, type JsonObject, parseJson, stringify } from "../../core/json.ts";
import type { OperationSpec } from "../../core/source.ts";
import { SMALL_CHARS } from "../../core/task.ts";
import { clip } from "../../core/text.ts";
import type { Detail } from "./listing.ts";
import { isPlainJson } from "./plain-json.ts";

/** Only an object or an array is taken for data. `007` and `true` may well be text. */
function fromText(text: string): unknown {
  if (!/^\s*[[{]/.test(text)) return text;
  try {
    return parseJson(text);
  } catch {
    return text;
  }
}

/** Parsing a large text and writing it again takes several times as long as checking it. */
function textValue(text: string): unknown {
  return text.length > SMALL_CHARS && /^[[{]/.test(text) && isPlainJson(text) ? new Encoded(text) : fromText(text);
}

export function resourceValue({ blob, ...resource }: JsonObject): JsonObject {
  return typeof blob === "string" ? { ...resource, blob: { $bytes: blob } } : resource;
}

function blockValue(block: unknown): unknown {
  if (!isObject(block)) return block;
  const { annotations: _annotations, _meta, ...rest } = block;
  if (rest.type === "text" && typeof rest.text === "string") return textValue(rest.text);
  if (typeof rest.data === "string") return { ...rest, data: { $bytes: rest.data } };
  return isObject(rest.resource) ? { ...rest, resource: resourceValue(rest.resource) } : rest;
}

/** The plain value of a tool's response. */
export function toolValue(
  result: JsonObject,
  { native, output, detail }: OperationSpec<Detail>,
  warn: (message: string) => void,
): unknown {
  const blocks = [result.content ?? []].flat();
  const { structuredContent: structured } = result;
  const texts = blocks.flatMap((block) => (isObject(block) && typeof block.text === "string" ? block.text : []));
  if (result.isError === true) {
    const message =
      texts.join("\n") || (structured === undefined ? `${native} failed, and did not say why.` : stringify(structured));
    const parsed = fromText(message);
    throw new SluiceError("upstream_error", clip(message, 10_000), {
      data: structured ?? (typeof parsed === "string" ? undefined : parsed),
    });
  }
  if (structured !== undefined && structured !== null) {
    const value = detail?.wrapped && isObject(structured) && "result" in structured ? structured.result : structured;
    if (blocks.length > texts.length && !canonical(structured).includes('"type":'))
      warn(`${native} also returned images or resources. Call it with { raw: true } to get them.`);
    return value;
  }
  if (output && blocks.length)
    warn(`${native} declares a result type, but answered with text alone, so its value may not have that type.`);
  return blocks.length > 1 ? blocks.map(blockValue) : blockValue(blocks[0]);
}
