import type { VNode } from "preact";
import { useContext, useEffect, useState } from "preact/hooks";
import type { RunDetail } from "../../../gateway/access.ts";
import { useAction, useCarefulAction } from "../action.ts";
import { api } from "../api.ts";
import { SignedIn } from "../caller.ts";
import { drive, outcomeOf, resume, useDraft } from "../drafts.ts";
import { ActButton, Await, Card, Empty, Heading, Problem } from "../parts/basics.tsx";
import { RunView, useRun } from "../parts/run.tsx";
import { parseInput, SaveSkill } from "../parts/save-skill.tsx";
import type { Route } from "../route.ts";

const EXAMPLE = `// Each source is a global. Return only what you need.
const hits = await search("list");
return pick(hits, ["path", "effect", "summary"]);`;

const STAND_IN = /\[[A-Z][A-Z\d_]*_\d+\]/;

interface Draft {
  code: string;
  input: string;
  language: string;
  /** The last run that was started from it. */
  run?: string;
  /** What was here before a run's script was opened. */
  earlier?: Draft;
  /** Set while it is a run's script, unedited: who ran that. */
  from?: string;
}

export function Playground({ query }: Route): VNode {
  const [draft, change] = useDraft<Draft>("playground", { code: EXAMPLE, input: "", language: "typescript" });
  const { code, input, language, run: id, earlier, from } = draft;
  const { name } = useContext(SignedIn);
  const [saving, setSaving] = useState(false);
  const [real, dry, opening] = [useCarefulAction(), useAction(), useAction()];
  const [last, setLast] = useState<"real" | "dry">();
  const loaded = useRun(id);
  useEffect(() => {
    if (!query.run) return;
    void opening.start(async () => {
      const run = await api<RunDetail>(`v1/runs/${encodeURIComponent(query.run ?? "")}?value=false`);
      const opened = { code: run.script, input: JSON.stringify(run.input) ?? "" };
      const kept = code === EXAMPLE || from !== undefined ? earlier : draft;
      change({
        ...opened,
        language: run.language === "python" ? "python" : "typescript",
        run: undefined,
        earlier: kept,
        from: run.caller,
      });
      location.replace("#/playground");
    });
  }, [query.run]);
  // Where the server keeps no payloads, only a request that is waiting for the run is given its value.
  const outcome = id === undefined ? undefined : outcomeOf(id);
  useEffect(() => {
    if (outcome?.status === "running") resume(outcome.run).then(loaded.reload, () => {});
  }, [outcome]);
  async function start(dryRun: boolean): Promise<void> {
    if (real.busy || dry.busy || query.run) return;
    await (dryRun ? dry : real).start(async () => {
      setLast(dryRun ? "dry" : "real");
      change({ run: undefined });
      change({ run: (await drive("v1/runs", { code, language, input: parseInput(input), dryRun, waitMs: 1000 })).run });
    });
  }
  function onKeyDown(event: KeyboardEvent): void {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    if (!event.repeat) void start(event.shiftKey);
  }
  const lines = code.split("\n").length;
  return (
    <>
      <Heading
        title="Playground"
        about="Scripts run here as an agent's do, under the same policy. A dry run makes reads, and only lists writes."
      />
      <div class="stack">
        {from !== undefined && from !== name && STAND_IN.test(code + input) && (
          <p class="notice warn">
            This has {from}'s stand-ins for masked values. In your runs, the same stand-ins mean other values, or none.
          </p>
        )}
        {earlier && (
          <div class="notice">
            <span>This is a run's script and input. Your own draft is kept.</span>
            <button
              type="button"
              onClick={() => change({ run: undefined, earlier: undefined, from: undefined, ...earlier })}
            >
              Back to my draft
            </button>
          </div>
        )}
        <Card
          title="Script"
          aside={
            <select
              aria-label="Language"
              value={language}
              onChange={(event) => change({ language: event.currentTarget.value })}
            >
              <option value="typescript">TypeScript</option>
              <option value="python">Python</option>
            </select>
          }
        >
          <div class="editor">
            <pre aria-hidden="true">{Array.from({ length: lines }, (_, index) => index + 1).join("\n")}</pre>
            <textarea
              aria-label="Script"
              rows={Math.max(8, lines + 1)}
              wrap="off"
              spellcheck={false}
              autocapitalize="off"
              value={code}
              onInput={(event) => change({ code: event.currentTarget.value, from: undefined })}
              onKeyDown={onKeyDown}
            />
          </div>
          <label class="item pad row">
            <code>input</code>
            <input
              class="mono"
              placeholder="Optional JSON"
              spellcheck={false}
              value={input}
              onInput={(event) => change({ input: event.currentTarget.value, from: undefined })}
              onKeyDown={onKeyDown}
            />
          </label>
          <footer>
            <span class="row">
              <ActButton kind="primary" action={real} off={dry.busy || Boolean(query.run)} onClick={() => start(false)}>
                Run
              </ActButton>
              <ActButton action={dry} off={real.busy || Boolean(query.run)} onClick={() => start(true)}>
                Dry run
              </ActButton>
              <span class="muted hint">Ctrl+Enter runs; with Shift, a dry run</span>
            </span>
            {language !== "python" && (
              <button type="button" aria-expanded={saving} onClick={() => setSaving(!saving)}>
                Save as a skill
              </button>
            )}
          </footer>
          {saving && language !== "python" && <SaveSkill code={code} input={input} onHeld={(run) => change({ run })} />}
        </Card>
        <Problem error={opening.error ?? (last && { real, dry }[last].error)} />
        {id ? (
          <Await from={loaded}>{(run) => <RunView key={run.run} run={run} reload={loaded.reload} scriptless />}</Await>
        ) : real.busy || dry.busy ? (
          <p class="loading" role="status">
            Running…
          </p>
        ) : (
          <Empty title="Nothing has run yet">
            The <a href="#/catalogue">catalogue</a> has each operation's signature.
          </Empty>
        )}
      </div>
    </>
  );
}
