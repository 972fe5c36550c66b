import { expect, test } from "vitest";
import { Wire } from "../../net/wire.ts";
import { discover } from "./discovery.ts";

/** Discovery over documents in memory. Nothing is sent. */
async function found(address, issuer, tokenUrl, auth = {}) {
  const asked = [];
  const documents = {
    [`${address}/.well-known/oauth-protected-resource`]: { resource: address, authorization_servers: [issuer] },
    [`${issuer}/.well-known/oauth-authorization-server`]: { issuer, token_endpoint: tokenUrl },
  };
  const send = async ({ url }, { suppliedBy }) => {
    asked.push([url.origin, suppliedBy?.origin]);
    const body = Buffer.from(JSON.stringify(documents[url.href] ?? {}));
    return { status: 200, headers: { "content-type": "application/json" }, body, url };
  };
  return { asked, ...(await discover({ send }, { source: "api", auth, address: new URL(address), mcp: true }, {})) };
}

const [API, ISSUER] = ["https://api.example", "https://login.example"];

test("each address that an upstream supplies is marked for the address rule, and a configured one is not", async () => {
  const { asked, token } = await found(API, ISSUER, "https://10.0.0.1/token");
  expect([asked.at(-1), token.suppliedBy]).toEqual([[ISSUER, API], API]);
  expect((await found("http://127.0.0.1:1", ISSUER, "https://10.0.0.1/token")).token.suppliedBy).toBe(ISSUER);
  expect((await found(API, ISSUER, "", { tokenUrl: "https://10.0.0.1/token" })).token.suppliedBy).toBeUndefined();
});

test("an HTTPS upstream cannot lead a login to plain HTTP, to a script, or to a private address", async () => {
  await expect(found(API, ISSUER, "http://login.example/token")).rejects.toThrow("not HTTPS");
  await expect(found(API, ISSUER, "javascript:void 0")).rejects.toThrow("no plain HTTP address");
  // Judging two IP addresses needs no look-up and no connection.
  await expect(new Wire().vet(new URL("https://10.0.0.1"), new URL("https://203.0.113.1"))).rejects.toThrow("private");
});
