import { isObject, type JsonObject } from "../../core/json.ts";

/** The length in bytes of a piece of JSON, or an object's keys with the same for each. */
type Index = number | [key: string, index: Index][];

/**
 * Writes a header and a spec so that each path and each component can be parsed alone. A later start then parses the
 * few that it describes or calls, and not the whole spec.
 */
export function pack(header: unknown, root: JsonObject): Buffer {
  const pieces: string[] = [];
  const write = (node: unknown, levels: number): Index => {
    if (levels > 0 && isObject(node))
      return Object.entries(node).map(([key, inner]) => [
        key,
        write(inner, node === root && key === "components" ? 2 : levels - 1),
      ]);
    const text = JSON.stringify(node) ?? "null";
    pieces.push(text);
    return Buffer.byteLength(text);
  };
  const index = write(root, 2);
  // ASCII decodes and parses about twice as fast as other UTF-8.
  const head = JSON.stringify({ header, index }).replace(
    /[\x7f-\uffff]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
  return Buffer.concat([`${head}\n`, ...pieces].map((text) => Buffer.from(text)));
}

/** Throws when the bytes are not a whole pack. */
export function unpack<Header>(bytes: Buffer): { header: Header; root: JsonObject } {
  let offset = bytes.indexOf("\n") + 1;
  const { header, index }: { header: Header; index: Exclude<Index, number> } = JSON.parse(
    bytes.toString("latin1", 0, offset),
  );
  const read = (entries: Exclude<Index, number>): JsonObject => {
    const node: JsonObject = Object.create(null);
    for (const [key, inner] of entries) {
      if (typeof inner !== "number") {
        node[key] = read(inner);
        continue;
      }
      const start = offset;
      let value: unknown;
      const get = (): unknown => {
        value ??= JSON.parse(bytes.toString("utf8", start, start + inner));
        return value;
      };
      Object.defineProperty(node, key, { enumerable: true, get });
      offset += inner;
    }
    return node;
  };
  const root = read(index);
  if (offset !== bytes.length) throw new Error("The pack is cut short.");
  return { header, root };
}
