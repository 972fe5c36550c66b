// The command as a person meets it: on a terminal, and through the daemon.
import { execFile } from "node:child_process";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { expect, test } from "vitest";
import { atEnd, CLI, configFile, ROOT, sluice } from "./support/index.ts";
import { desk } from "./support/mcp.ts";

const server = desk();
const config = ["--config", configFile({ sources: { desk: server.source } })];
const env = { ...process.env, SLUICE_DAEMON: "1", CI: "" };
atEnd(() => sluice(["daemon", "stop", ...config], { env }));

const onTerminal = (keys, ...args) =>
  new Promise((resolve) =>
    execFile(
      "python3",
      [join(ROOT, "test/support/terminal.py"), keys, process.execPath, CLI, ...args, ...config],
      { env },
      (error, shown) =>
        resolve({ code: error?.code ?? 0, shown: stripVTControlCharacters(shown).replaceAll("\r", "") }),
    ),
  );

test("a script's value is shown", async () => {
  expect(await onTerminal("", "run", "-e", "6 * 7")).toEqual({ code: 0, shown: "42\n" });
});

test("a write waits for the answer to its prompt", async () => {
  const write = (keys, n) => onTerminal(keys, "run", "-e", `(await desk.create({ n: ${n} })).args.n * 111`);
  expect(await write("y\r", 1)).toEqual({ code: 0, shown: expect.stringMatching(/desk\.create.*\n111\n$/s) });
  expect((await write("n\r", 2)).shown).toContain("\nrejected");
  expect((await write("\x03", 3)).shown).toMatch(/\napproval_required.*sluice approve run_\w+ --config /);
  expect(server.calls().map(({ args }) => args.n)).toEqual([1]);
  expect((await onTerminal("", "runs")).shown).toContain("failed: rejected");
});
