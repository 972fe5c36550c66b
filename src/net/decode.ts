import { fromBytes, parseJson } from "../core/json.ts";

export function isJsonType(mediaType: string): boolean {
  return /[/+]json\s*(;|$)|\/x-amz-json/i.test(mediaType);
}

export function isTextType(mediaType: string): boolean {
  return /^text\/|[/+](xml|yaml|x-yaml|javascript|graphql|sql|jwt|x-www-form-urlencoded)\s*(;|$)|charset=/i.test(
    mediaType,
  );
}

export function charsetOf(mediaType: string): string | undefined {
  return /charset=["']?([\w:.-]+)/i.exec(mediaType)?.[1];
}

const MARKS: Record<string, string> = { efbbbf: "utf-8", fffe: "utf-16le", feff: "utf-16be" };

/** As browsers decide it: by a byte-order mark, then the header, then what XML or HTML says of itself. */
function encodingOf(body: Buffer, mediaType: string): string {
  const marked = MARKS[body.toString("hex", 0, 3)] ?? MARKS[body.toString("hex", 0, 2)];
  const head = /xml|html/i.test(mediaType) ? body.toString("latin1", 0, 1024) : "";
  const own = /(?:^<\?xml[^>]*encoding|<meta[^>]*charset)=["']?([\w-]+)/i.exec(head)?.[1];
  return marked ?? charsetOf(mediaType) ?? own ?? "utf-8";
}

/** Nothing when the bytes are not in that encoding, or it is unknown. */
function decode(body: Buffer, encoding: string): string | undefined {
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    if (decoder.encoding === "utf-8") return decoder.decode(body);
    // Unless it streams, Node 20 reads windows-1252 as Latin-1, which has no euro sign or curved quotes.
    return decoder.decode(body, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

export interface Reading {
  /** Parsed JSON, text, or bytes. */
  value: unknown;
  /** How the body is not what its type claims. It follows "The response". */
  problem?: string;
}

export function readBody(body: Buffer, type: string): Reading {
  if (body.length === 0) return { value: undefined };
  const lines = /ndjson|jsonl/i.test(type);
  const json = lines || isJsonType(type);
  if (type && !json && !isTextType(type)) return { value: fromBytes(body) };
  const encoding = encodingOf(body, type);
  const exact = decode(body, encoding);
  const invalid = `cannot be read as ${encoding}`;
  if (exact === undefined && !json)
    return { value: fromBytes(body), problem: type ? `${invalid}, so it is given as bytes` : undefined };
  const text = exact ?? decode(body, "utf-8") ?? new TextDecoder().decode(body);
  if (!json && (type || !/^\s*[[{]/.test(text))) return { value: text };
  try {
    return {
      value: lines ? text.split("\n").flatMap((line) => (line.trim() ? [parseJson(line)] : [])) : parseJson(text),
      problem: exact === undefined && text.includes("\ufffd") ? `${invalid}, so some characters are lost` : undefined,
    };
  } catch {
    const [value, form] = exact === undefined ? [fromBytes(body), "bytes"] : [text, "text"];
    return { value, problem: json ? `is not the JSON that it claims to be, so it is given as ${form}` : undefined };
  }
}
