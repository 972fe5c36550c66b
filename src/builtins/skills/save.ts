import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { preflight } from "../../checks/preflight.ts";
import { SluiceError } from "../../core/errors.ts";
import { type JsonObject, stringify } from "../../core/json.ts";
import { camelCase, fold } from "../../core/names.ts";
import type { CallContext } from "../../core/source.ts";
import { unfence } from "../../sandbox/fence.ts";
import { MAX_SCRIPT_CHARS } from "../../sandbox/registry.ts";
import { type Builtin, parameters, text } from "../builtin.ts";
import type { BuiltinParts } from "../parts.ts";
import { findSkills } from "./source.ts";

const NAME = /^[A-Za-z][A-Za-z0-9_-]{0,63}$/;
const MAX_FIELD_CHARS = 20_000;

interface Save extends JsonObject {
  name: string;
  code: string;
  replace?: boolean;
}

/** The file that a save would write. Throws when it must not be written. */
async function draft(
  parts: BuiltinParts,
  { name, code, replace, ...fields }: Save,
  { caller, compute }: CallContext,
): Promise<{ path: string; file: string; content: string }> {
  const { formatSkill, parseSkill } = await import("./format.ts");
  // The name becomes a file's, so this does not rest on the schema.
  if (!NAME.test(name))
    throw new SluiceError("invalid_arguments", "A skill's name is a letter, then up to 63 letters, digits, _ and -.");
  if (stringify(fields).length > MAX_FIELD_CHARS || Buffer.byteLength(code) > MAX_SCRIPT_CHARS - 2 * MAX_FIELD_CHARS)
    throw new SluiceError(
      "limit_exceeded",
      `A skill can have ${MAX_SCRIPT_CHARS - 2 * MAX_FIELD_CHARS} bytes of code, and ${MAX_FIELD_CHARS} characters in its other fields.`,
    );
  if (!unfence(code).replace(/\/\*[\s\S]*?\*\/|\/\/.*|[\s;]/g, ""))
    throw new SluiceError("invalid_arguments", "The script is empty, so the skill would do nothing.");
  const dir = parts.skillsDir;
  const path = `skills.${camelCase(name)}`;
  const existing = findSkills(dir).find((skill) => fold(skill.name) === fold(name));
  if (existing && (!replace || existing.guide))
    throw new SluiceError(
      "invalid_arguments",
      `${path} exists already. Choose another name${existing.guide ? "" : ", or pass replace: true"}.`,
    );
  const content = formatSkill(fields, unfence(code));
  parseSkill(content, path);
  const script = await parts.engines.prepare(code, "typescript", compute);
  // It may call itself, or a skill that is saved after it.
  const uses = script.prepared.uses.filter(({ root }) => root !== "skills");
  await preflight(
    { ...script, prepared: { ...script.prepared, uses } },
    "typescript",
    parts.catalog,
    parts.guard.viewFor(caller),
  );
  return { path, file: existing?.script ?? join(dir, `${name}.ts`), content };
}

export function saveOperation(parts: BuiltinParts): Builtin {
  const list = { type: "array", items: text };
  return {
    native: "skills.save",
    effect: "write",
    description:
      "Keeps a script that worked, so that later runs can call it as skills.<name>(args). Inside it, the arguments are `input`.",
    input: parameters(
      {
        name: { ...text, pattern: NAME.source },
        description: text,
        code: text,
        parameters: {
          type: "object",
          description: 'From name to type: { min: "number", status: "string?" }, or to a JSON Schema',
        },
        sources: { ...list, description: "The only sources that it may use" },
        only: { ...list, description: "Patterns of the only operations that it may call" },
        replace: { type: "boolean" },
      },
      "name",
      "description",
      "code",
    ),
    output: parameters({ path: text }, "path"),
    check: (save: Save, context: CallContext) => draft(parts, save, context),
    async run(save: Save, context: CallContext) {
      const { path, file, content } = await draft(parts, save, context);
      await mkdir(dirname(file), { recursive: true });
      await writeFile(file, content);
      return { path };
    },
  };
}
