import type { ComponentChildren, VNode } from "preact";
import { useEffect, useMemo, useRef } from "preact/hooks";
import { visible } from "../format.ts";
import { Scroll, useMore } from "./basics.tsx";

const TOKENS =
  /(\/\/.*)|("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`)|\b(await|async|const|let|return|if|else|for|of|in|while|try|catch|throw|new|function|def|type|true|false|null)\b|\b(\d[\d_.]*)\b/g;
const KINDS = ["comment", "string", "keyword", "number"];
const MAX_COLOURED = 1000;
const LINES = 1000;

/** Colour by a guess, a line at a time. Every piece stays a text node. */
function coloured(line: string): ComponentChildren {
  if (line.length > MAX_COLOURED) return line;
  const pieces: ComponentChildren[] = [];
  let at = 0;
  for (const match of line.matchAll(TOKENS)) {
    pieces.push(line.slice(at, match.index), <span class={KINDS[match.slice(1).findIndex(Boolean)]}>{match[0]}</span>);
    at = match.index + match[0].length;
  }
  return [...pieces, line.slice(at)];
}

/** A script with line numbers. The first marked line is scrolled into view. */
export function Script({
  code,
  marks = [],
  tone = "warn",
  numbered = true,
}: {
  code: string;
  marks?: (number | undefined)[];
  tone?: string;
  numbered?: boolean;
}): VNode {
  const lines = visible(code.trimEnd()).split(/\r\n?|\n/);
  const first = marks.find(Boolean) ?? 0;
  const [shown, more] = useMore(lines.length - first, LINES, "lines");
  const box = useRef<HTMLDivElement>(null);
  useEffect(() => {
    const mark = box.current?.querySelector("mark");
    if (mark) box.current?.parentElement?.scrollTo({ top: mark.offsetTop - 120 });
  }, [first]);
  return (
    <Scroll kind="code">
      <div class={numbered ? "lines numbered" : "lines"} ref={box}>
        {lines.slice(0, first + shown).map((line, index) =>
          marks.includes(index + 1) ? (
            <mark key={index} class={tone}>
              {coloured(line)}
            </mark>
          ) : (
            <div key={index}>{coloured(line)}</div>
          ),
        )}
      </div>
      {more}
    </Scroll>
  );
}

/** Text exactly as it is. What is long is drawn a part at a time, and says so outside the part that scrolls. */
export function Text({ text, colour }: { text: string; colour?: boolean }): VNode {
  const [shown, more] = useMore(text.length, 20_000, "characters");
  const part = visible(text.slice(0, shown));
  return (
    <div>
      <Scroll kind="code">
        <pre>{colour ? part.split(/(?<=\n)/).map(coloured) : part}</pre>
      </Scroll>
      {more}
    </div>
  );
}

export function Json({ value }: { value: unknown }): VNode {
  return <Text text={useMemo(() => JSON.stringify(value, null, 2), [value])} colour />;
}
