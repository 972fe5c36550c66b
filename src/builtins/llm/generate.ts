import { HELP } from "../../catalog/help.ts";
import { checkScript, problemsText } from "../../checks/types.ts";
import { SluiceError } from "../../core/errors.ts";
import type { Generated } from "../../core/gateway.ts";
import type { Caller } from "../../core/outcome.ts";
import { HttpClient } from "../../net/client.ts";
import { findTypeScript } from "../../sandbox/typescript.ts";
import type { BuiltinParts } from "../parts.ts";
import { endpointModel } from "./endpoint.ts";
import { filtered, type Message, wholeText } from "./model.ts";

const MAX_PROMPT_CHARS = 20_000;
const SCRIPT_TOKENS = 4096;
const HITS = 10;

const SYSTEM = `You write one TypeScript script that does the user's task with the operations they list.
Answer with the script alone, in one code block. Call only listed operations, and return just what the task asks for.
If they cannot do the task, answer with one sentence that starts with CANNOT: and says what is missing.

${HELP}`;

/** The task as a whole, and each of its clauses, since a task of several steps needs several operations. */
async function operationsFor(prompt: string, { discovery, settings }: BuiltinParts, caller: Caller): Promise<string> {
  const clauses = prompt.split(/[,;.]\s|\n|\b(?:and|then)\b/).filter((clause) => clause.trim().includes(" "));
  const paths = new Set<string>();
  for (const [query, limit] of [[prompt, HITS] as const, ...clauses.slice(0, 5).map((clause) => [clause, 3] as const)])
    for (const { path } of (await discovery.search(query, { limit }, caller)).hits) paths.add(path);
  if (paths.size === 0)
    throw new SluiceError(
      "not_found",
      "No operation matches the prompt. Name the things to act on, as `sluice list` shows them.",
    );
  const share = Math.max(1000, (3 * settings().limits.replyChars) / paths.size);
  return (await Promise.all([...paths].map((path) => discovery.describe(path, caller, share)))).join("\n\n");
}

function scriptIn(response: string): string {
  const [, , fenced] = /^(`{3,})[\w ]*\r?\n([\s\S]*?)^\1\s*$/m.exec(response) ?? [];
  if (fenced === undefined && /^\s*(CANNOT:|$)/.test(response))
    throw new SluiceError("not_found", `The model wrote no script. ${response.replace("CANNOT:", "").trim()}`.trim());
  return (fenced ?? response).trim();
}

/** Has the configured model write a script that passes the type check. Nothing is run. */
export async function generateScript(
  prompt: string,
  parts: BuiltinParts,
  caller: Caller,
  signal?: AbortSignal,
): Promise<Omit<Generated, "outcome">> {
  const { llm, limits } = parts.settings();
  if (!prompt.trim() || prompt.length > MAX_PROMPT_CHARS)
    throw new SluiceError("usage", `A prompt needs 1 to ${MAX_PROMPT_CHARS} characters.`);
  const http = new HttpClient({ timeoutMs: llm.timeoutMs, maxMb: limits.resultMb });
  const endpoint = endpointModel(llm, http);
  if (!endpoint)
    throw new SluiceError("config", "Writing a script needs a model. Set llm.provider and llm.model in the config.");
  // Before anything is paid for.
  findTypeScript();
  const model = filtered(endpoint, parts.secrets);
  const messages: Message[] = [
    { role: "user", content: `Operations:\n${await operationsFor(prompt, parts, caller)}\n\nTask: ${prompt}` },
  ];
  const usage = { calls: 0, inputTokens: 0, outputTokens: 0 };
  try {
    for (;;) {
      const stop = new AbortController();
      const abort = (): void => stop.abort(new SluiceError("cancelled", "Writing the script was cancelled."));
      const timer = setTimeout(
        () =>
          stop.abort(
            new SluiceError("timeout", `The model gave no answer in llm.timeoutMs, which is ${llm.timeoutMs} ms.`),
          ),
        llm.timeoutMs,
      );
      if (signal?.aborted) abort();
      signal?.addEventListener("abort", abort);
      const completion = await model({ system: SYSTEM, messages, maxTokens: SCRIPT_TOKENS }, stop.signal).finally(
        () => {
          clearTimeout(timer);
          signal?.removeEventListener("abort", abort);
        },
      );
      usage.calls++;
      usage.inputTokens += completion.inputTokens;
      usage.outputTokens += completion.outputTokens;
      const script = scriptIn(wholeText(completion, `at ${SCRIPT_TOKENS} tokens. Ask for less in one prompt.`));
      const problems = await checkScript(script, "typescript", parts, caller);
      if (problems.length === 0) return { script, usage };
      if (usage.calls > llm.repairs)
        throw new SluiceError(
          "script_error",
          `The model's script still fails its check after ${llm.repairs} repairs (llm.repairs). Nothing ran.\n${problemsText(problems)}`,
          { data: { script, usage } },
        );
      messages.push(
        { role: "assistant", content: completion.text },
        {
          role: "user",
          content: `The script fails its check. Answer with the whole script, mended.\n${problemsText(problems)}`,
        },
      );
    }
  } finally {
    await http.close();
  }
}
