import { mkdtempSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { LocalKey } from "./key.ts";
import { Vault } from "./vault.ts";

const folder = () => mkdtempSync(join(process.env.HOME, "key-"));
const none = () => Promise.reject(new Error("no keyring"));

test("the key goes to the keyring where there is one, and a locked keyring is no lost key", async () => {
  const [dir, held] = [folder(), new Map()];
  const keyring = async (name) => ({
    getPassword: async () => held.get(name) ?? null,
    setPassword: async (secret) => void held.set(name, secret),
  });
  const key = await new LocalKey(dir, keyring).create();
  expect(readFileSync(join(dir, "login.key"), "utf8")).not.toContain(key);
  expect(await new LocalKey(dir, keyring).read()).toBe(key);
  await expect(new LocalKey(dir, none).read()).rejects.toThrow("Unlock it");
  held.clear();
  expect(await new LocalKey(dir, keyring).read()).toBeUndefined();
});

test("an entry opens only under its own name and key, and PostgreSQL needs store.key", async () => {
  const rows = new Map();
  const entries = { get: async (name) => rows.get(name), set: async (name, value) => rows.set(name, value) };
  const vault = (key) => new Vault(entries, { type: "postgres", key }, new LocalKey(folder(), none));
  await vault("one").set("ada", { access: "token" });
  rows.set("grace", rows.get("ada"));
  expect(await vault("one").get("ada")).toEqual({ access: "token" });
  expect([await vault("one").get("grace"), await vault("two").get("ada")]).toEqual([undefined, undefined]);
  await expect(vault(undefined).prepare()).rejects.toThrow("store.key");
});
