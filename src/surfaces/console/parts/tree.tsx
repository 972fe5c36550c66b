import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { clip, plural } from "../../../core/text.ts";
import { useMore } from "./basics.tsx";

function sizeOf(value: object): string {
  return Array.isArray(value) ? `[${plural(value.length, "item")}]` : `{${plural(Object.keys(value).length, "field")}}`;
}

export function Leaf({ value }: { value: unknown }): VNode {
  const text = useMemo(() => JSON.stringify(value), [value]);
  const [shown, more] = useMore(text.length, 2000, "characters");
  return (
    <>
      <span class={typeof value === "string" ? "string" : "number"}>{text.slice(0, shown)}</span>
      {more}
    </>
  );
}

export function Branch({ name, value, open }: { name: string; value: object; open: boolean }): VNode {
  const [isOpen, setOpen] = useState(open);
  return (
    <details open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        {name} <span class="muted">{sizeOf(value)}</span>
      </summary>
      {isOpen && <Tree value={value} />}
    </details>
  );
}

/** Only what is open is drawn, so size costs nothing until someone looks. */
export function Tree({ value, top = false }: { value: object; top?: boolean }): VNode {
  const keys = useMemo(() => (Array.isArray(value) ? undefined : Object.keys(value)), [value]);
  const total = Array.isArray(value) ? value.length : (keys?.length ?? 0);
  const [shown, more] = useMore(total, 100, "entries");
  return (
    <div class="tree">
      {Array.from({ length: Math.min(shown, total) }, (_, index) => {
        const key = keys?.[index] ?? String(index);
        const inner: unknown = Reflect.get(value, key);
        return typeof inner === "object" && inner ? (
          <Branch key={key} name={clip(key, 200)} value={inner} open={top && total <= 5} />
        ) : (
          <div key={key} class="leaf">
            {clip(key, 200)}: <Leaf value={inner} />
          </div>
        );
      })}
      {more}
    </div>
  );
}
