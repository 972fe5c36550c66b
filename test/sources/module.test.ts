import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import * as z from "zod";
import { defineSource, SluiceError } from "../../dist/index.js";
import { ALLOW_ALL, gatewayWith, open, ROOT, run, scratch } from "../support/index.ts";
import { sourceContract } from "../support/source-contract.ts";

sourceContract("module", () => ({
  source: { type: "module", entry: "my tools/#1.ts" },
  broken: { type: "module", entry: "gone.ts" },
  cause: /gone\.ts: there is no such file/,
  files: {
    "my tools/rates.ts": Buffer.from("\ufeffexport enum Rate { Euro = 2 }\r\n", "utf16le"),
    "my tools/#1.ts": `import { defineSource } from "sluice-gateway";
      import { Rate } from "./rates.js";
      export default defineSource({ operations: { convert: {
        description: "Converts an amount to euros.", effect: "read",
        input: { type: "object", properties: { amount: { type: "number" } }, required: ["amount"] },
        run: ({ amount }: { amount: number }) => amount * Rate.Euro } } });`,
  },
  read: { name: "convert", args: { amount: 4 }, value: 8, words: "euros" },
}));

const kit = defineSource({
  operations: {
    greet: {
      effect: "read",
      input: z.object({ name: z.string().refine((name) => name !== "x", "too short"), times: z.number().default(2) }),
      output: z.array(z.string()),
      run: ({ name, times }) => Array(times).fill(name),
    },
    reverse: {
      input: { type: "object", properties: { data: { type: "string", format: "binary" } } },
      run: ({ data }) => ({ data: data.reverse(), id: 2n ** 60n }),
    },
    relay: { run: (_args, { call }) => call("kit.greet", { name: "in" }) },
    missing: { run: () => Promise.reject(new SluiceError("not_found", "No such thing.")) },
  },
});

test("the library takes a definition, with the schema's types, defaults and refinements", async () => {
  const gateway = await open({ sources: { kit }, policy: ALLOW_ALL });
  expect(await gateway.describe("kit.greet")).toMatch(/name: string[\s\S]*times\?: number[\s\S]*Promise<string\[\]>/);
  expect(await gateway.call("kit.greet", "a")).toEqual(["a", "a"]);
  await expect(gateway.call("kit.greet", "x")).rejects.toMatchObject({
    code: "invalid_arguments",
    message: expect.stringContaining('"name": too short'),
  });
  expect(
    await run(gateway, "const r = await kit.reverse({data: new Uint8Array([0, 255])}); return [...r.data, r.id]"),
  ).toEqual([255, 0, "1152921504606846976"]);
  expect(await gateway.call("kit.relay")).toEqual(["in", "in"]);
  await expect(gateway.call("kit.missing")).rejects.toMatchObject({ code: "not_found" });
});

test("an operation without an effect is destructive", async () => {
  const gateway = await open({ sources: { kit } });
  expect((await gateway.execute("return kit.relay()")).calls[0]).toMatchObject({
    status: "waiting",
    effect: "destructive",
  });
});

test.each([
  ["export const a = 1", /must have `export default defineSource/],
  ["export default {operations: {a: {}}}", /operations\.a\.run/],
  ["\nconst a: = 1", /Cannot load .*a\.ts.*\(2:/],
])("a faulty file gives its cause: %s", async (code, cause) => {
  const gateway = await gatewayWith({ sources: { it: { type: "module", entry: "a.ts" } } }, { "a.ts": code });
  await expect(gateway.call("it.a")).rejects.toThrow(cause);
});

test("argument types are inferred from Zod and from JSON Schema", () => {
  const from = (path) => JSON.stringify(join(ROOT, path));
  const cwd = scratch({
    "a.mts": `import { defineSource } from ${from("src/sources/module/define.ts")};
      import * as z from ${from("node_modules/zod/index.js")};
      defineSource({ operations: {
        a: { input: z.object({ n: z.number() }), run: ({ n }) => n.toFixed() },
        b: { input: { type: "object", properties: { s: { type: "string" } }, required: ["s"] }, run: ({ s }) => s.trim() },
        c: { run: (_args, { signal }) => signal.aborted },
        // @ts-expect-error
        d: { input: z.object({ n: z.number() }), run: ({ n }) => n.trim() },
      } });`,
  });
  const flags = "--noEmit --strict --skipLibCheck --module nodenext --allowImportingTsExtensions a.mts".split(" ");
  const tsc = join(ROOT, "node_modules/typescript/bin/tsc");
  expect(execFileSync(process.execPath, [tsc, ...flags], { cwd, encoding: "utf8" })).toBe("");
});
