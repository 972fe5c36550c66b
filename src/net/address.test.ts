import { expect, test } from "vitest";
import { mayLead, proxyFor, zoneOf } from "./address.ts";

test.each([
  ["public", ["8.8.8.8", "172.32.0.1", "[2606:4700::1]", "[::ffff:8.8.8.8]", "[64:ff9b::808:808]"]],
  [
    "private",
    ["10.1.2.3", "172.16.0.1", "192.168.1.1", "100.64.0.1", "[fd12::1]", "[::ffff:10.0.0.1]", "[2002:c0a8:101::]"],
  ],
  [
    "loopback",
    [
      "127.8.8.8",
      "0.0.0.0",
      "2130706433",
      "0x7f.1",
      "[::1]",
      "[::]",
      "[::ffff:127.0.0.1]",
      "LOCALHOST.",
      "a.localhost",
    ],
  ],
  ["link-local", ["169.254.169.254", "[fe80::1]", "[fd00:ec2::254]", "[::ffff:169.254.1.1]", "[64:ff9b::a9fe:a9fe]"]],
  [undefined, ["example.com", "localhost.example.com"]],
])("hosts in the zone %s", (zone, hosts) => {
  for (const host of hosts) expect(zoneOf(new URL(`http://${host}`).hostname), host).toBe(zone);
});

test("an upstream cannot lead further in than it is", () => {
  const reach = (from) => ["public", "private", "loopback", "link-local"].filter((to) => mayLead(from, to));
  expect(reach("public")).toEqual(["public"]);
  expect(reach("private")).toEqual(["public", "private", "loopback"]);
  expect(reach("loopback")).toEqual(["public", "private", "loopback"]);
});

test("proxy variables", () => {
  const env = { HTTPS_PROXY: "secure:8080", http_proxy: "http://plain:3128", NO_PROXY: ".corp.test, other.test:8443" };
  const proxy = (url) => proxyFor(new URL(url), env);
  expect(proxy("https://a.test")).toBe("http://secure:8080");
  expect(proxy("http://notcorp.test")).toBe("http://plain:3128");
  expect(proxy("https://other.test")).toBe("http://secure:8080");
  for (const url of ["https://corp.test", "https://a.corp.test", "https://other.test:8443", "http://127.0.0.1:80"])
    expect(proxy(url), url).toBeUndefined();
  expect(proxyFor(new URL("https://a.test"), { ...env, no_proxy: "*" })).toBeUndefined();
});
