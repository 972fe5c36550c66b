import type { Reader } from "../../catalog/finder.ts";
import type { Slot } from "../../catalog/slot.ts";
import { kebabCase } from "../../core/names.ts";
import { declarationParts, HELPER_DECLARATIONS } from "../../schema/declarations.ts";

export const GENERATED = "// Made by `sluice generate types`, which replaces it.\n";

const TSCONFIG = {
  compilerOptions: { strict: true, noEmit: true, target: "es2023", module: "esnext", types: [] },
  include: ["**/*.d.ts"],
};

/**
 * A folder for each source: an index to read first, a file for each group of operations, and the named types. A
 * source's files share a namespace, whose interface they each add to.
 */
export function typeTree(slots: Slot[], reader: Reader): Record<string, string> {
  const files: Record<string, string> = {
    "tsconfig.json": `${JSON.stringify(TSCONFIG, null, 2)}\n`,
    "helpers.d.ts": GENERATED + HELPER_DECLARATIONS,
  };
  for (const { entry, operations: all, description } of slots) {
    const { global } = entry;
    const operations = all.filter(reader.operation);
    const declared = operations.map(({ path, native, description: text, schemas }) => ({
      path,
      native,
      description: text,
      schemas,
      observed: reader.shapes.get(path),
    }));
    const { types, sources } = declarationParts(declared, "any");
    const inNamespace = (lines: string[]): string =>
      `${GENERATED}declare namespace ${global}$ {\n${lines.join("\n").replace(/^/gm, "  ")}\n}\n`;
    const fileOf = new Map<string, string>();
    const index: string[] = [];
    for (const { path, native, spec, summary } of operations) {
      const [first = "", ...rest] = path.slice(global.length + 1).split(".");
      const name = kebabCase(spec.group ?? (rest.length || operations.length > 40 ? first : "operations"))
        .replace(/[^\p{L}\p{N}]+/gu, "-")
        .slice(0, 80)
        .replace(/^(index|types|-?)$/, "$1-operations");
      for (const key of [first, native]) if (!fileOf.has(key)) fileOf.set(key, name);
      index.push(`// ${path} (${fileOf.get(first)}.d.ts) ${summary}`.trimEnd());
    }
    const members = new Map<string, string[]>();
    for (const [key, member] of sources.get(global) ?? []) {
      const name = fileOf.get(key) ?? "operations";
      members.set(name, [...(members.get(name) ?? []), member]);
    }
    for (const [name, own] of members)
      files[`${global}/${name}.d.ts`] = inNamespace(["interface $ {", own.join("\n").replace(/^/gm, "  "), "}"]);
    files[`${global}/types.d.ts`] = inNamespace(["interface $ {}", ...types]);
    files[`${global}/index.d.ts`] =
      `${GENERATED}${description && `// ${description}\n`}${index.join("\n")}\ndeclare const ${global}: ${global}$.$;\n`;
  }
  return files;
}
