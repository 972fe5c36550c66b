import { existsSync } from "node:fs";
import { stat } from "node:fs/promises";
import { relative } from "node:path";
import { convertPathToPattern, glob } from "tinyglobby";
import { Bm25, best, indexOf } from "../../core/bm25.ts";
import { messageOf, SluiceError } from "../../core/errors.ts";
import { didYouMean } from "../../core/names.ts";
import type { Listing, OperationSpec, Source, SourceContext } from "../../core/source.ts";
import { termsOf } from "../../core/terms.ts";
import { clip } from "../../core/text.ts";
import { configPath, isFile, readText } from "../files.ts";
import { listOf, objectOf, TEXT, text } from "../schemas.ts";
import { type Section, sectionsOf, withoutFrontMatter } from "./sections.ts";

const POLL_MS = 1000;
const MAX_FILE_MB = 5;

const SECTION = objectOf({ id: TEXT, title: TEXT, text: TEXT });
const OPERATIONS: OperationSpec[] = [
  {
    native: "search",
    effect: "read",
    description:
      "Finds sections of the documents by keywords, best first. Long ones are shortened; `read` gives them whole.",
    input: objectOf({ query: TEXT, limit: { type: "integer", minimum: 1, maximum: 100, default: 5 } }, ["query"]),
    output: listOf(SECTION),
  },
  {
    native: "read",
    effect: "read",
    description: "Reads a section with its subsections, or a whole document.",
    input: objectOf({ id: text('From search: "file.md#heading", or "file.md".') }),
    output: SECTION,
  },
];

interface Found {
  file: string;
  size: number;
  mtimeMs: number;
}

/** A folder stands for the Markdown under it. The name of a file that exists is never read as a glob. */
async function find(patterns: string[], dir: string): Promise<Found[]> {
  const globs = patterns.map((pattern) => {
    const path = configPath(dir, pattern);
    if (!existsSync(path)) return pattern.startsWith("~") ? path.replaceAll("\\", "/") : pattern;
    return convertPathToPattern(relative(dir, path) || ".") + (isFile(path) ? "" : "/**/*.{md,mdx,markdown}");
  });
  const ignore = patterns.some((pattern) => pattern.includes("node_modules")) ? [] : ["**/node_modules/**"];
  const files = await glob(globs, { cwd: dir, absolute: true, caseSensitiveMatch: false, ignore });
  const found = files.sort().map((file) =>
    stat(file).then(
      ({ size, mtimeMs }) => ({ file, size, mtimeMs }),
      // Reading it will fail too, with a warning.
      () => ({ file, size: 0, mtimeMs: 0 }),
    ),
  );
  return Promise.all(found);
}

export function docsSource(patterns: string[], context: SourceContext): Source {
  let sections: Section[] = [];
  let byId = new Map<string, Section>();
  let index: Bm25 | undefined;
  let seen: string | undefined;
  let listing: Listing | undefined;
  let timer: NodeJS.Timeout | undefined;
  let closed = false;

  /** Polling sees new and replaced files on any file system. A large tree is polled less often. */
  function watch(wait: number): void {
    if (closed) return;
    timer = setTimeout(async () => {
      const began = Date.now();
      const now = await find(patterns, context.dir).then(JSON.stringify, () => seen);
      if (now !== seen) context.changed();
      watch(Math.max(POLL_MS, (Date.now() - began) * 20));
    }, wait).unref();
  }

  return {
    async list() {
      const found = await find(patterns, context.dir);
      const none = `No file matches ${patterns.join(", ")} in ${context.dir}. Check "files".`;
      if (found.length === 0 && seen === undefined) throw new SluiceError("config", none);
      const warnings = found.length ? [] : [none];
      for (const pattern of found.length && patterns.length > 1 ? patterns : [])
        if (!pattern.startsWith("!") && (await find([pattern], context.dir)).length === 0)
          warnings.push(`"${pattern}" in "files" matches no file.`);
      if (listing && seen === JSON.stringify(found)) return listing;
      seen = JSON.stringify(found);
      [sections, byId, index] = [[], new Map(), undefined];
      for (const { file, size } of found) {
        const id = relative(context.dir, file).replaceAll("\\", "/");
        try {
          if (size > MAX_FILE_MB * 2 ** 20) throw new Error(`${file} is over ${MAX_FILE_MB} MB, and is left out.`);
          const whole = withoutFrontMatter(readText(file));
          byId.set(id, { id, title: id, text: "", whole: whole.trim() });
          for (const section of sectionsOf(id, whole)) {
            byId.set(section.id, section);
            sections.push(section);
          }
        } catch (error) {
          warnings.push(messageOf(error));
        }
      }
      if (!timer && byId.size === 0) throw new SluiceError("config", warnings.join(" "));
      if (!timer) watch(POLL_MS);
      listing = {
        description: "Documents to search and read.",
        operations: OPERATIONS,
        passages: sections.map(({ id, title, text }) => ({ title, text, native: "read", args: { id } })),
        warnings,
      };
      return listing;
    },
    async invoke({ native }, args) {
      if (native === "search") {
        index ??= new Bm25(
          indexOf(
            sections.map(({ id, title, text }) => [title, text, id]),
            [2, 1, 0.5],
          ),
        );
        const scores = index.score(new Map(termsOf(String(args.query)).map((term) => [term, 1])));
        const hits = best(scores, Number(args.limit ?? 5), () => true).flatMap((at) => sections[at] ?? []);
        return { value: hits.map(({ id, title, text, whole }) => ({ id, title, text: clip(text || whole, 1000) })) };
      }
      const id = String(args.id);
      const section = byId.get(id);
      if (section) return { value: { id, title: section.title, text: section.whole } };
      const hint = didYouMean(id, byId.keys()) || ` Find one with ${context.name}.search.`;
      throw new SluiceError("not_found", `There is no section "${id}".${hint}`);
    },
    async close() {
      closed = true;
      clearTimeout(timer);
    },
  };
}
