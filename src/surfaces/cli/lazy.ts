import { pathToFileURL } from "node:url";
import { distFile } from "../../core/package.ts";

/**
 * The rest of the command, as a bundle of its own, so that a call to a warm daemon loads almost nothing. Each bundle
 * has its own copy of the classes, so an error from that one is known by its fields, not by `instanceof`.
 */
export function loadLocal(): Promise<typeof import("./local.ts")> {
  return import(pathToFileURL(distFile("local.js")).href);
}
