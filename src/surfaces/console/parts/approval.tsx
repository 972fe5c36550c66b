import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { choicesFor, optionsFor, type Said } from "../../../core/answers.ts";
import { plural } from "../../../core/text.ts";
import type { CallEntry, RunDetail } from "../../../gateway/access.ts";
import { SET_ASIDE } from "../../account.ts";
import { laidOut } from "../../layout.ts";
import { needsTables, notesOf, readsText, summaryOf } from "../../review.ts";
import { api, useAction } from "../api.ts";
import { useScope } from "../caller.ts";
import { visible } from "../format.ts";
import { Badge, Problem, Time } from "./basics.tsx";
import { Calls, type Shown } from "./calls.tsx";
import { ChangeTables } from "./change-tables.tsx";

const isLate = ({ expires }: CallEntry): boolean => expires !== undefined && Date.parse(expires) < Date.now();

/** The calls that a person can still answer. */
export function unanswered({ plan, calls }: RunDetail): CallEntry[] {
  const waiting = calls.filter((call) => call.status === "waiting" && call.approved === undefined && !call.queued);
  return plan && !waiting.some(isLate) ? waiting : [];
}

/** Why there is nothing to answer. */
export function verdict({ status, calls, error, caller }: RunDetail): string {
  if (error?.code === "expired" || (status === "paused" && calls.some(isLate)))
    return "This approval has expired. The calls that were waiting were not sent.";
  if (error?.code === "cancelled") return "This run was cancelled, so there is nothing to answer.";
  const answers = new Set(
    calls.flatMap(({ approver, approved }) => (approver ? `${approved ? "approved" : "rejected"} by ${approver}` : [])),
  );
  const next =
    status === "paused"
      ? `The run goes on when its caller, ${caller}, resumes it.`
      : `The run ${status === "failed" ? "has" : "is"} ${status}.`;
  return `${answers.size ? `Answered: ${[...answers].join(", ")}.` : "Nothing is waiting for an answer."} ${next}`;
}

/** Line numbers say nothing about a one-line script that is shown laid out. */
const lined = ({ script }: RunDetail): boolean => script.includes("\n") || laidOut(script) === script;

/** What the script is expected to do after the waiting calls. `ahead` has the later calls that are not shown above. */
function Ahead({ run, ahead }: { run: RunDetail; ahead: Shown[] }): VNode | null {
  const { plan } = run;
  const about = ({ line }: { line?: number }): VNode => <>{lined(run) && line && `, at line ${line}`}</>;
  if (!plan) return null;
  const { reads, operations, mayCall, stopped } = plan;
  return (
    <>
      {ahead.length > 0 && <h3>After that, it is expected to ask for {plural(ahead.length, "more call")}</h3>}
      <Calls calls={ahead} operations={operations} about={about} />
      {reads.length > 0 && <h3>Those use the results of these, which need no approval</h3>}
      <Calls calls={reads} about={about} />
      {stopped && <p class="notice">{visible(stopped)}</p>}
      {mayCall.length > 0 && <h3>{stopped ? "It may still call" : "Depending on results, it may also call"}</h3>}
      {mayCall.map((path) => {
        const { effect, summary = "No answer here covers it, so it would be asked about." } =
          operations.find((each) => each.path === path) ?? {};
        return (
          <p key={path} class={effect === "destructive" ? "row asked destructive" : "row asked"}>
            <code class="operation">{path}</code> {effect && <Badge word={effect} />} {visible(summary)}
          </p>
        );
      })}
    </>
  );
}

/** What the tables do not say of the waiting calls: why they wait, and for how long. */
function Standing({ waiting, later }: { waiting: CallEntry[]; later: number }): VNode {
  const rules = new Set(waiting.flatMap(({ rule }) => rule ?? []));
  const [expires] = waiting.flatMap((call) => call.expires ?? []).sort();
  return (
    <>
      <p class="muted">
        It asks to make {plural(waiting.length, "call")}
        {later > 0 && `, and is expected to ask for ${later} more later`}
        {rules.size > 0 && ` · held by ${[...rules].join(" and by ")}`}
        {expires && (
          <>
            {" "}
            · expires <Time at={expires} />
          </>
        )}
      </p>
      {waiting.map(
        ({ n, setAside }) =>
          setAside && (
            <p key={n} class="notice">
              Call {n} {SET_ASIDE[setAside]}.
            </p>
          ),
      )}
    </>
  );
}

