import { type Choice, choicesFor, FOR_THE_RUN, optionsFor, type Said } from "../../../core/answers.ts";
import type { AnswerOptions, ApprovalRequest } from "../../../core/gateway.ts";
import { isObject, type JsonObject } from "../../../core/json.ts";
import { type Caller, hasScope, type Outcome } from "../../../core/outcome.ts";
import { delay } from "../../../core/time.ts";
import type { RunDetail } from "../../../gateway/access.ts";
import { listOf } from "../../../schema/refs.ts";
import { approvalText } from "../../approval-text.ts";
import type { Client } from "../client.ts";
import { prompt, tell } from "../terminal.ts";

const KEYS = { true: "y", false: "n", run: "r", plan: "p", script: "s", always: "a", source: "w" };

function colourOf(line: string): "red" | "green" | undefined {
  if (/^(\d|- ).*\(⚠ DESTRUCTIVE|^ +\| -/.test(line)) return "red";
  return /^ +\| \+/.test(line) ? "green" : undefined;
}

function show(request: ApprovalRequest): void {
  for (const line of approvalText(request).split("\n")) tell(line, colourOf(line));
}

/** Nothing when they decide later. `r` is not offered beside the wider answers, but holds. */
async function choose(choices: Choice[], signal?: AbortSignal): Promise<Said | undefined> {
  const offered: { answer: Said; label: string }[] = [...choices, { answer: false, label: "No" }];
  tell(["", ...offered.map(({ answer, label }) => `  ${KEYS[`${answer}`]}  ${label}`)].join("\n"));
  const keys = offered.map(({ answer }) => KEYS[`${answer}`]).join("/");
  const typed = (await prompt(`Allow? [${keys}], or Enter to decide later: `, signal))?.toLowerCase();
  const wordFor = (answer: Said): string => (typeof answer === "string" ? answer : answer ? "yes" : "no");
  return [...offered.map(({ answer }) => answer), "run" as const].find(
    (answer) => typed === KEYS[`${answer}`] || typed === wordFor(answer),
  );
}

async function openRequest(client: Client, run: string): Promise<ApprovalRequest> {
  const detail = await client.get<RunDetail>(`/runs/${encodeURIComponent(run)}`, { value: false });
  const { script, calls, ahead, plan, writes, reads, warnings } = detail;
  const waiting = plan
    ? calls.filter(({ status, approver, queued }) => status === "waiting" && !approver && !queued)
    : [];
  return { run, script, ahead, plan, writes, reads, warnings, calls: waiting };
}

/** Asks about a paused run and records the answer. True when the run can go on, which it also can if someone answers elsewhere. */
export async function askOnTerminal(client: Client, { run, link }: Outcome): Promise<boolean> {
  const request = await openRequest(client, run);
  if (request.calls.length === 0) return true;
  if (!hasScope(await client.get<Caller>("/caller"), "approve")) {
    tell('This token lacks the "approve" scope. Someone whose token has it must answer.', "yellow");
    return false;
  }
  show(request);
  if (link) tell(`\nYou can also answer at ${link}`, "dim");
  const shown = request.plan?.id;
  const movedOn = async (): Promise<boolean> => (await openRequest(client, run)).plan?.id !== shown;
  const asking = new AbortController();
  let elsewhere = false;
  const watch = async (): Promise<void> => {
    while (!elsewhere) elsewhere = await delay(500, asking.signal).then(movedOn);
    asking.abort();
  };
  watch().catch(() => {});
  const said = await choose(choicesFor(request, true), asking.signal);
  asking.abort();
  if (!elsewhere && said !== undefined)
    await client
      .post(`/runs/${run}/${said ? "approve" : "reject"}`, {
        calls: request.calls.map(({ n }) => n),
        ...optionsFor(said),
        shown,
      })
      .catch(async (error: unknown) => {
        elsewhere = await movedOn();
        if (!elsewhere) throw error;
      });
  if (elsewhere) tell("\nAnswered elsewhere.", "dim");
  return elsewhere || said !== undefined;
}

/** Shows what `sluice approve` is about to allow, and gives what the person confirmed. It always names what was shown. */
export async function confirmOnTerminal(
  client: Client,
  run: string,
  wanted: AnswerOptions,
): Promise<AnswerOptions | undefined> {
  const request = await openRequest(client, run);
  const calls = request.calls.filter(({ n }) => wanted.calls?.includes(n) ?? true);
  // The gateway then says why there is nothing to answer, and a pause that begins meanwhile is not approved unseen.
  if (calls.length === 0) return { ...wanted, shown: "" };
  const seen = { ...wanted, calls: calls.map(({ n }) => n), shown: wanted.shown ?? request.plan?.id };
  const choices = choicesFor({ ...request, calls }, true);
  const flagged = (["source", "always", "script", "plan", "run"] as const).find((answer) =>
    Object.keys(optionsFor(answer)).every((option) => Reflect.get(wanted, option)),
  );
  show({ ...request, calls });
  if (flagged || calls.length < request.calls.length) {
    const label = [...choices, FOR_THE_RUN].find(({ answer }) => answer === flagged)?.label;
    return /^y(es)?$/i.test((await prompt(`${label ? `\n${label}. ` : ""}Allow? [y/N] `)) ?? "") ? seen : undefined;
  }
  const said = await choose(choices);
  return said ? { ...seen, ...optionsFor(said) } : undefined;
}

function fieldValue(text: string, { type, items }: JsonObject): unknown {
  if (type === "boolean") return /^(y|yes|true)$/i.test(text) ? true : /^(n|no|false)$/i.test(text) ? false : undefined;
  if (type === "number" || type === "integer") return Number.isNaN(Number(text)) ? undefined : Number(text);
  return items ? text.split(/\s*,\s*/) : text;
}

/** An upstream's own question, as MCP elicitation words it. */
export async function fillForm({ message, url, requestedSchema }: JsonObject): Promise<JsonObject> {
  tell(`${message}${url ? `\n${url}` : ""}`);
  if (url)
    return { action: (await prompt("Open that address, then press Enter. ")) === undefined ? "cancel" : "accept" };
  const { properties, required } = isObject(requestedSchema) ? requestedSchema : {};
  const content: JsonObject = {};
  for (const [name, field] of Object.entries(isObject(properties) ? properties : {})) {
    const schema = isObject(field) ? field : {};
    const choices =
      schema.type === "boolean"
        ? "y/n"
        : [...listOf(schema.enum), ...listOf(schema.oneOf).map((option) => Object(option).const)].join("/");
    do {
      const text = await prompt(
        `${schema.title ?? name}${choices ? ` [${choices}]` : ""}${schema.default === undefined ? "" : ` (${schema.default})`}: `,
      );
      if (text === undefined) return { action: "cancel" };
      content[name] = text ? fieldValue(text, schema) : schema.default;
    } while (content[name] === undefined && listOf(required).includes(name));
  }
  return /^n/i.test((await prompt("Send? [Y/n] ")) ?? "n") ? { action: "decline" } : { action: "accept", content };
}
