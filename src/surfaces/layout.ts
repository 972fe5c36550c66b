const TOKEN =
  /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`(?:[^`\\]|\\.)*`|\/\/.*|\/\*.*?(?:\*\/|$)|[;{}()[\]]|[^"'`/;{}()[\]]+|./g;
const SHORT_CHARS = 80;
const LONG_CHARS = 20_000;

/**
 * Breaks JavaScript that is all on one line after each statement and around each block. Only white space changes, and
 * none in a string or a comment. Any other script is given back as it is.
 */
export function laidOut(script: string): string {
  const code = script.trim();
  if (code.length <= SHORT_CHARS || code.length > LONG_CHARS || /[\r\n\u2028\u2029]/.test(code)) return script;
  const lines: string[] = [];
  /** For each open bracket, whether it is a block. */
  const open: boolean[] = [];
  let line = "";
  const endLine = (): void => {
    if (line.trim()) lines.push("  ".repeat(Math.min(8, open.filter(Boolean).length)) + line.trim());
    line = "";
  };
  let closed = false;
  for (const [token] of code.matchAll(TOKEN)) {
    if (closed && /^\s*[\w$]/.test(token) && !/^\s*(else|catch|finally)\b/.test(token)) endLine();
    closed = token === "}" && open.at(-1) === true;
    if (closed) endLine();
    const block = token === "{" && /(\)|=>|\b(else|try|catch|finally|do))\s*$/.test(line.slice(-40));
    line += token;
    if (block || (token === ";" && open.at(-1) !== false)) endLine();
    if (/^[{([]$/.test(token)) open.push(block);
    else if (/^[})\]]$/.test(token)) open.pop();
  }
  endLine();
  return lines.join("\n");
}
