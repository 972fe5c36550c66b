import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { messageOf } from "../../../core/errors.ts";
import type { Action } from "../action.ts";
import type { Loaded } from "../api.ts";
import { count, moment, relative } from "../format.ts";
import { onFields } from "../route.ts";

interface Children {
  children?: ComponentChildren;
}

const TONES = {
  good: ["done", "ready", "allow", "approved", "answered"],
  warn: ["paused", "waiting", "ask", "write", "open", "unknown", "lapsed"],
  bad: ["failed", "denied", "deny", "destructive", "rejected"],
  info: ["running", "starting", "queued", "planned", "dry run"],
};

export function toneOf(word: string): string {
  return Object.entries(TONES).find(([, words]) => words.includes(word))?.[0] ?? "plain";
}

export function Badge({ word, tone = toneOf(word) }: { word: string; tone?: string }): VNode {
  return <span class={`badge ${tone}`}>{word}</span>;
}

/** Without `onClick` it submits its form. It is never really disabled, which would drop the keyboard's focus. */
export function ActButton(
  props: Children & { action: Action; kind?: string; off?: boolean; onClick?(): unknown },
): VNode {
  const { action, kind, off, onClick, children } = props;
  return (
    <button type={onClick ? "button" : "submit"} class={kind} aria-disabled={off || !action.ready} onClick={onClick}>
      {children}
    </button>
  );
}

export function Time({ at }: { at: string }): VNode {
  return (
    <time dateTime={at} title={moment(at)}>
      {relative(at)}
    </time>
  );
}

export function Heading({ title, about, children }: Children & { title: string; about?: ComponentChildren }): VNode {
  return (
    <header class="heading">
      <div>
        <h1>{title}</h1>
        {about && <p class="muted">{about}</p>}
      </div>
      {children}
    </header>
  );
}

export function Card({ title, aside, children }: Children & { title: string; aside?: ComponentChildren }): VNode {
  return (
    <section class="card">
      <header>
        <h2>{title}</h2>
        {aside}
      </header>
      {children}
    </section>
  );
}

export function Empty({ title, children }: Children & { title: string }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Problem({ error, children }: Children & { error: unknown }): VNode | null {
  return error ? (
    <div class="notice bad" role="alert">
      <span>{messageOf(error)}</span>
      {children}
    </div>
  ) : null;
}

/** The loading and error states of a request. What was loaded before stays beside a later error. */
export function Await<T>({ from, children }: { from: Loaded<T>; children(data: T): ComponentChildren }): VNode {
  return (
    <>
      <Problem error={from.error}>
        <button type="button" onClick={from.reload}>
          Try again
        </button>
      </Problem>
      {from.data !== undefined
        ? children(from.data)
        : !from.error && (
            <p class="loading" role="status">
              Loading…
            </p>
          )}
    </>
  );
}

/** A region that scrolls, and so must take the keyboard's focus. */
export function Scroll({ kind = "", children }: Children & { kind?: string }): VNode {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: without it, Safari cannot scroll it by keyboard
    <div class={`scroll ${kind}`} tabIndex={0}>
      {children}
    </div>
  );
}

/** A table that is wider than its place says so, since a hidden column would otherwise pass for none. */
export function Table({ columns, kind, children }: Children & { columns: ComponentChildren[]; kind?: string }): VNode {
  const table = useRef<HTMLTableElement>(null);
  const [cut, setCut] = useState(false);
  useLayoutEffect(() => {
    const box = table.current?.parentElement;
    if (!box || !table.current) return;
    const observer = new ResizeObserver(() => setCut(box.scrollWidth > box.clientWidth + 1));
    for (const each of [box, table.current]) observer.observe(each);
    return () => observer.disconnect();
  }, []);
  return (
    <>
      {cut && <p class="muted sideways">Scroll sideways for more columns →</p>}
      <Scroll kind={kind}>
        <table ref={table}>
          <thead>
            <tr>
              {columns.map((name, at) => (
                <th key={at} scope="col">
                  {name}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>{children}</tbody>
        </table>
      </Scroll>
    </>
  );
}

export function Choice<T extends string>(props: {
  label: string;
  options: readonly T[];
  value: T;
  onChange(value: NoInfer<T>): void;
}): VNode {
  return (
    <fieldset class="choice" aria-label={props.label}>
      {props.options.map((option) => (
        <button key={option} type="button" aria-pressed={option === props.value} onClick={() => props.onChange(option)}>
          {option}
        </button>
      ))}
    </fieldset>
  );
}

/** How much of something long to draw, and the button that draws more. */
export function useMore(total: number, step: number, unit: string): [shown: number, button: VNode | null] {
  const [shown, setShown] = useState(step);
  return [
    shown,
    shown < total ? (
      <button type="button" class="more" onClick={() => setShown(shown + step)}>
        Show more ({count(total - shown)} {unit} left)
      </button>
    ) : null,
  ];
}

export function Pager(props: { offset: number; size: number; total: number; onChange(offset: number): void }): VNode {
  const { offset, size, total, onChange } = props;
  const pages = Math.ceil(total / size);
  return (
    <footer>
      <span class="muted">
        {count(offset + 1)}–{count(Math.min(total, offset + size))} of {count(total)}
      </span>
      {total > size && (
        <span class="row">
          <button type="button" disabled={offset === 0} onClick={() => onChange(offset - size)}>
            Previous
          </button>
          <form class="row" onSubmit={onFields(({ page }) => onChange((Number(page) - 1) * size))}>
            <input
              key={offset}
              name="page"
              type="number"
              aria-label="Page"
              required
              min={1}
              max={pages}
              defaultValue={offset / size + 1}
            />
            <span class="muted">of {count(pages)}</span>
          </form>
          <button type="button" disabled={offset + size >= total} onClick={() => onChange(offset + size)}>
            Next
          </button>
        </span>
      )}
    </footer>
  );
}
