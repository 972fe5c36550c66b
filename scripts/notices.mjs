// The names, versions and licences of the libraries in dist/, from what the bundler says that it included.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";

const LICENCE_FILE = /^(licen[cs]e|copying|notice)s?([-_]\w+)?(\.(md|txt))?$/i;
const PACKAGE_DIR = /^.*node_modules\/(@[^/]+\/)?[^/]+/;
/** The comment that a dependency's own bundler puts above each module that it took from another package. */
const PREBUNDLED = /^\/\/(?:#region)? (?:\S*@(\d[^/_]*)[^/]*\/|\S*\/)?node_modules\/((?:@[^/]+\/)?[^/]+)\/\S+$/gm;
/** How every WebAssembly module starts, as bytes and in base 64. */
const WASM = /^\0asm|["'`,]AGFzbQ/;

/** What was compiled into each package's WebAssembly. The packages ship no notices for it. */
const COMPILED_IN = {
  "quickjs-wasi": `QuickJS-NG (https://github.com/quickjs-ng/quickjs), under the MIT License, whose terms are below.
  Copyright (c) 2017-2026 Fabrice Bellard
  Copyright (c) 2017-2024 Charlie Gordon
  Copyright (c) 2023-2026 Ben Noordhuis
  Copyright (c) 2023-2026 Saúl Ibarra Corretgé
Its tables from the Unicode Character Database, under the Unicode License v3 (https://www.unicode.org/license.txt).
  Copyright © 1991-2026 Unicode, Inc.
wasi-libc (https://github.com/WebAssembly/wasi-libc), under the MIT License or Apache-2.0, with parts from musl (MIT),
cloudlibc (BSD-2-Clause) and dlmalloc (CC0).`,
  undici: `llhttp (https://github.com/nodejs/llhttp), under the MIT License, whose terms are below.
  Copyright Fedor Indutny, 2018`,
};

/** Packages that are published without their repository's licence file, and a package from there that has it. */
const LICENCE_FROM = { "@scalar/postman-to-openapi": "@scalar/helpers" };

const read = (file) => readFileSync(file, "utf8");
const manifestOf = (dir) => JSON.parse(read(join(dir, "package.json")));

/** The files of which some bytes reached a bundle, by its esbuild metafile. */
export function includedFiles({ outputs }) {
  return Object.values(outputs).flatMap(({ inputs }) =>
    Object.keys(inputs).filter((file) => inputs[file].bytesInOutput),
  );
}

/** The licence files in the package's own folder, and in those between it and the files that we use. */
function licenceTexts(dir, files) {
  const folders = new Set([dir]);
  for (const file of files) for (let at = dirname(file); at.length > dir.length; at = dirname(at)) folders.add(at);
  return [...folders].sort().flatMap((folder) =>
    readdirSync(folder)
      .filter((name) => LICENCE_FILE.test(name))
      .map((name) => read(join(folder, name)).replaceAll("\r\n", "\n").trim()),
  );
}

/** A pre-bundled library comes without its licence, so an installed copy of the same version has to supply it. */
function installedCopy(name, version, host) {
  const dir = [join(host, "node_modules", name), join(/^.*?node_modules/.exec(host)[0], name)].find(
    (each) => existsSync(each) && (!version || manifestOf(each).version === version),
  );
  if (dir) return dir;
  throw new Error(`${host} has ${name} ${version ?? ""} inside it, with no licence. Add that as a dev dependency.`);
}

/** The notices for the packages that these files belong to. Throws when one has no licence. */
export function noticesFor(files) {
  const packages = new Map();
  const entryOf = (dir) => {
    const { name, version, license } = manifestOf(dir);
    const title = `${name} ${version}`;
    if (!packages.has(title)) packages.set(title, { dir, name, license, files: [], wasm: [], inside: new Set() });
    return packages.get(title);
  };
  for (const file of [...new Set(files)].sort()) {
    const dir = PACKAGE_DIR.exec(file)?.[0];
    if (!dir) continue;
    const [entry, text] = [entryOf(dir), read(file)];
    if (entry.dir === dir) entry.files.push(file);
    if (WASM.test(text)) entry.wasm.push(file.slice(dir.length + 1));
    for (const [, version, name] of text.matchAll(PREBUNDLED))
      entryOf(installedCopy(name, version, dir)).inside.add(entry.name);
  }

  const sections = [...packages.keys()].sort().map((title) => {
    const { dir, name, license, files: used, wasm, inside } = packages.get(title);
    const texts = LICENCE_FROM[name]
      ? licenceTexts(installedCopy(LICENCE_FROM[name], "", dir), [])
      : licenceTexts(dir, used);
    if (!texts.length) throw new Error(`${title} is bundled, but ${dir} has no licence file. Use another library.`);
    if (wasm.length && !COMPILED_IN[name])
      throw new Error(`${title} has WebAssembly in ${wasm[0]}. Say what is compiled into it in scripts/notices.mjs.`);
    return [
      `${"=".repeat(80)}\n${title}${typeof license === "string" ? ` (${license})` : ""}`,
      inside.size && `Included as a part of ${[...inside].join(" and ")}.`,
      wasm.length && `WebAssembly: ${wasm.join(", ")}. Compiled into it:\n${COMPILED_IN[name]}`,
      ...texts,
    ]
      .filter(Boolean)
      .join("\n\n");
  });
  return `Sluice includes the following software, each under its own licence.\n\n${sections.join("\n\n")}\n`;
}
