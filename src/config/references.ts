// References to secrets in the forms of other tools. Sluice cannot expand them, and must not send them in a secret's place.
import type { KeyPath } from "./jsonc.ts";

/** Keys whose values are sent or used as they are, and never read by a shell or a template. */
const CREDENTIAL = /^(auth|headers|metadata|apiKey|key|secret|token|password|passphrase)$/;
const VERBATIM = /^(env|url|baseUrl|spec|serverVariables)$/;

/** Such as `${vault:kv/shop}` or `${input:token}`, but not a shell's `${name:1}` or `${name:+x}`. */
const SCHEME = /\$\{[A-Za-z][\w.-]*:(?=[A-Za-z_/~.:])/;
const ANY_BRACES = /\$\{[\w.]*[:{-]?(?=.*\})|^\$\{[A-Z_]+$/s;
/** `$API_KEY`, `%API_KEY%`, `{{token}}`, `{env:KEY}` and 1Password's `op://`, as a whole value or after "Bearer". */
const WHOLE_VALUE =
  /^(?:\w+ )?(\$[A-Z]+_[A-Z\d_]+$|%[A-Z]+_[A-Z\d_]+%$|\{\{(?=.+\}\}$)|\{(?:env|file):(?=.+\}$)|op:\/\/)/;

const isUnder = (path: KeyPath, keys: RegExp): boolean => path.some((key) => keys.test(String(key)));

/** How a reference in a text starts. The rest is left out, since it may be a secret after all. */
export function foreignReference(text: string, path: KeyPath): string | undefined {
  if (path.at(-1) === "description") return undefined;
  const credential = isUnder(path, CREDENTIAL);
  const braces = (credential || isUnder(path, VERBATIM) ? ANY_BRACES : SCHEME).exec(text)?.[0];
  return braces ?? (credential ? WHOLE_VALUE.exec(text)?.[1] : undefined);
}

/** The same for the value of a variable, which is not expanded again. Only the whole of one counts. */
export function referenceInValue(value: string, path: KeyPath): string | undefined {
  return isUnder(path, CREDENTIAL) && /^\$\{.+\}$|^op:\/\//.test(value) ? foreignReference(value, path) : undefined;
}
