import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ServerCredentials } from "@grpc/grpc-js";
import { beforeAll, describe, expect, test } from "vitest";
import { PROTOS, startGrpc } from "../support/grpc-server.ts";
import { ALLOW_ALL, gatewayWith, scratch } from "../support/index.ts";
import { sourceContract } from "../support/source-contract.ts";

let server;
beforeAll(async () => {
  server = await startGrpc();
});
const proto = "protos/shop/stock.proto";
const level = { count: 7, note: "" };
const start = (extra) =>
  gatewayWith({ sources: { it: { type: "grpc", address: server.address, ...extra } }, policy: ALLOW_ALL }, PROTOS);

sourceContract("grpc", () => ({
  source: { type: "grpc", address: server.address, proto },
  broken: { type: "grpc", address: server.address, proto: "gone.proto" },
  cause: /gone\.proto: there is no such file/,
  files: PROTOS,
  read: { name: "stock.getLevel", args: { sku: "a" }, value: level, words: "level of a product" },
}));

describe.each([
  ["files", { proto }],
  ["reflection", {}],
])("from %s", (_name, how) => {
  test("values keep their meaning both ways", async () => {
    const gateway = await start(how);
    const part = { id: 1, kind: "PLAIN", photo: { $bytes: "" }, stock_by_site: {}, parts: [], notes: {} };
    const item = {
      id: "9007199254740993",
      kind: "FRAGILE",
      photo: { $bytes: "AP8=" },
      stock_by_site: { north: 2 },
      parts: [part],
      made: "2024-03-01T10:00:00.123456Z",
      extra: { a: [1, "b", null, { c: false }] },
      team: "x",
      notes: { 12345678: "n" },
    };
    expect(await gateway.call("it.stock.echo", item)).toEqual(item);
    expect(server.seen.at(-1).request).toMatchObject({
      id: item.id,
      made: { seconds: "1709287200", nanos: 123456000 },
      stock_by_site: { north: 2 },
    });
    expect(await gateway.describe("it.stock.echo")).toContain('"PLAIN" | "FRAGILE"');
    for (const args of [{ stock_by_site: { a: 2 ** 31 } }, { person: "a", team: "b" }, { made: "soon" }])
      await expect(gateway.call("it.stock.echo", args)).rejects.toMatchObject({ code: "invalid_arguments" });
    expect((await gateway.search("echo"))[0].effect).toBe("destructive");
    await expect(gateway.call("it.stock.upload")).rejects.toMatchObject({ code: "not_found" });
  });
});

test("metadata, credentials and a deadline are sent, and a status becomes an error", async () => {
  const gateway = await start({
    proto,
    metadata: { "X-Team": "a" },
    auth: { type: "bearer", token: "t0ken" },
    timeoutMs: 1500,
  });
  await expect(gateway.call("it.stock.getLevel", { sku: "none" })).rejects.toMatchObject({
    code: "not_found",
    message: "gRPC NOT_FOUND: no such product",
  });
  expect(server.seen.at(-1).metadata.getMap()).toMatchObject({ "x-team": "a", authorization: "Bearer t0ken" });
  expect(Number(server.seen.at(-1).getDeadline())).toBeLessThan(Date.now() + 2000);
  await expect(gateway.call("it.stock.getLevel", { sku: "slow" })).rejects.toMatchObject({ code: "timeout" });
});

test("a stream is collected up to a count or the deadline, and says when it was cut", async () => {
  const watch = async (extra, sku) => (await start({ proto, ...extra })).execute(`it.stock.watch({sku: "${sku}"})`);
  expect(await watch({}, "a")).toMatchObject({ value: [{ count: 1 }, { count: 2 }, { count: 3 }], warnings: [] });
  expect(await watch({ maxMessages: 2 }, "open")).toMatchObject({
    value: [{}, {}],
    warnings: [expect.stringContaining("maxMessages")],
  });
  expect(await watch({ timeoutMs: 2500 }, "open")).toMatchObject({
    value: [{}, {}, {}],
    warnings: [expect.stringContaining("timeoutMs")],
  });
  expect((await watch({}, "bad")).error.message).toContain("broke");
});

test("TLS checks the server's certificate, and a server without reflection asks for files", async () => {
  const cwd = scratch();
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key -out cert -subj /CN=localhost";
  execFileSync("openssl", request.split(" "), { cwd, stdio: "ignore" });
  const [private_key, cert_chain] = ["key", "cert"].map((name) => readFileSync(join(cwd, name)));
  const { address } = await startGrpc({
    reflection: false,
    credentials: ServerCredentials.createSsl(null, [{ private_key, cert_chain }]),
  });
  const get = async (extra) => (await start({ address, ...extra })).call("it.stock.getLevel", {});
  const tls = { ca: join(cwd, "cert"), serverName: "localhost" };
  expect(await get({ proto, tls })).toEqual(level);
  await expect(get({ proto, tls: { serverName: "localhost" } })).rejects.toThrow(/self.signed/);
  await expect(get({ tls })).rejects.toThrow("has no reflection");
});
