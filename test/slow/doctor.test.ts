import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { CHROMIUM } from "../support/browsers.mjs";
import { startBrowser, startConsole } from "../support/console.ts";
import { PROTOS, startGrpc } from "../support/grpc-server.ts";
import { recorder } from "../support/http.ts";
import { configFile, scripted, sluice } from "../support/index.ts";
import { AWS_KEYS, startLambda } from "../support/lambda-server.ts";
import { keyPair, startSsh } from "../support/ssh-server.ts";

/** A config whose MCP server and API have worked, and have now both broken. */
async function broken() {
  let status = 200;
  const api = await recorder(() => ({ status }));
  const { command, args } = scripted({ tools: [{ name: "look", annotations: { readOnlyHint: true } }] });
  const file = configFile(
    {
      sources: {
        notes: { command, args: ["server.mjs", args[1]] },
        shop: { type: "rest", baseUrl: api.origin },
      },
    },
    { "server.mjs": `import ${JSON.stringify(args[0])};` },
  );
  const cli = (...words) => sluice([...words, "--config", file]);
  expect((await cli("doctor")).code).toBe(0);
  status = 401;
  writeFileSync(join(dirname(file), "server.mjs"), 'console.error("The licence has run out"); process.exit(3);');
  return { file, cli, mend: () => (status = 200) };
}

const failures = (rows) => rows.filter((row) => row.error).map(({ name, state, error }) => [name, state, error]);
const BOTH = [
  ["notes", "failed", expect.stringContaining("The licence has run out")],
  ["shop", "failed", expect.stringContaining("401")],
];

test("list shows what calls in other processes met, and doctor agrees", async () => {
  const { cli, mend } = await broken();
  await cli("call", "notes.look");
  await cli("call", "shop.get", "--path", "/");
  expect(failures((await cli("list")).json().sources)).toEqual(BOTH);
  const failed = (await cli("doctor")).json().checks.filter(({ status }) => status === "failed");
  expect(failed.map(({ check, status, message }) => [check.replace("source ", ""), status, message])).toEqual(BOTH);
  mend();
  await cli("doctor");
  expect(failures((await cli("list")).json().sources)).toEqual([BOTH[0]]);
});

test.skipIf(!CHROMIUM)("the Catalogue finds sources that have broken, and list then agrees", async () => {
  const { cli, file } = await broken();
  const [{ link }, browser] = await Promise.all([startConsole(file), startBrowser()]);
  const page = await browser.newPage();
  await page.goto(link);
  await page.getByRole("link", { name: "Catalogue" }).click();
  const tiles = () => page.locator(".source").allInnerTexts();
  await expect
    .poll(tiles, { timeout: 30_000 })
    .toEqual([expect.stringMatching(/failed.*licence has run out/is), expect.stringMatching(/failed.*401/is)]);
  expect(failures((await cli("list")).json().sources)).toEqual(BOTH);
});

test("doctor reaches gRPC, SSH and Lambda, whose listings do not", async () => {
  const key = keyPair();
  const [grpc, ssh, lambda] = await Promise.all([startGrpc(), startSsh(key), startLambda({ echo: {} })]);
  const stock = { type: "grpc", proto: "protos/shop/stock.proto" };
  const box = (id) => ({
    type: "ssh",
    agent: false,
    knownHosts: "known_hosts",
    hosts: { web: { host: "127.0.0.1", port: ssh.port, user: "deploy", key: id } },
  });
  const functions = (credentials) => ({
    ...{ type: "lambda", endpoint: lambda.endpoint, region: "eu-west-1", credentials },
    manifest: { functions: { echo: {} } },
  });
  const sources = {
    stock: { ...stock, address: grpc.address },
    stockDown: { ...stock, address: "unix:no-such-socket" },
    box: box("id"),
    boxRefused: box("other"),
    functions: functions(AWS_KEYS),
    functionsRefused: functions({ ...AWS_KEYS, secretAccessKey: "not the key" }),
  };
  const files = { ...PROTOS, id: key.private, other: keyPair().private, known_hosts: ssh.knownHost };
  const { checks } = (await sluice(["doctor", "--config", configFile({ sources }, files)])).json();
  const found = checks.filter(({ check, status }) => check.startsWith("source") && status !== "warning");
  expect(found.map(({ check, status, code }) => `${check}: ${code ?? status}`)).toEqual([
    "source stock: ok",
    "source stockDown: unavailable",
    "source box: ok",
    "source boxRefused: auth_required",
    "source functions: ok",
    "source functionsRefused: auth_required",
  ]);
});
