import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { alreadyText, choicesFor, optionsFor, type Said } from "../../../core/answers.ts";
import { plural } from "../../../core/text.ts";
import type { Answered, CallEntry, RunDetail } from "../../../gateway/access.ts";
import { type Action, useCarefulAction } from "../action.ts";
import { api } from "../api.ts";
import { useScope } from "../caller.ts";
import { resume, wasStartedHere } from "../drafts.ts";
import { onFields } from "../route.ts";
import { Answers, unanswered, verdict } from "./answers.tsx";
import { ActButton, Problem } from "./basics.tsx";
import type { Shown } from "./calls.tsx";
import { PlanDetail, PlanSummary } from "./plan.tsx";

interface PauseProps {
  run: RunDetail;
  waiting: CallEntry[];
  action: Action;
  /** The calls that the person has unticked. */
  left: number[];
  setLeft(left: number[]): void;
  send(verb: "approve" | "reject", body: object): Promise<void>;
}

function Pause({ run, waiting, action, left, setLeft, send }: PauseProps): VNode {
  const [picked, setPicked] = useState<Said>(true);
  const allowed = useScope("approve");
  const chosen = waiting.filter(({ n }) => !left.includes(n));
  const calls = chosen.map(({ n }) => n);
  const whole = chosen.length === waiting.length;
  const choices = choicesFor({ ...run, calls: chosen, plan: whole ? run.plan : undefined }, true);
  const { answer: said = true, label } = choices.find(({ answer }) => answer === picked) ?? {};
  const ticks = allowed && (waiting.length > 1 || !whole);
  const which = ticks ? ` ${plural(calls.length, "call")}` : "";
  const answer = async (verb: "approve" | "reject", body: object): Promise<void> => {
    if (calls.length) await send(verb, { calls, shown: run.plan?.id, ...body });
  };
  const tick = ({ n }: Shown): VNode => (
    <input
      type="checkbox"
      aria-label={`Answer call ${n}`}
      checked={calls.includes(n)}
      onChange={() => setLeft(left.includes(n) ? left.filter((other) => other !== n) : [...left, n])}
    />
  );
  return (
    <>
      <div class="head">
        <PlanSummary run={run} waiting={waiting} />
        {allowed ? (
          <fieldset class="answers">
            <legend>{calls.length ? "Allow" : "Tick the calls that you want to answer"}</legend>
            {calls.length > 0 &&
              choices.map(({ answer: choice, label: words }) => (
                <label key={choice} class="option">
                  <input type="radio" name={run.run} checked={choice === said} onChange={() => setPicked(choice)} />
                  {words}
                </label>
              ))}
          </fieldset>
        ) : (
          <p class="notice">Answering needs a token with the "approve" scope.</p>
        )}
      </div>
      {/* The buttons stay on screen only within this part, so never before the summary has been passed. */}
      <div class="detail">
        <PlanDetail run={run} waiting={waiting} tick={ticks ? tick : undefined} />
        {allowed && (
          <form
            class="decide row"
            onSubmit={onFields(({ reason }) => answer("reject", { reason: reason || undefined }))}
          >
            <ActButton
              kind="primary"
              action={action}
              off={!calls.length}
              onClick={() => answer("approve", optionsFor(said))}
            >
              Approve{said === true && which}
            </ActButton>
            {said !== true && <span class="chosen">{label}</span>}
            {ticks && (
              <span class="row">
                <button type="button" onClick={() => setLeft([])}>
                  All
                </button>
                <button type="button" onClick={() => setLeft(waiting.map(({ n }) => n))}>
                  None
                </button>
              </span>
            )}
            <span class="row reject">
              <input name="reason" aria-label="Reason for rejecting" placeholder="Reason (optional)" maxLength={2000} />
              <ActButton kind="danger" action={action} off={!calls.length}>
                Reject{which}
              </ActButton>
            </span>
          </form>
        )}
      </div>
    </>
  );
}

/**
 * A run's answers so far, and its waiting calls with the buttons. An answer names the calls and the plan on screen, so it
 * covers no later ones. `above` changes whenever the page has moved the question.
 */
export function Question({ run, above = "", reload }: { run: RunDetail; above?: string; reload(): void }): VNode {
  const waiting = unanswered(run);
  const shown = `${run.plan?.id} ${waiting.map(({ n }) => n)}`;
  const action = useCarefulAction(`${above} ${shown}`);
  const [choice, setChoice] = useState({ left: [] as number[], upTo: 0 });
  // While the person has unticked a call, one that arrives is unticked too.
  const choosing = waiting.some(({ n }) => choice.left.includes(n));
  const left = waiting.flatMap(({ n }) => (choosing && (choice.left.includes(n) || n > choice.upTo) ? n : []));
  const setLeft = (numbers: number[]): void => setChoice({ left: numbers, upTo: waiting.at(-1)?.n ?? 0 });
  const [already, setAlready] = useState<Answered["already"]>();
  const box = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    if (document.activeElement === box.current) box.current?.firstElementChild?.scrollIntoView({ block: "nearest" });
  }, [shown]);
  const send: PauseProps["send"] = (verb, body) =>
    action.start(async () => {
      // The buttons may be gone after this, and the keyboard's place must not go with them.
      box.current?.focus({ preventScroll: true });
      try {
        setAlready((await api<Answered>(`v1/runs/${run.run}/${verb}`, body)).already);
        // What was left out of an approval stays unticked, until the person ticks it.
        if (verb === "reject") setLeft([]);
        if (wasStartedHere(run.run)) await resume(run.run);
      } finally {
        reload();
      }
    });
  return (
    <div class="question" ref={box} tabIndex={-1}>
      <div class="told" role="status">
        <Answers calls={run.calls} />
        {already?.map((each) => (
          <p key={each.n} class="notice warn">
            {alreadyText(each)}
          </p>
        ))}
        {waiting.length === 0 && <p class="notice">{verdict(run)}</p>}
      </div>
      <Problem error={action.error} />
      {/* The width and the reason that were chosen for some calls must not carry over to others. */}
      {waiting.length > 0 && <Pause key={shown} {...{ run, waiting, action, left, setLeft, send }} />}
    </div>
  );
}
