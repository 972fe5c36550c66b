// The two responses that are streamed: a run as it goes, and a file.
import type { Context } from "hono";
import { streamSSE } from "hono/streaming";
import { asSluiceError } from "../../core/errors.ts";
import { stringify } from "../../core/json.ts";
import type { Outcome } from "../../core/outcome.ts";
import { FORMATS } from "../../data/export.ts";
import type { Attendance, Download } from "../../gateway/access.ts";
import { traceContext } from "../trace-context.ts";
import { type Env, sendJson, statusOf } from "./context.ts";

export function download(c: Context, { name, format, pieces }: Download): Response {
  const rest = (async function* () {
    yield* pieces;
  })();
  const body = new ReadableStream<Uint8Array>({
    async pull(out) {
      const next = await rest.next();
      if (next.done) out.close();
      else out.enqueue(Buffer.from(next.value));
    },
  });
  return c.body(body, 200, {
    "Content-Type": FORMATS[format],
    "Content-Disposition": `attachment; filename*=UTF-8''${encodeURIComponent(name)}`,
  });
}

/** Responds with the outcome, or, to a client that accepts them, with events that end in it. Leaving cancels the run. */
export async function attend(
  c: Context<Env>,
  waitMs: number | undefined,
  begin: (attendance: Attendance) => Promise<Outcome>,
  isCall = false,
): Promise<Response> {
  const { runs, settings } = c.var.access;
  const base = { signal: c.req.raw.signal, trace: traceContext((name) => c.req.header(name)) };
  if (!c.req.header("accept")?.includes("text/event-stream")) {
    const outcome = await begin({ ...base, waitMs: waitMs ?? settings.mcp.waitMs });
    return sendJson(c, outcome, isCall && outcome.error ? statusOf(c, outcome.error) : 200);
  }
  const events = streamSSE(c, async (stream) => {
    const emit = (event: string, data: unknown): Promise<void> => stream.writeSSE({ event, data: stringify(data) });
    const beat = setInterval(() => void stream.write(":\n\n"), 15_000);
    let run = "";
    const attendance: Attendance = {
      ...base,
      waitMs,
      onStart(id) {
        run = id;
        void emit("run", { run });
      },
      client: {
        progress: (progress) => void emit("progress", progress),
        elicit: c.req.header("sluice-questions")
          ? (params) =>
              runs.ask(
                { run, method: "elicitation/create", params },
                ({ id }) => void emit("question", { id, run, params }),
              )
          : undefined,
      },
    };
    try {
      await emit("outcome", await begin(attendance));
    } catch (error) {
      await emit("error", { error: asSluiceError(error, "unavailable") });
    } finally {
      clearInterval(beat);
    }
  });
  // Hono sets these, but framing is the server's to choose: a client of HTTP/1.0, such as our command, has no chunks.
  for (const name of ["transfer-encoding", "connection"]) events.headers.delete(name);
  return events;
}
