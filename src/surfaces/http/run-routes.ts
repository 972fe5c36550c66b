import { SluiceError } from "../../core/errors.ts";
import { Encoded } from "../../core/json.ts";
import type { Effect } from "../../core/outcome.ts";
import { isFormat } from "../../data/export.ts";
import { exportTask, sliceTask } from "../../data/tasks.ts";
import { requireExact } from "../../sandbox/request.ts";
import { jsonBody, sendJson } from "./context.ts";
import { attend, download } from "./responses.ts";
import { type Route, route } from "./route.ts";
import * as shapes from "./shapes.ts";

function preapproved({ yes, force }: { yes?: boolean; force?: boolean }): Effect[] | undefined {
  if (!yes && !force) return undefined;
  return force ? ["read", "write", "destructive"] : ["read", "write"];
}

function answerRoute(verb: "approve" | "reject", summary: string): Route {
  const approved = verb === "approve";
  return route(
    `POST /v1/runs/:id/${verb}`,
    { id: `${verb}Run`, summary: `${summary}; needs the approve scope`, body: shapes.answerBody, gives: "Answered" },
    async (c, { body }) => {
      const run = c.req.param("id");
      return c.json({ run, approved, ...(await c.var.access.runs.answer(run, approved, body)) });
    },
  );
}

const callRoute = route(
  "POST /v1/call/:path{.+}",
  { id: "call", summary: "Call an operation; the body is its arguments", query: shapes.callQuery, gives: "Outcome" },
  async (c, { query: { raw, dryRun, readOnly, waitMs, ...flags } }) => {
    const batch = { path: c.req.param("path"), args: await jsonBody(c), raw };
    requireExact(await c.req.text());
    const options = { dryRun, readOnly, preapproved: preapproved(flags) };
    return attend(c, waitMs, (attendance) => c.var.access.runs.call(batch, options, attendance), true);
  },
);

export const RUN_ROUTES: Route[] = [
  // The pipeline checks a call's arguments, by the operation's own schema.
  { ...callRoute, body: shapes.callBody },
  route(
    "POST /v1/runs",
    { id: "startRun", summary: "Run a script", body: shapes.runBody, gives: "Outcome" },
    async (c, { body: { code, language, waitMs, yes, force, ...rest } }) => {
      requireExact(await c.req.text());
      const options = { ...rest, preapproved: preapproved({ yes, force }) };
      return attend(c, waitMs, (attendance) => c.var.access.runs.execute(code, language, options, attendance));
    },
  ),
  route(
    "GET /v1/runs",
    { id: "listRuns", summary: "Runs, newest first", query: shapes.runsQuery, gives: "Runs" },
    async (c, { query: { calls, ...filter } }) => sendJson(c, await c.var.access.runs.list(filter, calls)),
  ),
  route(
    "GET /v1/runs/:id",
    { id: "getRun", summary: "A run with its script, calls and value", query: shapes.runQuery, gives: "Run" },
    async (c, { query }) => {
      const { runs } = c.var.access;
      const detail = await runs.detail(c.req.param("id"));
      const wanted = query.value !== false && detail.result;
      const json = wanted ? await runs.result(wanted).catch(() => "") : "";
      return sendJson(c, { ...detail, value: json ? new Encoded(json) : undefined });
    },
  ),
  answerRoute("approve", "Allow waiting calls"),
  answerRoute("reject", "Refuse waiting calls"),
  route(
    "POST /v1/runs/:id/resume",
    { id: "resumeRun", summary: "Continue a run, or wait for it", body: shapes.resumeBody, gives: "Outcome" },
    (c, { body }) => attend(c, body.waitMs, (attendance) => c.var.access.runs.resume(c.req.param("id"), attendance)),
  ),
  route(
    "POST /v1/runs/:id/undo",
    { id: "undoRun", summary: "Put back what a run changed, in a new run", body: shapes.undoBody, gives: "Outcome" },
    (c, { body: { calls, dryRun, waitMs, ...flags } }) => {
      const options = { dryRun, preapproved: preapproved(flags) };
      return attend(c, waitMs, (attendance) => c.var.access.runs.undo(c.req.param("id"), calls, options, attendance));
    },
  ),
  route("POST /v1/runs/:id/cancel", { id: "cancelRun", summary: "End a run", gives: "Outcome" }, async (c) =>
    sendJson(c, await c.var.access.runs.cancel(c.req.param("id"))),
  ),
  route(
    "POST /v1/runs/:id/reply",
    { id: "replyToQuestion", summary: "Reply to an upstream's question event", body: shapes.replyBody },
    (c, { body: { question, answer } }) => {
      if (c.var.access.runs.reply(question, answer)) return c.json({ question });
      throw new SluiceError("not_found", "That question is no longer open.");
    },
  ),
  route(
    "GET /v1/results/:id",
    { id: "getResult", summary: "A stored result, a slice of it, or an export", query: shapes.resultQuery },
    async (c, { query: { format, ...slice } }) => {
      const id = c.req.param("id");
      const { runs, compute, settings } = c.var.access;
      const whole = (await runs.result(id)) || "null";
      const json = Object.keys(slice).length
        ? ((await compute(sliceTask, whole.length, [whole], slice)) ?? "null")
        : whole;
      if (!format || !isFormat(format)) return sendJson(c, new Encoded(json));
      const { pieces } = await compute(exportTask, json.length, [json], {}, format, settings.limits.resultMb);
      return download(c, { name: `${id}.${format}`, format, pieces });
    },
  ),
];
