import { inputOf, outputOf, parameterList, type Signed, stemOf } from "./signature.ts";
import { comment, FULL, propertyKey, TypeWriter } from "./typescript.ts";

export interface Declared extends Signed {
  native: string;
  description: string;
}

interface Branch {
  call?: string;
  children: Map<string, Branch>;
}

/**
 * Ambient declarations of sources as globals, with every type they refer to. All named types share one scope, so give
 * each source a file, or all the operations of a script in one call.
 */
export function declarations(operations: Declared[], unknownResult = "unknown"): string {
  const writer = new TypeWriter(FULL);
  const sources: Branch = { children: new Map() };
  const place = (keys: string[]): Branch =>
    keys.reduce((branch, key) => {
      const child = branch.children.get(key) ?? { children: new Map() };
      branch.children.set(key, child);
      return child;
    }, sources);
  for (const operation of operations) {
    const stem = stemOf(operation.path);
    const args = parameterList(operation.schemas, () => writer.write(inputOf(operation.schemas), stem)) || "args?: {}";
    const output = outputOf(operation);
    const result = output ? writer.write(output, `${stem}Result`) : unknownResult;
    const doc = operation.description ? `/** ${comment(operation.description)} */\n` : "";
    const call = `${doc}(${args}, options?: { raw?: false }): Promise<${result}>;\n(${args.replace("args?", "args")}, options: { raw: true }): Promise<${unknownResult}>;`;
    const keys = operation.path.split(".");
    place(keys).call = call;
    place([keys[0] ?? "", operation.native]).call ??= call;
  }
  const types: string[] = [];
  for (const [name, type] of writer.named) types.push(`type ${name} = ${writer.define(type, name)};`);
  const globals = [...sources.children].map(([name, branch]) => `const ${name}: ${typeOf(branch)};`);
  return `export {};\n${types.join("\n")}\ndeclare global {\n${indent(globals.join("\n"))}\n}\n`;
}

function typeOf({ call, children }: Branch): string {
  // Quoted, `new` is a property and not a constructor.
  const members = [...children].map(
    ([key, child]) => `${key === "new" ? '"new"' : propertyKey(key)}: ${typeOf(child)};`,
  );
  return `{\n${indent([...(call ? [call] : []), ...members].join("\n"))}\n}`;
}

function indent(text: string): string {
  return text.replace(/^/gm, "  ");
}
