import { basename } from "node:path";
import { messageOf, SluiceError } from "../../core/errors.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import { resolvePointer } from "../../schema/refs.ts";
import { isSpec, notASpec, parseDocument, parseSpec, specBlocks } from "./parse.ts";
import { labelOf, type SpecReader } from "./reader.ts";

const MAX_DEPTH = 200;
/** YAML aliases can make a small file stand for an endless one. */
const SPARE_VALUES = 1_000_000;
/** Where the other files of a spec are put, so that every reference points into one object. */
const FILES = "x-sluice-files";

/** Keys whose values are samples or prose, in which `$ref` means nothing to us. */
const DATA = /^(examples?|description|x-examples?|x-code-?samples)$/i;
/** Keys whose own keys are names that the spec's author chose. */
const NAMED = /^(properties|schemas|definitions|\$defs|parameters|responses|requestBodies|headers)$/;

export interface Bundle {
  root: JsonObject;
  /** The whole specs in it: several when it came from a folder. */
  specs: { pointer: string; label: string }[];
  warnings: string[];
}

interface Part {
  url: URL;
  label: string;
  pointer: string;
  value: unknown;
  size: number;
}

/** A part's references by target, each with the place of its first use, and the schemas that it names itself. */
function survey({ value, label, size }: Part) {
  const references = new Map<string, { place: string; holders: JsonObject[] }>();
  const anchors = new Map<string, string>();
  const keys: string[] = [];
  const here = (): string =>
    keys.map((key) => `/${key.replaceAll("~", "~0").replaceAll("/", "~1").replaceAll("%", "%25")}`).join("");
  let budget = size + SPARE_VALUES;
  const visit = (node: object, data: boolean): void => {
    if (keys.length > MAX_DEPTH)
      throw new SluiceError("limit_exceeded", `${label} is nested more than ${MAX_DEPTH} levels deep.`);
    if (!data && isObject(node)) {
      const { $ref, $id, $anchor } = node;
      if (typeof $ref === "string") {
        const known = references.get($ref);
        if (known) known.holders.push(node);
        else references.set($ref, { place: keys.join("."), holders: [node] });
      }
      if (typeof $id === "string") anchors.set($id, here());
      if (typeof $anchor === "string") anchors.set(`#${$anchor}`, here());
    }
    for (const key in node) {
      const inner: unknown = Reflect.get(node, key);
      budget -= typeof inner === "string" ? 1 + (inner.length >> 4) : 1;
      if (budget < 0)
        throw new SluiceError(
          "limit_exceeded",
          `${label} has YAML aliases that expand to over ${SPARE_VALUES} values.`,
        );
      if (typeof inner !== "object" || inner === null) continue;
      const isData = data || (DATA.test(key) && !NAMED.test(keys.at(-1) ?? ""));
      keys.push(key);
      visit(inner, isData);
      keys.pop();
    }
  };
  if (typeof value === "object" && value !== null) visit(value, false);
  return { references, anchors };
}

function isLimit(error: unknown): boolean {
  return error instanceof SluiceError && error.code === "limit_exceeded";
}

/** The specs in one file: the file itself, or the code blocks of a Markdown page. */
async function specsIn(
  url: URL,
  text: string,
  warn: (error: unknown) => void,
  warnings: string[],
): Promise<Omit<Part, "pointer">[]> {
  const name = labelOf(url);
  const markdown = /\.(mdx?|markdown)$/i.test(url.pathname);
  const found: Omit<Part, "pointer">[] = [];
  for (const block of markdown ? specBlocks(text) : [{ text, line: 1 }]) {
    try {
      // Blank lines in front keep the parser's line numbers those of the page.
      const value = await parseSpec("\n".repeat(block.line - 1) + block.text, name, (problem) =>
        warnings.push(`${basename(name)}: ${problem}`),
      );
      if (!isSpec(value)) throw notASpec(block.text, name, value);
      found.push({ url, label: basename(name) + (markdown ? `:${block.line}` : ""), value, size: text.length });
    } catch (error) {
      warn(error);
    }
  }
  return found;
}

/** Reads a spec and the files that it refers to into one object. References are redirected, never inlined. */
export async function bundle(spec: URL, reader: SpecReader): Promise<Bundle> {
  const warnings: string[] = [];
  const pages = await reader.pages();
  const found: Omit<Part, "pointer">[] = [];
  for (const url of pages ?? [spec]) {
    const warn = (error: unknown): void => {
      if (isLimit(error) || (!pages && !/\.(mdx?|markdown)$/i.test(url.pathname))) throw error;
      // A folder also holds files that are only parts of specs.
      if (!messageOf(error).includes("is not an OpenAPI spec")) warnings.push(messageOf(error));
    };
    const text = await reader.read(url).catch((error: unknown) => (pages ? warn(error) : Promise.reject(error)));
    if (text !== undefined) found.push(...(await specsIn(url, text, warn, warnings)));
  }
  const root = found[0]?.value;
  if (!isObject(root))
    throw new SluiceError(
      "config",
      `${labelOf(spec)} holds no OpenAPI spec, as a file or in a Markdown code block. ${warnings[0] ?? ""}`.trim(),
    );

  const files: JsonObject = {};
  const parts: Part[] = [];
  const byUrl = new Map<string, Part | string>();
  const mount = (part: Omit<Part, "pointer">): Part => {
    // A file that is one schema lends its name to the type.
    const stem = basename(part.url.pathname)
      .replace(/\.\w+$/, "")
      .replace(/[^\w-]/g, "_");
    const mounted = { ...part, pointer: parts.length ? `#/${FILES}/${parts.length}/schemas/${stem}` : "#" };
    if (parts.length) files[parts.length] = { schemas: { [stem]: part.value } };
    parts.push(mounted);
    byUrl.set(part.url.href, mounted);
    return mounted;
  };
  const specs = found.map(mount).map(({ pointer, label }) => ({ pointer, label }));
  const partAt = async (url: URL): Promise<Part | string> => {
    try {
      const text = await reader.read(url);
      return mount({
        url,
        label: basename(labelOf(url)),
        value: await parseDocument(text, labelOf(url)),
        size: text.length,
      });
    } catch (error) {
      if (isLimit(error)) throw error;
      byUrl.set(url.href, messageOf(error));
      return messageOf(error);
    }
  };

  const uses: { place: string; written: string; target: string }[] = [];
  for (const part of parts) {
    const { references, anchors } = survey(part);
    for (const [written, { place: within, holders }] of references) {
      const place = `${part.label}: ${within}`;
      const [address = "", fragment = ""] = written.split(/#(.*)/);
      // Swagger allowed a definition's bare name.
      const short =
        address && resolvePointer(part.value, `#/definitions/${written}`) ? `/definitions/${written}` : undefined;
      const own = anchors.get(written) ?? short ?? (address ? undefined : fragment);
      let target = part.pointer + own;
      if (own === undefined) {
        const url = URL.canParse(address, part.url.href) ? new URL(address, part.url) : undefined;
        const other = url ? (byUrl.get(url.href) ?? (await partAt(url))) : "It is no address.";
        if (typeof other === "string") {
          warnings.push(`${place}: cannot follow ${written}. ${other}`);
          continue;
        }
        target = other.pointer + fragment;
      }
      if (target !== written) for (const holder of holders) holder.$ref = target;
      uses.push({ place, written, target });
    }
  }
  root[FILES] = files;
  for (const { place, written, target } of uses)
    if (resolvePointer(root, target) === undefined) warnings.push(`${place}: the reference ${written} leads nowhere.`);
  return { root, specs, warnings };
}