/** The waiting calls and the buttons. An answer names the calls and the plan on screen, so it covers no later ones. */
export function Question(props: { run: RunDetail; onAnswer(): unknown }): VNode {
  // What was chosen for one pause must not carry over to the next.
  return <Pause key={props.run.plan?.id} {...props} />;
}

function Pause({ run, onAnswer }: { run: RunDetail; onAnswer(): unknown }): VNode {
  const waiting = unanswered(run);
  const [left, setLeft] = useState<number[]>([]);
  const [picked, setPicked] = useState<Said>(true);
  const [reason, setReason] = useState("");
  const action = useAction();
  const allowed = useScope("approve");
  const chosen = waiting.filter(({ n }) => waiting.length === 1 || !left.includes(n));
  const calls = chosen.map(({ n }) => n);
  const choices = choicesFor(
    { ...run, calls: chosen, plan: chosen.length === waiting.length ? run.plan : undefined },
    true,
  );
  const said = choices.some(({ answer }) => answer === picked) ? picked : true;
  const which = waiting.length > 1 ? ` ${plural(calls.length, "call")}` : "";
  const answer = (verb: string, body: object) => (): Promise<void> =>
    action.start(() =>
      api(`v1/runs/${run.run}/${verb}`, { calls, shown: run.plan?.id, ...body })
        .finally(onAnswer)
        .then(() => setLeft([])),
    );
  const tick = ({ n }: Shown): VNode => (
    <input
      type="checkbox"
      aria-label={`Answer call ${n}`}
      checked={calls.includes(n)}
      onChange={() => setLeft(left.includes(n) ? left.filter((other) => other !== n) : [...left, n])}
    />
  );
  const about = ({ parent, line, rule, expires, setAside }: CallEntry): VNode => (
    <>
      {parent
        ? `, inside ${run.calls.find((call) => call.n === parent)?.path}`
        : lined(run) && line && `, at line ${line}`}
      {rule && ` · held by ${rule}`}
      {setAside && ` · ${SET_ASIDE[setAside]}`}
      {expires && (
        <>
          {" "}
          · expires <Time at={expires} />
        </>
      )}
    </>
  );
  const { ahead = [], plan } = run;
  const all: Shown[] = [...waiting, ...ahead];
  const ticks = waiting.length > 1 && allowed;
  const inTables = needsTables(all);
  const mark = (call: Shown): VNode | false =>
    ahead.some(({ n }) => n === call.n) ? <span class="muted">later</span> : ticks && tick(call);
  return (
    <div class="question">
      <p class="summary">{visible(summaryOf(all))}</p>
      {inTables ? (
        <>
          <Standing waiting={waiting} later={ahead.length} />
          <ChangeTables calls={all} operations={plan?.operations} mark={mark} />
          <details>
            <summary>Exact arguments</summary>
            <Calls calls={waiting} about={about} />
            <Calls calls={ahead} about={() => <>, later</>} />
          </details>
        </>
      ) : (
        <>
          {notesOf(all).map((note) => (
            <p key={note} class="muted">
              {visible(note)}
            </p>
          ))}
          <Calls calls={waiting} operations={plan?.operations} about={about} tick={ticks ? tick : undefined} />
        </>
      )}
      <Ahead run={run} ahead={inTables ? [] : ahead} />
      {readsText(run.reads) && <p class="muted">It has read {readsText(run.reads)}.</p>}
      <Problem error={action.error} />
      {allowed ? (
        <fieldset class="answers" disabled={action.busy || calls.length === 0}>
          <legend>Allow</legend>
          {choices.map(({ answer: choice, label }) => (
            <label key={label} class="option">
              <input type="radio" name={run.run} checked={choice === said} onChange={() => setPicked(choice)} />
              {label}
            </label>
          ))}
          <div class="row">
            <button type="button" class="primary" onClick={answer("approve", optionsFor(said))}>
              Approve{said === true && which}
            </button>
          </div>
          <div class="row">
            <button type="button" class="danger" onClick={answer("reject", { reason: reason || undefined })}>
              Reject{which}
            </button>
            <input
              aria-label="Reason for rejecting"
              placeholder="Reason (optional)"
              maxLength={2000}
              value={reason}
              onInput={(event) => setReason(event.currentTarget.value)}
            />
          </div>
        </fieldset>
      ) : (
        <p class="notice">Answering needs a token with the "approve" scope.</p>
      )}
    </div>
  );
}
