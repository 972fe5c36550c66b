// The behaviour that every kind of source shares. Each kind's test file calls this with a real upstream.
import { describe, expect, test } from "vitest";
import { ALLOW_ALL, gatewayWith, run } from "./index.ts";

/**
 * `setup` resolves to:
 *   source   the config entry
 *   broken   an entry of the same type that cannot work, such as one with a missing file
 *   cause    a pattern for the error that `broken` gives
 *   files    optional files to put beside the config
 *   read     { name, args, value, words }: a read's path within the source, what it gives, and words that find it
 */
export function sourceContract(kind, setup) {
  describe(`${kind} source contract`, () => {
    let made;
    const start = async (extra = {}, policy = ALLOW_ALL) => {
      made ??= await setup();
      const gateway = await gatewayWith(
        { sources: { it: { ...made.source, ...extra }, bad: made.broken }, policy },
        made.files,
      );
      return { gateway, ...made.read, path: `it.${made.read.name}` };
    };

    test("is found, described and called by path and by native name", async () => {
      const { gateway, path, args, value, words } = await start();
      const hit = (await gateway.search(words, { source: "it", limit: 10 })).find((each) => each.path === path);
      expect(hit).toMatchObject({ source: "it", effect: "read", signature: expect.stringContaining(`${path}(`) });
      expect(await gateway.describe(path)).toContain("Promise<");
      expect(await gateway.call(path, args)).toEqual(value);
      expect(await run(gateway, `return it[${JSON.stringify(hit.native)}](input)`, { input: args })).toEqual(value);
      expect(await gateway.call("sluice.schema", path)).toMatchObject({ input: { type: "object" } });
      await expect(gateway.call(path, { ...args, noSuchParameter: 1 })).rejects.toMatchObject({
        code: "invalid_arguments",
      });
    });

    test("fails alone, and with the cause, when it is broken", async () => {
      const { gateway, path, args, value } = await start();
      await expect(gateway.call(path.replace("it", "bad"), args)).rejects.toThrow(made.cause);
      expect(await gateway.call(path, args)).toEqual(value);
    });

    test("obeys overrides, exclude and policy", async () => {
      const { name } = await start();
      const renamed = await start({ overrides: { [name]: { name: "renamed" } } });
      expect(await renamed.gateway.call("it.renamed", renamed.args)).toEqual(renamed.value);
      const excluded = await start({ exclude: [name] });
      await expect(excluded.gateway.call(excluded.path, excluded.args)).rejects.toMatchObject({ code: "not_found" });
      const denied = await start({}, { rules: [{ match: "it.*", decision: "deny" }] });
      await expect(denied.gateway.call(denied.path, denied.args)).rejects.toMatchObject({ code: "denied" });
    });

    test("names an unknown key of its config", async () => {
      const { gateway, path, args } = await start({ noSuchKey: 1 });
      await expect(gateway.call(path, args)).rejects.toMatchObject({
        code: "config",
        message: expect.stringMatching(/sluice\.json:\d+: sources\.it\.noSuchKey/),
      });
    });
  });
}
