// What a pause asks for: in a few lines, and then call by call.
import type { VNode } from "preact";
import { plural } from "../../../core/text.ts";
import type { CallEntry, RunDetail } from "../../../gateway/access.ts";
import { SET_ASIDE } from "../../account.ts";
import { needsTables, notesOf, readsText, summaryOf, undoText } from "../../review.ts";
import { atLine, visible } from "../format.ts";
import { Badge, Time } from "./basics.tsx";
import { Calls, type Shown } from "./calls.tsx";
import { ChangeTables } from "./change-tables.tsx";

interface Props {
  run: RunDetail;
  waiting: CallEntry[];
}

function undoTone(calls: Shown[]): string {
  if (calls.every(({ change }) => change?.undo === "exact")) return "good";
  return calls.every(({ change }) => change?.undo === "none" && !change.notLookedUp) ? "bad" : "warn";
}

/** Each operation, with how often it is called and how much of that can be undone. */
export function Tally({ calls }: { calls: Shown[] }): VNode {
  const kinds = [...new Map(calls.map((call) => [`${call.path} ${call.effect}`, call])).values()];
  return (
    <>
      <p class="summary">{visible(summaryOf(calls))}</p>
      {kinds.length > 1 && (
        <ul class="tally">
          {kinds.map(({ path, effect }) => {
            const own = calls.filter((call) => call.path === path && call.effect === effect);
            return (
              <li key={`${path} ${effect}`} class="row">
                <strong>{own.length} ×</strong> <code>{path}</code>
                {effect === "destructive" && <Badge word={effect} />}
                <span class={`undoable ${undoTone(own)}`}>{undoText(own)}</span>
              </li>
            );
          })}
        </ul>
      )}
    </>
  );
}

export function PlanSummary({ run, waiting }: Props): VNode {
  const { ahead = [], plan, warnings, reads } = run;
  const rules = new Set(waiting.flatMap(({ rule }) => rule ?? []));
  const [expires] = waiting.flatMap((call) => call.expires ?? []).sort();
  const notices = [
    ...waiting.flatMap(({ n, setAside }) => (setAside ? `Call ${n} ${SET_ASIDE[setAside]}.` : [])),
    ...(plan?.stopped ? [plan.stopped] : []),
    ...warnings,
  ];
  return (
    <div class="brief">
      <Tally calls={[...waiting, ...ahead]} />
      <p class="muted">
        It asks to make {plural(waiting.length, "call")}
        {ahead.length > 0 && `, and is expected to ask for ${ahead.length} more later`}
        {rules.size > 0 && ` · held by ${[...rules].join(" and by ")}`}
        {expires && (
          <>
            {" "}
            · expires <Time at={expires} />
          </>
        )}
      </p>
      {readsText(reads) && <p class="muted">It has read {readsText(reads)}.</p>}
      {[...new Set(notices)].map((notice, at) => (
        <p key={at} class="notice warn">
          {visible(notice)}
        </p>
      ))}
    </div>
  );
}

function MayCall({ plan }: Pick<RunDetail, "plan">): VNode | null {
  if (!plan?.mayCall.length) return null;
  return (
    <>
      <h3>{plan.stopped ? "It may still call" : "Depending on results, it may also call"}</h3>
      {plan.mayCall.map((path) => {
        const { effect, summary = "No answer here covers it, so it would be asked about." } =
          plan.operations.find((each) => each.path === path) ?? {};
        return (
          <p key={path} class={effect === "destructive" ? "row asked destructive" : "row asked"}>
            <code class="operation">{path}</code> {effect && <Badge word={effect} />} {visible(summary)}
          </p>
        );
      })}
    </>
  );
}

/** `tick` chooses a waiting call, where there is a choice. */
export function PlanDetail({ run, waiting, tick }: Props & { tick?(call: Shown): VNode }): VNode {
  const { ahead = [], plan } = run;
  const { operations, reads = [] } = plan ?? {};
  const all: Shown[] = [...waiting, ...ahead];
  const later = new Set(ahead.map(({ n }) => n));
  const about = ({ parent, line }: Pick<CallEntry, "parent" | "line">): string =>
    parent ? `, inside ${run.calls.find((call) => call.n === parent)?.path}` : atLine(run, line, ", at line ");
  const listed = (ticks?: typeof tick): VNode => (
    <>
      <Calls calls={waiting} operations={operations} about={about} tick={ticks} />
      {ahead.length > 0 && <h3>After that, it is expected to ask for {plural(ahead.length, "more call")}</h3>}
      <Calls calls={ahead} operations={operations} about={about} />
    </>
  );
  return (
    <>
      {needsTables(all) ? (
        <>
          <ChangeTables
            calls={all}
            operations={operations}
            mark={(call) => (later.has(call.n) ? <span class="muted">later</span> : tick?.(call))}
          />
          <details class="exact">
            <summary>Exact arguments</summary>
            {listed()}
          </details>
        </>
      ) : (
        <>
          {listed(tick)}
          {notesOf(all).map((note) => (
            <p key={note} class="muted">
              {visible(note)}
            </p>
          ))}
        </>
      )}
      {reads.length > 0 && <h3>Those use the results of these, which need no approval</h3>}
      <Calls calls={reads} about={about} />
      <MayCall plan={plan} />
    </>
  );
}
