/** Calls `onLine` for each line of a stream. A line over `maxChars` is dropped, and reported once. */
export function readLines(
  stream: NodeJS.ReadableStream,
  maxChars: number,
  onLine: (line: string) => void,
  onOverflow: () => void,
): void {
  let held = "";
  let dropping = false;
  stream.setEncoding("utf8");
  stream.on("data", (chunk: string) => {
    for (let from = 0; from < chunk.length; ) {
      const end = chunk.indexOf("\n", from);
      if (!dropping) held += chunk.slice(from, end === -1 ? undefined : end);
      if (held.length > maxChars) {
        held = "";
        dropping = true;
        onOverflow();
      }
      if (end === -1) return;
      const line = held;
      held = "";
      dropping = false;
      from = end + 1;
      if (line) onLine(line);
    }
  });
}
