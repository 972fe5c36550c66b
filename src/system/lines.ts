/** How much is kept of each end of a line that is dropped. */
export const ENDS = 200;

/**
 * Calls `onLine` for each line of a stream. A line over `maxChars` is dropped: `onOverflow` hears of that at once, and
 * `onDropped` gets its two ends when it is over.
 */
export function readLines(
  stream: NodeJS.ReadableStream,
  maxChars: number,
  onLine: (line: string) => void,
  onOverflow: (start: string) => void,
  onDropped?: (start: string, end: string) => void,
): void {
  let held = "";
  let dropping: string | undefined;
  stream.setEncoding("utf8");
  stream.on("data", (chunk: string) => {
    for (let from = 0; from < chunk.length; ) {
      const end = chunk.indexOf("\n", from);
      held += chunk.slice(from, end === -1 ? undefined : end);
      if (dropping === undefined && held.length > maxChars) {
        dropping = held.slice(0, ENDS);
        onOverflow(dropping);
      }
      if (dropping !== undefined) held = held.slice(-ENDS);
      if (end === -1) return;
      const [line, start] = [held, dropping];
      held = "";
      dropping = undefined;
      from = end + 1;
      if (start !== undefined) onDropped?.(start, line);
      else if (line) onLine(line);
    }
  });
}
