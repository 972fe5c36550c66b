import type Pg from "pg";
import type { Statement } from "../sql/driver.ts";
import { tooLarge } from "../sql/rows.ts";
import { watchBytes } from "./internals.ts";

/** A response as the server wrote it. */
export interface Received {
  /** JSON: a list of rows, each a list of texts. */
  texts: string;
  fields: Pg.FieldDef[];
  cut: boolean;
  changes: number;
}

const AS_TEXT = { getTypeParser: () => String };
/** More than one read from a socket. */
const SLACK_BYTES = 2 ** 18;

/**
 * Sends one statement: the extended protocol takes no more. Rows are counted as they come, and none is parsed, so the
 * limits bound our memory and our time. After a failure that is not the server's own, the connection is of no use.
 */
export function exchange(
  pg: typeof Pg,
  client: Pg.Client,
  text: string,
  values: unknown[],
  { maxRows, maxMb }: Statement,
): Promise<Received> {
  const rows: string[] = [];
  // Bytes in hex, or text in UTF-8, take up to three times the room that they have in the result.
  const room = 3 * maxMb * 2 ** 20;
  let [cut, kept, arriving] = [false, 0, 0];
  let unwatch: (() => void) | undefined;
  return new Promise<Received>((resolve, reject) => {
    unwatch = watchBytes(client, (bytes) => {
      arriving += bytes;
      if (arriving > room + SLACK_BYTES) reject(tooLarge(maxMb));
    });
    const request = { text, values, rowMode: "array", queryMode: "extended", types: AS_TEXT };
    client
      .query(new pg.Query(request))
      .on("row", (row) => {
        arriving = 0;
        cut = rows.length >= maxRows;
        if (cut || kept > room) return;
        const json = JSON.stringify(row);
        rows.push(json);
        kept += json.length;
        if (kept > room) reject(tooLarge(maxMb));
      })
      .on("error", reject)
      .on("end", ({ command, rowCount, fields }) => {
        const changes = command === "SELECT" && fields.length ? 0 : (rowCount ?? 0);
        resolve({ texts: `[${rows.join(",")}]`, fields, cut, changes });
      });
  }).finally(() => unwatch?.());
}
