import { expect, test } from "vitest";
import { readConfig } from "../../config/load.ts";
import { prepareScript } from "../prepare.ts";
import { inPlace } from "./in-place.ts";

const { limits } = readConfig({}).settings;

/** Where a script's first turn is taken. A turn that the fuel did not stop would hang this test's own thread. */
function placeOf(code, more) {
  const setup = { sources: [], input: "", seed: "0".repeat(32), clock: 0, limits, ...more };
  return new Promise((resolve) => {
    const { start } = inPlace({ start: () => resolve("thread") });
    start({ code }, setup, { turn: ({ end }) => resolve(end.value ?? end.error.message), lost() {} });
  });
}

test.each([
  ["a small script", "return [3, 1, 2].sort()", "[1,2,3]"],
  ["an extension", "return structuredClone(new TextEncoder().encode('é').length)", "2"],
  ["an error", "null.a", "TypeError: cannot read property 'a' of null"],
])("%s stays in place", async (_name, code, response) => expect(await placeOf(code)).toBe(response));

test.each([
  ["a loop", "for (;;) try { for (;;) {} } catch {}"],
  ["recursion without a loop", "const f = (n) => n && f(n - 1) + f(n - 1); f(60)"],
  ["a promise chain", "for (;;) await 0"],
  ["a pattern", "/^(a+)+$/.test('a'.repeat(60) + 'b')"],
  ["a built-in's own loop", "Array.prototype.indexOf.call({ length: 2 ** 53 - 1 }, 1)"],
  ["arithmetic on a big integer", "String(7n ** 300000n)"],
  ["one large copy", "new Uint8Array(5e7).length"],
  ["a loop in an extension", "new TextDecoder().decode(new Uint8Array(3e6)).length"],
  ["a loop inside a host function's argument", "setTimeout(() => {}, { valueOf() { for (;;) {} } })"],
  ["the host's help, even where errors are caught", "try { (1).toLocaleString() } catch {} return 1"],
])("%s moves to a thread", async (_name, code) => expect(await placeOf(code)).toBe("thread"));

test("a caller with a token never has the main thread", async () => {
  expect(await placeOf("return 1", { owner: "ada" })).toBe("thread");
});

test.each([
  ["for (let i = 0; i < 3; i++) [i].map((n) => n)", false],
  ["{ a: 1 }", false],
  ["f<T>(1)", true],
  ["const a: number = 1", true],
  ["{ a: 1 as number }", true],
  ["return (", true],
  [`${"0;".repeat(3000)}`, true],
])("a script is parsed in place only if it is short, plain JavaScript (%#)", async (code, needed) => {
  const prepared = await inPlace({ prepare: () => "thread" }).prepare(code);
  expect(prepared).toEqual(needed ? "thread" : await prepareScript(code));
});
