// Bundles the package into dist/. With --quick, it leaves out the declarations, which tests do not need.
import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import esbuild from "esbuild";
import { meter } from "./meter-wasm.mjs";
import { includedFiles, noticesFor } from "./notices.mjs";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const require = createRequire(import.meta.url);
const manifest = JSON.parse(readFileSync("package.json", "utf8"));

/** Only native and optional packages stay outside the bundle. */
const external = Object.keys({
  ...manifest.dependencies,
  ...manifest.optionalDependencies,
  ...manifest.peerDependencies,
});

/** The SDK loads a 300 KB schema compiler for checks that we do ourselves. */
const withoutAjv = {
  name: "without-ajv",
  setup(bundler) {
    bundler.onResolve({ filter: /^@modelcontextprotocol\/(client|server)\/_shims$/ }, () => ({
      path: join(process.cwd(), "scripts/sdk-shims.mjs"),
    }));
  },
};

const shared = {
  bundle: true,
  platform: "node",
  target: "node20.19",
  mainFields: ["module", "main"],
  external,
  logLevel: "warning",
};

/** Resolves to the files that went into the bundle. */
const build = async (options) => includedFiles((await esbuild.build({ ...options, metafile: true })).metafile);

/** Names stay, for stack traces and profiles. The licences are in a file of their own. */
const compact = { minifyWhitespace: true, minifySyntax: true, legalComments: "none" };

/** Node starts CommonJS sooner than a module, and can keep its compiled code. */
const commonJs = {
  ...shared,
  format: "cjs",
  supported: { "dynamic-import": false },
  define: { "import.meta.url": "__url" },
  banner: { js: '"use strict";const __url=require("node:url").pathToFileURL(__filename).href;' },
};

/** Large libraries that most starts do not use. Each is a file of its own, so that those starts do not read it. */
const APART = [
  "gpt-tokenizer/encoding/o200k_base",
  "undici",
  "graphql",
  "sucrase",
  "js-yaml",
  "@scalar/postman-to-openapi",
];
const fileOf = (library) => `libraries/${library.replace("@", "").split("/")[0]}`;
const keepApart = {
  name: "keep-apart",
  setup(bundler) {
    const filter = new RegExp(`^(${APART.join("|")})$`);
    bundler.onResolve({ filter }, ({ path }) => ({ path: `./${fileOf(path)}.cjs`, external: true }));
  },
};

rmSync("dist", { recursive: true, force: true });
const bundled = await Promise.all([
  build({
    ...commonJs,
    entryPoints: ["src/surfaces/cli/start.ts"],
    outfile: "dist/sluice.cjs",
    minify: true,
    banner: { js: `#!/usr/bin/env node\n${commonJs.banner.js}` },
  }),
  build({ ...commonJs, entryPoints: ["src/surfaces/cli/main.ts"], outfile: "dist/cli.cjs", minify: true }),
  build({ ...commonJs, entryPoints: ["src/surfaces/code-cache.ts"], outfile: "dist/load.cjs", minify: true }),
  // The library and the rest of the command. Each module in it runs when it is first needed.
  build({
    ...commonJs,
    stdin: {
      contents: `exports.library = () => require("./src/index.ts");
        exports.local = () => require("./src/surfaces/cli/local.ts").local;`,
      resolveDir: ".",
    },
    outfile: "dist/main.cjs",
    ...compact,
    plugins: [withoutAjv, keepApart],
  }),
  ...APART.map((library) =>
    build({ ...commonJs, ...compact, entryPoints: [library], outfile: `dist/${fileOf(library)}.cjs` }),
  ),
  // Threads and child processes, each of which loads only the chunks that it uses.
  build({
    ...shared,
    entryPoints: {
      "demo-notes": "src/surfaces/demo/notes-server.ts",
      worker: "src/worker.ts",
      "store-thread": "src/store/sqlite-thread.ts",
      "module-hooks": "src/sources/module/hooks.ts",
      "sqlite-child": "src/sources/sqlite/child.ts",
      "lambda-child": "src/sources/lambda/child.ts",
    },
    outdir: "dist",
    format: "esm",
    splitting: true,
    chunkNames: "chunks/[name]-[hash]",
    ...compact,
    plugins: [withoutAjv],
    banner: {
      js: 'import{createRequire as __createRequire}from"node:module";const require=__createRequire(import.meta.url);',
    },
  }),
  build({
    ...shared,
    entryPoints: { child: "src/sandbox/deno/child.ts", python: "src/sandbox/python/child.ts" },
    outdir: "dist/deno",
    format: "esm",
    minify: true,
  }),
  build({
    entryPoints: ["src/sandbox/guest/quickjs.ts"],
    outfile: "dist/quickjs/guest.js",
    bundle: true,
    format: "iife",
    target: "es2023",
    minify: true,
    keepNames: false,
    banner: { js: '"use strict";' },
  }),
  build({
    entryPoints: ["csv", "yaml", "xml"].map((name) => `src/sandbox/formats/${name}.ts`),
    outdir: "dist/formats",
    bundle: true,
    format: "iife",
    target: "es2023",
    minify: true,
    legalComments: "none",
  }),
  build({
    entryPoints: ["main.tsx", "styles/main.css", "index.html", "icon.svg"].map(
      (file) => `src/surfaces/console/${file}`,
    ),
    outdir: "dist/console",
    entryNames: "[name]",
    loader: { ".html": "copy", ".svg": "copy" },
    bundle: true,
    format: "esm",
    target: ["chrome123", "firefox120", "safari17.5"],
    minify: true,
  }),
]);

