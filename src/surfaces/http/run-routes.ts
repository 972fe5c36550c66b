import { type Context, Hono } from "hono";
import { streamSSE } from "hono/streaming";
import { asSluiceError, SluiceError } from "../../core/errors.ts";
import { Encoded, stringify } from "../../core/json.ts";
import type { Effect, Outcome } from "../../core/outcome.ts";
import { FORMATS, isFormat } from "../../data/export.ts";
import { exportTask, sliceTask } from "../../data/tasks.ts";
import type { Attendance, Download } from "../../gateway/access.ts";
import { requireExact } from "../../sandbox/request.ts";
import { traceContext } from "../trace-context.ts";
import { type Env, jsonBody, parsed, sendJson, statusOf } from "./context.ts";
import * as shapes from "./shapes.ts";

function preapproved({ yes, force }: { yes?: boolean; force?: boolean }): Effect[] | undefined {
  if (!yes && !force) return undefined;
  return force ? ["read", "write", "destructive"] : ["read", "write"];
}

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

export function runRoutes(): Hono<Env> {
  /** Answers with the outcome, or, to a client that accepts them, with events that end in it. Leaving cancels the run. */
  async function attend(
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

  const answer =
    (approved: boolean) =>
    async (c: Context<Env, "/runs/:id">): Promise<Response> => {
      const run = c.req.param("id");
      return c.json({
        run,
        approved,
        ...(await c.var.access.runs.answer(run, approved, parsed(shapes.answerBody, await jsonBody(c)))),
      });
    };

  return new Hono<Env>()
    .post("/call/:path{.+}", async (c) => {
      const { raw, dryRun, readOnly, waitMs, ...flags } = parsed(shapes.callQuery, c.req.query());
      const batch = { path: c.req.param("path"), args: await jsonBody(c), raw };
      requireExact(await c.req.text());
      const options = { dryRun, readOnly, preapproved: preapproved(flags) };
      return attend(c, waitMs, (attendance) => c.var.access.runs.call(batch, options, attendance), true);
    })
    .post("/runs", async (c) => {
      const { code, language, waitMs, yes, force, ...rest } = parsed(shapes.runBody, await jsonBody(c));
      const options = { ...rest, preapproved: preapproved({ yes, force }) };
      return attend(c, waitMs, (attendance) => c.var.access.runs.execute(code, language, options, attendance));
    })
    .get("/runs", async (c) => {
      const { calls, ...filter } = parsed(shapes.runsQuery, c.req.query());
      return sendJson(c, await c.var.access.runs.list(filter, calls));
    })
    .get("/runs/:id", async (c) => {
      const { runs } = c.var.access;
      const detail = await runs.detail(c.req.param("id"));
      const wanted = parsed(shapes.runQuery, c.req.query()).value !== false && detail.result;
      const json = wanted ? await runs.result(wanted).catch(() => "") : "";
      return sendJson(c, { ...detail, value: json ? new Encoded(json) : undefined });
    })
    .post("/runs/:id/approve", answer(true))
    .post("/runs/:id/reject", answer(false))
    .post("/runs/:id/resume", async (c) =>
      attend(c, parsed(shapes.resumeBody, await jsonBody(c)).waitMs, (attendance) =>
        c.var.access.runs.resume(c.req.param("id"), attendance),
      ),
    )
    .post("/runs/:id/cancel", async (c) => sendJson(c, await c.var.access.runs.cancel(c.req.param("id"))))
    .post("/runs/:id/reply", async (c) => {
      const { question, answer: given } = parsed(shapes.replyBody, await jsonBody(c));
      if (!c.var.access.runs.reply(question, given))
        throw new SluiceError("not_found", "That question is no longer open.");
      return c.json({ question });
    })
    .get("/results/:id", async (c) => {
      const { format, ...slice } = parsed(shapes.resultQuery, c.req.query());
      const id = c.req.param("id");
      const { runs, compute, settings } = c.var.access;
      const whole = (await runs.result(id)) || "null";
      const json = Object.keys(slice).length
        ? ((await compute(sliceTask, whole.length, [whole], slice)) ?? "null")
        : whole;
      if (!format || !isFormat(format)) return sendJson(c, new Encoded(json));
      const { pieces } = await compute(exportTask, json.length, [json], {}, format, settings.limits.resultMb);
      return download(c, { name: `${id}.${format}`, format, pieces });
    });
}
