import { homedir } from "node:os";
import { sep } from "node:path";
import { expect, test, vi } from "vitest";
import { scratch } from "../../test/support/index.ts";
import { serverEnv } from "../system/process.ts";
import { readConfig } from "./load.ts";
import { literal, readDotEnv } from "./variables.ts";

test.each(["A=1\n  # note\nB=2\n", "A=1\n \t \nB=2", "A=1\r\n  \r\n  export B='2' # two\r\n", "A=1\nstray\nB=2\n"])(
  "%j loses no variable",
  (text) => expect(readDotEnv(scratch({ ".env": text }))).toEqual({ A: "1", B: "2" }),
);

test("a server's ~ and editors' variables expand, but not for another machine", () => {
  const args = ["~/a", "~b", "${workspaceFolderBasename}${/}${pathSeparator}", "${cwd}", literal("${HOME} $$")];
  const sources = { here: { command: "~/run", args, cwd: "~" }, there: { command: "ssh", args: ["host", "~/run"] } };
  const [here, there] = readConfig({ sources }, "/work/shop/.vscode").sources.map(({ options }) => options);
  expect(here).toMatchObject({
    command: `${homedir()}/run`,
    args: [`${homedir()}/a`, "~b", `shop${sep}${sep}`, process.cwd(), "${HOME} $$"],
    cwd: homedir(),
  });
  expect(there.args).toEqual(["host", "~/run"]);
});

test("servers get the network's variables, and others only when they are named", () => {
  const names = ["https_proxy", "SSL_CERT_FILE", "MY_A", "MY_B", "SLUICE_TOKEN"];
  for (const name of names) vi.stubEnv(name, "x");
  const passed = () => names.filter((name) => name in serverEnv());
  expect(passed()).toEqual(["https_proxy", "SSL_CERT_FILE"]);
  vi.stubEnv("SLUICE_PASS_ENV", "*,!MY_B");
  expect(passed()).toEqual(["https_proxy", "SSL_CERT_FILE", "MY_A"]);
  vi.unstubAllEnvs();
});

const sourceWith = (entry) =>
  readConfig({ sources: { shop: entry } }, "/work", undefined, { KEPT: "${vault:a}", A: "a" }).sources[0];

test.each([
  "${vault:kv/shop#key}",
  "${input:token}",
  "${{ secrets.KEY }}",
  "${KEY:?unset}",
  "${UNSET:-${A}}",
  "$API_KEY",
  "{env:KEY}",
  "op://shop/key",
  "${KEPT}",
])("%s is not taken for a credential", (token) => {
  const { error } = sourceWith({ type: "rest", baseUrl: "https://shop.example", auth: { type: "bearer", token } });
  expect(error.message).toMatch(/auth\.token: .*cannot expand/);
});

test("a shell's own forms stay in a server's arguments, and a password may hold a dollar sign", () => {
  const args = ["-c", 'exec "${1%.js}" ${name:1} ${flag:+-v}'];
  expect(sourceWith({ command: "sh", args, env: { PASSWORD: "$ECRET{1}" } }).options.args).toEqual(args);
  expect(sourceWith({ command: "sh", args: ["${input:token}"] }).error.message).toContain("args[0]");
});