// The command reads these as Latin-1, which is quicker than UTF-8. The bundler leaves other characters in patterns.
for (const file of ["dist/cli.cjs", "dist/main.cjs"]) {
  const code = readFileSync(file, "utf8");
  if (/String\.raw`[^`]*[\x80-\uffff]/.test(code)) throw new Error("Write only ASCII in a String.raw template.");
  const escaped = (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
  writeFileSync(file, code.replace(/[\x80-\uffff]/g, escaped));
}
const exported = Object.keys(require("../dist/main.cjs").library()).join(", ");
writeFileSync(
  "dist/index.js",
  `import { createRequire } from "node:module";\nexport const { ${exported} } = createRequire(import.meta.url)("./load.cjs").loadMain("library").library();\n`,
);
writeFileSync("dist/import.cjs", "module.exports = (url) => import(url);\n");

const copied = ["quickjs.wasm", "encoding.so", "structured-clone.so"].map((name) =>
  relative(".", require.resolve(`quickjs-wasi/${name}`)).replaceAll(sep, "/"),
);
for (const file of copied) {
  cpSync(file, `dist/quickjs/${basename(file)}`);
  writeFileSync(`dist/quickjs/metered-${basename(file)}`, meter(readFileSync(file)));
}

writeFileSync("dist/THIRD-PARTY-NOTICES.txt", noticesFor([...bundled.flat(), ...copied]));

for (const name of ["runner", "types", "models", "results"])
  cpSync(`src/sources/python/sluice_${name}.py`, `dist/python/sluice_${name}.py`);

cpSync("src/surfaces/generate/sdk/read_python.py", "dist/python/read_python.py");

for (const name of ["script", "loop", "calls", "helpers", "runtime"])
  cpSync(`src/sandbox/python/sluice_${name}.py`, `dist/deno/sluice_${name}.py`);

if (!process.argv.includes("--quick")) {
  await build({ ...commonJs, entryPoints: ["src/config-schema.ts"], outfile: "dist/config-schema.cjs" });
  const { configSchema } = require("../dist/config-schema.cjs");
  rmSync("dist/config-schema.cjs");
  writeFileSync("dist/sluice.schema.json", `${JSON.stringify(await configSchema(), null, 2)}\n`);
  const tsc = join(dirname(require.resolve("typescript/package.json")), "bin/tsc");
  execFileSync(process.execPath, [tsc, "-p", "tsconfig.types.json"], { stdio: "inherit" });
  // The compiler declares every file that the entry uses. Only those that its types name are published.
  const named = new Set([join("dist/types", "index.d.ts")]);
  for (const file of named)
    for (const [, path] of readFileSync(file, "utf8").matchAll(/"(\.[^"]+)\.ts"/g))
      named.add(join(dirname(file), `${path}.d.ts`));
  for (const name of readdirSync("dist/types", { recursive: true }))
    if (name.endsWith(".ts") && !named.has(join("dist/types", name))) rmSync(join("dist/types", name));
}
