import type { ErrorInfo } from "../core/errors.ts";
import { clip } from "../core/text.ts";
import { shapeText } from "../schema/shape.ts";
import { adviceOn } from "./preflight.ts";

/** Results above this are not parsed again just to explain an error. */
export const MAX_EXPLAINED_CHARS = 4_000_000;

/** Adds what a script's author needs to mend it: the line's text, and the real shapes of results that it may have misread. */
export function explain(
  error: ErrorInfo,
  code: string,
  recent: Map<string, string>,
  sources: () => string[],
): ErrorInfo {
  // One with a path comes from a skill, and has been explained against that script.
  if (error.code !== "script_error" || error.path) return error;
  const lines = [error.message];
  const [, missing] =
    /^(?:ReferenceError:|NameError: name) '?([\p{ID_Continue}$]+)'? is not defined/u.exec(error.message) ?? [];
  if (missing) lines[0] += `. ${adviceOn(missing, sources())}`;
  const [, early = ""] =
    /^ReferenceError: (?:Cannot access )?'?(\S+?)'? (?:is not initialized|before)/.exec(error.message) ?? [];
  if (sources().includes(early)) lines[0] += `. Your variable hides the source ${early}: give it another name.`;
  const text = error.line ? code.split(/\r\n?|\n/)[error.line - 1]?.trim() : undefined;
  if (text) lines.push(`  ${error.line} | ${clip(text, 200)}`);
  if (/^(TypeError|SyntaxError: .*(JSON|token)|KeyError|IndexError|AttributeError)/.test(error.message))
    for (const [path, json] of [...recent].slice(-3))
      lines.push(`${path} returned ${json ? shapeText(JSON.parse(json), 500) : "nothing"}`);
  return { ...error, message: lines.join("\n") };
}
