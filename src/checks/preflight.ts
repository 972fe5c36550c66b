import type { Catalog, View } from "../catalog/catalog.ts";
import { pathMeant, sourceMeant } from "../catalog/snake-case.ts";
import { asSluiceError, SluiceError } from "../core/errors.ts";
import { didYouMean } from "../core/names.ts";
import { clip } from "../core/text.ts";
import type { Prepared } from "../sandbox/engine.ts";
import type { Script } from "../sandbox/registry.ts";

const OUTSIDE = /^(require|fetch|process|fs|Deno|XMLHttpRequest|WebSocket|window|document|axios)$/;

/** What to say of a name that scripts do not have. */
export function adviceOn(name: string, sources: string[]): string {
  if (name === "Buffer") return "Use Uint8Array, TextEncoder, TextDecoder, atob and btoa.";
  if (/^(File|Blob|FormData)$/.test(name))
    return "A form is a plain object, and a file in it is { filename, content, contentType }.";
  if (name === "llm") return "Model calls are off. A person can turn them on with llm.enabled in the config.";
  const known = `Sources: ${sources.slice(0, 40).join(", ")}${sources.length > 40 ? ", …" : ""}.`;
  if (OUTSIDE.test(name))
    return `Scripts have no modules, files, network or process, and act only through sources. ${known}`;
  return didYouMean(name, sources).trim() || known;
}

export function sourceNames(catalog: Catalog, view: View): string[] {
  return catalog.slots.filter(view.source).map(({ entry }) => entry.global);
}

/** A long fraction is often a constant, so it counts only where a source is given it. A long integer is often an id. */
function refuseRounded({ rounded = [], free }: Prepared, isSource: (name: string) => boolean): void {
  for (const { written, line, callees } of rounded) {
    const mayBeSent = /^\d+$/.test(written)
      ? free.some(isSource) && callees.some((name) => name !== "Math" && name !== "console")
      : callees.some((name) => free.includes(name) && isSource(name));
    if (!mayBeSent) continue;
    const shown = clip(written, 60);
    const fix = /^\d+$/.test(written)
      ? `Write it in quotes, "${shown}", which is sent as a number where an integer is expected.`
      : `Round it yourself, or write "${shown}" in quotes if the API takes text.`;
    const message = `The number ${shown} would be sent as ${Number(written)}. ${fix} Nothing ran.`;
    throw new SluiceError("invalid_arguments", message, { line });
  }
}

/**
 * Refuses a script that calls an operation that does not exist, or would send a rounded number, before any of it runs.
 * Returns the sources that it needs as globals. This is a courtesy and no defence: every call is checked again when it
 * is made.
 */
export async function preflight(
  { engine, prepared }: Script,
  language: string,
  catalog: Catalog,
  view: View,
  replaying = false,
): Promise<string[]> {
  const python = language === "python";
  const isSource = (written: string): boolean => {
    const name = python ? sourceMeant(catalog, written) : written;
    const slot = catalog.slot(name);
    return slot?.entry.global === name && view.byName(slot);
  };
  if (!replaying) refuseRounded(prepared, isSource);
  const unchecked = prepared.uses.filter(({ root, keys }) =>
    isSource(root)
      ? catalog.slot(root)?.expired || !catalog.peek([root, ...keys].join("."))
      : !engine.provides(root) || root === "llm",
  );
  // The sources start side by side. Names are then tried one by one, since finding the nearest to a wrong one takes time.
  for (const root of new Set(unchecked.map((use) => use.root))) if (isSource(root)) void catalog.slot(root)?.load();
  const down = new Set<string>();
  for (const { root, keys, line } of unchecked) {
    if (!isSource(root)) {
      const message = `${root} is not defined. ${adviceOn(root, sourceNames(catalog, view))} Nothing ran.`;
      throw new SluiceError("not_found", message, { line });
    }
    if (down.has(root)) continue;
    const name = [root, ...keys].join(".");
    const error = await catalog
      .resolve(python ? await pathMeant(catalog, name) : name, view)
      .then(() => undefined, asSluiceError);
    if (error?.code === "not_found") throw Object.assign(error, { line, message: `${error.message} Nothing ran.` });
    // A source that is down fails its calls, which the script may well catch.
    if (error) down.add(root);
  }
  return prepared.free.some((name) => /^(globalThis|eval|Function|globals|exec)$/.test(name))
    ? catalog.slots.filter(view.byName).map(({ entry }) => entry.global)
    : prepared.free.filter(isSource);
}
