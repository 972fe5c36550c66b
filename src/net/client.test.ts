import { afterEach, expect, test, vi } from "vitest";
import { recorder } from "../../test/support/http.ts";
import { HttpClient } from "./client.ts";

const client = new HttpClient({ timeoutMs: 30_000, maxMb: 1 });
const get = (url, options) => client.send({ method: "GET", url: new URL(url), headers: {} }, options);
afterEach(() => vi.unstubAllEnvs());

test("an address from a public upstream does not reach loopback", async () => {
  const server = await recorder();
  // The public address is only a label here: nothing is sent to it.
  const suppliedBy = new URL("https://203.0.113.7/spec.json");
  for (const url of [server.origin, server.origin.replace("127.0.0.1", "localhost")])
    await expect(get(url, { suppliedBy })).rejects.toMatchObject({ code: "denied" });
  expect(server.requests).toEqual([]);
  expect(
    (await get(server.origin.replace("127.0.0.1", "localhost"), { suppliedBy: new URL(server.origin) })).status,
  ).toBe(200);
});

test("requests go through the proxy that the environment names", async () => {
  const proxy = await recorder();
  for (const name of ["no_proxy", "NO_PROXY"]) vi.stubEnv(name, "");
  vi.stubEnv("http_proxy", proxy.origin);
  expect((await get("http://shop.invalid/orders?a=1")).status).toBe(200);
  expect(proxy.last()).toMatchObject({ url: "http://shop.invalid/orders?a=1", headers: { host: "shop.invalid" } });
});
