import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join, resolve } from "node:path";
import spawn from "cross-spawn";
import { sluiceHome } from "../../config/places.ts";
import { messageOf, SluiceError } from "../../core/errors.ts";
import { sha256 } from "../../core/hash.ts";
import { OWN_GROUP, supervise, tailOf } from "../../system/process.ts";

const INSTALL_MS = 300_000;

function npmInstall(folder: string, specs: string[]): Promise<void> {
  const flags = [
    "--ignore-scripts",
    "--install-links",
    "--global=false",
    "--no-audit",
    "--no-fund",
    "--no-update-notifier",
  ];
  const npm = supervise(
    spawn("npm", ["install", "--prefix", folder, ...flags, ...specs], {
      ...OWN_GROUP,
      cwd: folder,
      stdio: ["ignore", "ignore", "pipe"],
      timeout: INSTALL_MS,
    }),
  );
  const stderr = tailOf(npm.stderr, 800);
  return new Promise((done, reject) => {
    const fail = (cause: string): void =>
      reject(new SluiceError("config", `npm could not install sandbox.packages. ${cause}`));
    npm.on("error", (error) => fail(messageOf(error)));
    npm.on("close", (status) => (status === 0 ? done() : fail(stderr())));
  });
}

/**
 * Installs the packages, once for each list, and returns their folder. It gets a copy of `entry`, called `child.js`,
 * since imports are resolved from there.
 */
export async function installPackages(packages: string[], dir: string, entry: string): Promise<string> {
  const specs = packages.map((spec) => (/^(\.|file:)/.test(spec) ? resolve(dir, spec.replace(/^file:/, "")) : spec));
  const parent = join(sluiceHome(), "packages");
  const folder = join(parent, sha256(JSON.stringify(specs) + readFileSync(entry, "utf8")).slice(0, 16));
  if (existsSync(folder)) return folder;
  mkdirSync(parent, { recursive: true, mode: 0o700 });
  const draft = mkdtempSync(`${folder}-`);
  try {
    writeFileSync(join(draft, "package.json"), '{"private": true, "type": "module"}');
    copyFileSync(entry, join(draft, "child.js"));
    await npmInstall(draft, specs);
    // Another process may have been quicker.
    if (!existsSync(folder)) renameSync(draft, folder);
    return folder;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}
