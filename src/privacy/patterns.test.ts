import { generateKeyPairSync } from "node:crypto";
import { expect, test } from "vitest";
import { Cipher } from "./cipher.ts";
import { scanner, scrub } from "./patterns.ts";

const scan = scanner(["secret", "email", "phone", "card", "ssn"]);
const body = (length) => "Zq7x".repeat(length).slice(0, length);
const pem = generateKeyPairSync("rsa", { modulusLength: 1024 })
  .privateKey.export({ type: "pkcs8", format: "pem" })
  .split("-----END")[0];

test.each([
  ...[
    "ghp_",
    "ghs_",
    "npm_",
    "hf_",
    "sk_live_",
    "rk_test_",
    "whsec_",
    "sk-",
    "sk-proj-",
    "sk-ant-api03-",
    "glpat-",
    "AIza",
    "ya29.",
    "xoxb-12-",
  ].map((prefix) => [prefix, body(40)]),
  ["github_pat_", `${body(22)}_${body(59)}`],
  ["pypi-AgE", body(90)],
  ["AKIA", body(16).toUpperCase()],
  ["shpat_", "0a".repeat(16)],
  ["SG.", `${body(22)}.${body(43)}`],
  ["eyJ", `${body(20)}.${body(900)}.${body(43)}`],
  [pem.slice(0, 27), pem.slice(27)],
  [pem.slice(0, 27), pem.slice(27).replaceAll("\n", "\\n")],
])("a secret that starts with %s is found, and its stand-in has its format and decrypts to it", (prefix, rest) => {
  const cipher = new Cipher("k".repeat(32));
  const secret = prefix + rest;
  const standIn = cipher.convert("encrypt", secret);
  for (const token of [secret, standIn])
    expect(scan(`a="${token}"`)).toEqual([{ kind: "secret", start: 3, text: token }]);
  expect(standIn).toHaveLength(secret.length);
  expect(standIn).not.toContain(rest.slice(-12));
  expect(standIn).not.toBe(new Cipher("j".repeat(32)).convert("encrypt", secret));
  expect(cipher.convert("decrypt", standIn)).toBe(secret);
});

test.each([
  ["Ada <ada.l+x@mail.example.co.uk>, o'neil@example.com; zoë@bücher.example.", "Ada <[EMAIL]>, [EMAIL]; [EMAIL]."],
  ["where email='ada@example.com'", "where email='[EMAIL]'"],
  [
    "+44 20 7946 0958, +14155550123, (415) 555-0123, (415)555-0123, 415.555.0123, 1-415-555-0123",
    Array(6).fill("[PHONE]").join(", "),
  ],
  ...["(415) 555-0123", "(415)555-0123", "415 555 0123"].map((text) => [text, "[PHONE]"]),
  ...["4242 4242 4242 4242", "5555-5555-5555-4444", "378282246310005", "3782 822463 10005", "30569309025904"].map(
    (text) => [text, "[CARD]"],
  ),
  ["078-05-1120", "[SSN]"],
  [`line\\nghp_${body(36)}`, "line\\n[SECRET]"],
])("%s is masked", (text, masked) => {
  expect(scrub(text, scan)).toBe(masked);
});

test.each([
  "2026-12-20T01:02:03.456+01:00",
  "1766192400000 and 4242424242424241 and 0.4242424242424242",
  "123e4567-e89b-12d3-a456-426614174000",
  "lodash@4.17.21 @scope/name 192.168.100.2000",
  "task-0123456789abcdef0123456789abcdef0123 000-12-3456",
])("%s is left alone", (text) => {
  expect(scan(text)).toBeUndefined();
});
