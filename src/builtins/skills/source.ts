import { readdirSync, readFileSync, statSync } from "node:fs";
import { extname, join } from "node:path";
import { messageOf, SluiceError } from "../../core/errors.ts";
import { sha256 } from "../../core/hash.ts";
import { canonical } from "../../core/json.ts";
import type { Listing, OperationSpec, Source } from "../../core/source.ts";
import { decodeText } from "../../core/text.ts";
import { MAX_SCRIPT_CHARS } from "../../sandbox/registry.ts";
import type { BuiltinParts } from "../parts.ts";
import type { Skill } from "./format.ts";

const SCRIPT = /\.m?[jt]s$/i;
const SCRIPT_IN_FOLDER = /^(script|index|run|skill)\.m?[jt]s$/i;

export interface SkillFiles {
  name: string;
  guide?: string;
  script?: string;
}

interface Detail extends Skill {
  code?: string;
}

function namesIn(dir: string): string[] {
  return statSync(dir, { throwIfNoEntry: false })?.isDirectory()
    ? readdirSync(dir)
        .filter((name) => !name.startsWith("."))
        .sort()
    : [];
}

export function findSkills(dir: string): SkillFiles[] {
  return namesIn(dir).flatMap((entry): SkillFiles[] => {
    if (SCRIPT.test(entry))
      return entry.endsWith(".d.ts")
        ? []
        : [{ name: entry.slice(0, -extname(entry).length), script: join(dir, entry) }];
    const inside = namesIn(join(dir, entry));
    const [guide, script] = [/^skill\.md$/i, SCRIPT_IN_FOLDER].map((pattern) =>
      inside.find((name) => pattern.test(name)),
    );
    return guide ? [{ name: entry, guide: join(dir, entry, guide), script: script && join(dir, entry, script) }] : [];
  });
}

function stampOf(skills: SkillFiles[]): string {
  const files = skills.flatMap(({ guide, script }) => [guide ?? [], script ?? []].flat());
  return files
    .map((file) => {
      const stats = statSync(file, { throwIfNoEntry: false });
      return `${file} ${stats?.ctimeMs} ${stats?.size}`;
    })
    .join();
}

function read(file: string): string {
  if (statSync(file).size > MAX_SCRIPT_CHARS)
    throw new SluiceError("config", `${file} is over ${MAX_SCRIPT_CHARS} bytes.`);
  return decodeText(readFileSync(file), file);
}

const WHOLE_RUN_LIMITS = ["replyChars", "stateMb"] as const;

async function operationFor({ name, guide, script }: SkillFiles): Promise<OperationSpec<Detail>> {
  const { parseSkill } = await import("./format.ts");
  const code = script && read(script);
  const skill = guide ? parseSkill(read(guide), guide) : parseSkill(code ?? "", script ?? name);
  const description = [skill.description, guide && skill.body].filter(Boolean).join("\n\n");
  const common = { native: name, description, detail: { ...skill, code } };
  if (code !== undefined) {
    const version = sha256(canonical(common.detail)).slice(0, 32);
    return { ...common, summary: skill.description, effect: "write", role: "relay", input: skill.input, version };
  }
  return {
    ...common,
    summary: `Guidance to read with describe: ${skill.description}`,
    effect: "read",
    role: "free",
    output: { type: "string" },
  };
}

/** The scripts and the guidance in the `skills` folder. */
export function skillsSource(parts: BuiltinParts): Source<Detail> {
  const dir = parts.skillsDir;
  let stamp: string | undefined;
  return {
    outdated: () => stampOf(findSkills(dir)) !== stamp,
    async list(): Promise<Listing<Detail>> {
      const skills = findSkills(dir);
      const warnings: string[] = [];
      stamp = stampOf(skills);
      const broken = (name: string, error: unknown): OperationSpec<Detail> => {
        warnings.push(messageOf(error));
        return {
          native: name,
          effect: "read",
          role: "free",
          quiet: true,
          description: `This skill is broken. ${messageOf(error)}`,
          input: { additionalProperties: true },
        };
      };
      const operations = await Promise.all(
        skills.map((skill) => operationFor(skill).catch((error: unknown) => broken(skill.name, error))),
      );
      for (const { native, detail } of operations)
        for (const key of WHOLE_RUN_LIMITS.filter((name) => detail?.limits?.[name]))
          warnings.push(`The skill ${native} sets limits.${key}, which a skill cannot narrow. Set it in the config.`);
      return { description: "Saved scripts and guidance.", operations, warnings };
    },
    async invoke({ native, description, detail }, args, context) {
      if (!detail) throw new SluiceError("config", description ?? "");
      const { code, defaults, sources, only, limits, body } = detail;
      if (code === undefined) return { value: body };
      const missing = sources?.find((source) => !parts.catalog.slot(source));
      if (missing)
        throw new SluiceError(
          "not_found",
          `The skill ${native} needs the source "${missing}", which is not configured.`,
        );
      const within = sources && [...sources, "skills"].map((source) => `${source}.*`);
      return {
        value: await context
          .runScript({
            code,
            input: { ...defaults, ...args },
            only: [within, only].filter((list) => list !== undefined),
            limits,
          })
          .catch((error: unknown) => {
            if (error instanceof SluiceError && error.line)
              error.message = `Line ${error.line} of the skill ${native}: ${error.message}`;
            throw error;
          }),
      };
    },
  };
}
