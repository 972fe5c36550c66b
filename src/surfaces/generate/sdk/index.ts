import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { messageOf } from "../../../core/errors.ts";
import { plural, shellWord } from "../../../core/text.ts";
import { distFile } from "../../../system/package.ts";
import { type Arguments, usage } from "../../cli/arguments.ts";
import { columns } from "../../cli/help.ts";
import { print } from "../../cli/output.ts";
import { paint, tell } from "../../cli/terminal.ts";
import { writeTextFile } from "../../setup/edit.ts";
import { type Client, clientIn } from "./client.ts";
import { examplesIn } from "./markdown.ts";
import { type Method, methodsIn } from "./methods.ts";
import { readJavaScript } from "./read-javascript.ts";
import type { Code, Example, Language } from "./syntax.ts";
import { javascriptFor } from "./write-javascript.ts";
import { pythonFor } from "./write-python.ts";

/** Each example's code, or why it cannot be read. Python's own parser reads Python, and runs none of it. */
function readAll(examples: Example[], language: Language): (Code | string)[] {
  if (language === "javascript")
    return examples.map(({ text }) => {
      try {
        return readJavaScript(text);
      } catch (error) {
        return messageOf(error);
      }
    });
  const python = process.platform === "win32" ? "python" : "python3";
  const input = JSON.stringify(examples.map(({ text }) => text));
  const { stdout, status } = spawnSync(python, ["-I", distFile("python/read_python.py")], {
    input,
    maxBuffer: 2 ** 28,
    timeout: 60_000,
  });
  return status === 0 ? JSON.parse(String(stdout)) : examples.map(() => `reading Python needs ${python} 3.9 or later`);
}

/** Writes a call on `shelves`, after `shelves = client.shelves`, as one on the client. */
function withoutAliases(code: Code): Code {
  const calls = code.calls.map((call) => {
    const alias = code.assignments.find(([name]) => name === call.root)?.[1];
    const plain = alias?.kind === "chain" && alias.steps.length > 0 && alias.steps.every((step) => "key" in step);
    return plain ? { ...alias, steps: [...alias.steps, ...call.steps] } : call;
  });
  return { ...code, calls };
}

export interface Wrapper {
  client: Client;
  methods: Method[];
}

/** What the examples in one language show of an SDK, if they make a client and call it. */
function wrapperIn(all: Example[], language: Language, skipped: string[]): Wrapper | undefined {
  const examples = all.filter((example) => example.language === language);
  const codes = examples.length ? readAll(examples, language) : [];
  const read = examples.flatMap((example, at) => {
    const code = codes[at] ?? "";
    if (typeof code === "string") skipped.push(`${example.place}: ${code}`);
    return typeof code === "string" ? [] : { example, code: withoutAliases(code) };
  });
  const client = clientIn(read.map(({ code }) => code));
  const methods = client ? methodsIn(read, client, skipped) : [];
  return client && methods.length ? { client, methods } : undefined;
}

/** The command that would wrap the SDK that these pages show, if they show one. */
export function offerFor(docs: string): { module: string; out: string } | undefined {
  const examples = examplesIn(docs, []);
  const wrapper = wrapperIn(examples, "javascript", []);
  const { module } = (wrapper ?? wrapperIn(examples, "python", []))?.client.imported ?? {};
  return module
    ? { module, out: `${module.replace(/\W+/g, " ").trim().replaceAll(" ", "_")}_source.${wrapper ? "mjs" : "py"}` }
    : undefined;
}

/** Writes the wrapper, and says on standard error what it left out. */
export function writeSource(docs: string, out: string, args: Arguments): Wrapper & { skipped: string[] } {
  if (!existsSync(docs)) throw usage(`There is no file or folder ${docs}.`);
  if (!/\.(py|m?[jt]s)$/i.test(out))
    throw usage("--out must end in .mjs, .js, .ts or .py, which chooses the examples' language.");
  if (existsSync(out) && !args.on("force"))
    throw usage(`${out} exists. Choose another --out, or pass --force to replace it.`);
  const language = /\.py$/i.test(out) ? "python" : "javascript";
  const skipped: string[] = [];
  const examples = examplesIn(docs, skipped);
  const wrapper = wrapperIn(examples, language, skipped);
  for (const name of wrapper?.client.omitted ?? [])
    skipped.push(`the client's ${name}: it is code, so add it yourself`);
  for (const line of skipped) tell(`Skipped ${line}`, "yellow");
  if (!wrapper) {
    const others = examples.some((each) => each.language !== language)
      ? ` It has examples in another language: try an --out that ends in ${language === "python" ? ".mjs" : ".py"}.`
      : "";
    throw usage(
      `${docs} has no fenced ${language === "python" ? "Python" : "TypeScript or JavaScript"} examples that import a package and call its client. Nothing was written.${others}`,
    );
  }
  const { client, methods } = wrapper;
  // Python would import the file in place of the package.
  if (language === "python" && resolve(out).endsWith(`/${client.imported.module.split(".")[0]}.py`))
    throw usage(`${out} would hide the package of that name. Choose another --out.`);
  const text = (language === "python" ? pythonFor : javascriptFor)(client, methods);
  if (!args.on("dry-run")) writeTextFile(resolve(out), text);
  return { ...wrapper, skipped };
}

export function wrapperText({ client, methods }: Wrapper): string {
  return [
    columns(methods.map(({ path, effect }) => [path, effect])),
    "The effects are guesses from the names. Check them in the file: a read needs no approval.",
    `Nothing was installed or run. It needs the package ${client.imported.module}${client.variables.size ? `, and reads ${[...client.variables].join(", ")}` : ""}.`,
  ].join("\n");
}

export async function generateSource(args: Arguments): Promise<void> {
  const [docs, out] = [args.need(1, "a Markdown file, or a folder of them"), args.text("out")];
  if (out === undefined) throw usage("Say where to write it: --out wrapper.mjs, or wrapper.py for Python examples.");
  const made = writeSource(docs, out, args);
  const { client, methods, skipped } = made;
  const operations = methods.map(({ path, effect }) => ({ path, effect }));
  await print(
    args,
    { files: [resolve(out)], package: client.imported.module, variables: [...client.variables], operations, skipped },
    () =>
      paint(
        `${args.on("dry-run") ? "Would write" : "Wrote"} ${out}, with ${plural(methods.length, "operation")}:\n${wrapperText(made)}\nNext: \`sluice add ${shellWord(out)}\``,
      ),
  );
}
