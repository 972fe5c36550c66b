// The machine's Gitea and Meilisearch, on loopback. Run as a script, it prints those that it does not find, or
// with `--folder`, where they are to be installed.
import { execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir, userInfo } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { freePort } from "./postgres-server.mjs";

/** Where `.ci/run` installs them. Under root, Gitea runs as another user, who may not be able to enter the checkout. */
const FETCHED = join("/var/tmp", `sluice-real-apis-${process.getuid?.()}`);
/** That folder is in a shared place, so it counts only if it is this user's. */
const fetched = statSync(FETCHED, { throwIfNoEntry: false })?.uid === process.getuid?.() ? [join(FETCHED, "bin")] : [];
const find = (name) =>
  process.env[name.toUpperCase()] ??
  [...(process.env.PATH ?? "").split(delimiter), ...fetched].map((dir) => join(dir, name)).find(existsSync);

export const PROGRAMS = { gitea: find("gitea"), meilisearch: find("meilisearch") };

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const missing = Object.keys(PROGRAMS).filter((name) => !PROGRAMS[name]);
  console.log(process.argv[2] === "--folder" ? FETCHED : missing.join(" "));
}

function required(name) {
  if (PROGRAMS[name]) return PROGRAMS[name];
  throw new Error(`No ${name} was found. Put it on the PATH, or name the program in ${name.toUpperCase()}.`);
}

/** Starts a server, waits until `health` responds, and resolves to the function that stops it. */
async function serve(program, args, options, health) {
  const server = spawn(program, args, { ...options, stdio: "ignore" });
  const exited = once(server, "exit");
  const stop = async () => {
    server.kill("SIGKILL");
    await exited;
    rmSync(options.cwd, { recursive: true, force: true, maxRetries: 5 });
  };
  for (let tries = 0; tries < 600 && server.exitCode === null; tries++) {
    if ((await fetch(health).catch(() => undefined))?.ok) return stop;
    await delay(100);
  }
  await stop();
  throw new Error(`${program} did not start.`);
}

/** `send(method, path, body)` resolves to the response's body, and to null for a 404. */
const sender = (base, authorization) => async (method, path, body) => {
  const headers = { authorization, "content-type": "application/json" };
  const response = await fetch(base + path, { method, headers, body: body && JSON.stringify(body) });
  const text = await response.text();
  if (response.status === 404 && method === "GET") return null;
  if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${text}`);
  return text ? JSON.parse(text) : {};
};

/** Resolves to its `origin`, the `token` of its user `admin`, `send` and `stop()`. */
export async function launchGitea() {
  const program = required("gitea");
  const dir = mkdtempSync(join(tmpdir(), "sluice-gitea-"));
  const port = await freePort();
  const origin = `http://127.0.0.1:${port}`;
  // Gitea refuses to run as root.
  const user = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : undefined;
  const name = user ? "nobody" : userInfo().username;
  const settings = [
    `RUN_USER = ${name}`,
    `[server]\nHTTP_ADDR = 127.0.0.1\nHTTP_PORT = ${port}\nROOT_URL = ${origin}/\nDISABLE_SSH = true\nOFFLINE_MODE = true`,
    `[database]\nDB_TYPE = sqlite3\nPATH = ${dir}/gitea.db\nSQLITE_JOURNAL_MODE = WAL\nSQLITE_TIMEOUT = 20000`,
    "[security]\nINSTALL_LOCK = true\nDISABLE_GIT_HOOKS = true",
    "[cron.update_checker]\nENABLED = false",
    "[actions]\nENABLED = false",
  ];
  writeFileSync(join(dir, "app.ini"), settings.join("\n"));
  if (user) for (const path of [dir, join(dir, "app.ini")]) chownSync(path, user.uid, user.gid);
  const env = { PATH: dirname(program) + delimiter + process.env.PATH, HOME: dir, USER: name, GITEA_WORK_DIR: dir };
  const options = { ...user, cwd: dir, env };
  const config = ["-c", join(dir, "app.ini")];
  const command = (line) => execFileSync(program, [...config, ...line.split(" ")], { ...options, encoding: "utf8" });
  command("migrate");
  const account = "--username admin --random-password --email admin@example.invalid --must-change-password=false";
  const token = /\b[\da-f]{40}\b/.exec(command(`admin user create --admin ${account} --access-token`))[0];
  const stop = await serve(program, [...config, "web"], options, `${origin}/api/healthz`);
  return { origin, token, stop, send: sender(`${origin}/api/v1`, `token ${token}`) };
}

/** Resolves to its `origin`, its master key as `token`, `send`, `settled()` for its queue to be empty, and `stop()`. */
export async function launchMeilisearch() {
  const program = required("meilisearch");
  const dir = mkdtempSync(join(tmpdir(), "sluice-meilisearch-"));
  const address = `127.0.0.1:${await freePort()}`;
  const origin = `http://${address}`;
  const token = randomBytes(16).toString("hex");
  const args = ["--no-analytics", "--http-addr", address, "--master-key", token];
  const stop = await serve(program, args, { cwd: dir, env: { HOME: dir } }, `${origin}/health`);
  const send = sender(origin, `Bearer ${token}`);
  const settled = async () => {
    while ((await send("GET", "/tasks?statuses=enqueued,processing")).results.length) await delay(20);
  };
  return { origin, token, stop, send, settled };
}
