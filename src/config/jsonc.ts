import {
  findNodeAtLocation,
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from "jsonc-parser";
import { SluiceError } from "../core/errors.ts";

export type KeyPath = readonly PropertyKey[];

/** Names a place in a config for an error message: `sluice.json:12: policy.rules[0].op`. */
export type Locate = (path: KeyPath) => string;

export function keyName(path: KeyPath): string {
  return path
    .map((key, index) => (typeof key === "number" ? `[${key}]` : `${index ? "." : ""}${String(key)}`))
    .join("");
}

/** Parses JSON with comments and trailing commas. An empty file is an empty object. */
export function parseJsonc(text: string, file: string): { value: unknown; locate: Locate } {
  const at = (offset: number): string => `${file}:${text.slice(0, offset).split("\n").length}`;
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [error] = errors;
  if (error) {
    const problem = printParseErrorCode(error.error)
      .replace(/(?<=[a-z])(?=[A-Z])/g, " ")
      .toLowerCase();
    const near = text.slice(error.offset, error.offset + 30).split("\n")[0];
    throw new SluiceError(
      "config",
      `${at(error.offset)}: ${problem} ${near ? `near ${near}` : "at the end"}. Fix the JSON there.`,
    );
  }
  const twice = tree && repeatedKey(tree);
  if (twice) throw new SluiceError("config", `${at(twice.offset)}: "${twice.value}" is given twice. Keep one.`);
  const locate: Locate = (path) => {
    const keys = path.map((key) => (typeof key === "number" ? key : String(key)));
    let node: Node | undefined;
    for (let depth = keys.length; tree && !node && depth >= 0; depth--)
      node = findNodeAtLocation(tree, keys.slice(0, depth));
    return `${at(node?.offset ?? 0)}${path.length ? `: ${keyName(path)}` : ""}`;
  };
  return { value: tree ? JSON.parse(JSON.stringify(getNodeValue(tree))) : {}, locate };
}

/** A repeated key would silently drop the first value, which may be a policy. */
function repeatedKey(node: Node): Node | undefined {
  const seen = new Set<unknown>();
  for (const child of node.children ?? []) {
    const key = child.type === "property" ? child.children?.[0] : undefined;
    if (key && seen.has(key.value)) return key;
    if (key) seen.add(key.value);
    const inner = repeatedKey(child);
    if (inner) return inner;
  }
  return undefined;
}
