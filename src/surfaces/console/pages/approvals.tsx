import type { RefObject, VNode } from "preact";
import { useEffect, useMemo, useRef } from "preact/hooks";
import type { RunDetail } from "../../../gateway/access.ts";
import { type Loaded, useApi } from "../api.ts";
import { visible } from "../format.ts";
import { unanswered } from "../parts/answers.tsx";
import { Question } from "../parts/approval.tsx";
import { Await, Empty, Heading, Time, useMore } from "../parts/basics.tsx";
import { RunScript, useRun } from "../parts/run.tsx";
import { Waterfall } from "../parts/waterfall.tsx";
import { Grants } from "./grants.tsx";

export type Paused = Loaded<{ runs: RunDetail[]; next?: string }>;

const MAX_PAUSED = 200;
const AT_ONCE = 10;

export function usePaused(calm: boolean): Paused {
  return useApi(`v1/runs?status=paused&callStatus=waiting&calls=true&limit=${MAX_PAUSED}`, () => 2000, calm);
}

/** A card keeps its part of the screen when `shape` changes, so that no other run's buttons take the place of its own. */
function useHeldPlace(shape: unknown): RefObject<HTMLElement> {
  const card = useRef<HTMLElement>(null);
  // This runs before the page is redrawn, and so measures what the person sees.
  useMemo(() => {
    const { top = 0, bottom = 0 } = card.current?.getBoundingClientRect() ?? {};
    if (card.current && bottom > 0 && top < innerHeight)
      card.current.style.minHeight = `${Math.min(bottom, innerHeight) - top}px`;
  }, [shape]);
  useEffect(() => {
    const observer = new IntersectionObserver(([entry]) => {
      if (!entry?.isIntersecting) card.current?.style.removeProperty("min-height");
    });
    if (card.current) observer.observe(card.current);
    return () => observer.disconnect();
  }, [shape]);
  return card;
}

/** One run's question. It follows the run by itself once the list of paused runs no longer has it. */
function Approval({ id, paused, above }: { id: string; paused: Paused; above?: string }): VNode {
  const listed = paused.data?.runs.find(({ run }) => run === id);
  const alone = useRun(listed ? undefined : id);
  const last = useRef(listed);
  last.current = listed ?? alone.data ?? last.current;
  const card = useHeldPlace(last.current && unanswered(last.current).length);
  function reload(): void {
    paused.reload();
    alone.reload();
  }
  return (
    <Await from={{ data: last.current, error: alone.error, reload }}>
      {(run) => {
        const waiting = unanswered(run);
        const before = run.calls.filter((call) => !waiting.includes(call));
        return (
          <article class="card" ref={card}>
            <header>
              <h2>
                From {run.caller}
                {run.client && ` in ${run.client}`}
              </h2>
              <span class="muted">
                <Time at={run.started} /> ·{" "}
                <a href={`#/runs/${id}`}>
                  <code>{id}</code>
                </a>
              </span>
            </header>
            <Question run={run} above={above} reload={reload} />
            {waiting.length > 0 && (
              <div class="halves">
                <div>
                  <h3>Script</h3>
                  <RunScript run={run} marks={waiting.map(({ line }) => line)} />
                </div>
                <div>
                  <h3>What has already happened</h3>
                  {run.writes && <p class="muted">{visible(run.writes.summary)}</p>}
                  {before.length ? (
                    <Waterfall run={run} calls={before} />
                  ) : (
                    <p class="muted">No call has been made yet.</p>
                  )}
                </div>
              </div>
            )}
          </article>
        );
      }}
    </Await>
  );
}

export function Approvals({ id, paused }: { id?: string; paused: Paused }): VNode {
  // New ones go last and answered ones stay, so that another run does not take the place of the one being read.
  const seen = useRef(new Set<string>()).current;
  for (const run of paused.data?.runs.toReversed() ?? []) if (unanswered(run).length) seen.add(run.run);
  const shapes = new Map(paused.data?.runs.map((run) => [run.run, unanswered(run).length]));
  const open = [...seen].filter((run) => shapes.get(run));
  const [shown, more] = useMore(open.length, AT_ONCE, "runs");
  const listed = [...seen].filter((run) => open.indexOf(run) < shown);
  const above = (count: number): string =>
    listed
      .slice(0, count)
      .map((run) => shapes.get(run) ?? 0)
      .join();
  return (
    <>
      <Heading title="Approvals" about="Calls that policy holds. They are not sent until a person approves.">
        {id && <a href="#/approvals">All approvals</a>}
      </Heading>
      {id ? (
        <Approval id={id} paused={paused} />
      ) : (
        <Await from={paused}>
          {({ next }) => (
            <div class="stack">
              {next && (
                <p class="notice">
                  These are from the newest {MAX_PAUSED} paused runs. <a href="#/runs?status=paused">See them all</a>
                </p>
              )}
              {listed.map((run, at) => (
                <Approval key={run} id={run} paused={paused} above={above(at)} />
              ))}
              {more}
              {seen.size === 0 && !paused.error && (
                <div class="card">
                  <Empty title="Nothing is waiting">
                    When an agent makes a call that needs approval, it appears here.
                  </Empty>
                </div>
              )}
              <Grants above={above(listed.length)} />
            </div>
          )}
        </Await>
      )}
    </>
  );
}
