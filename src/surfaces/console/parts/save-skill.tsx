import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { messageOf } from "../../../core/errors.ts";
import { inexactNumberIn, isObject, parseJson } from "../../../core/json.ts";
import { useCarefulAction } from "../action.ts";
import { withQuery } from "../api.ts";
import { useScope } from "../caller.ts";
import { drive } from "../drafts.ts";
import { onFields } from "../route.ts";
import { ActButton, Problem } from "./basics.tsx";

/** A large integer keeps its digits, as text, as it does on every other surface. */
export function parseInput(text: string): unknown {
  const inexact = inexactNumberIn(text);
  if (inexact) throw new Error(`The number ${inexact} would be rounded. Round it yourself, or give it as text.`);
  try {
    return text.trim() ? parseJson(text) : undefined;
  } catch (error) {
    throw new Error(`The input is not JSON: ${messageOf(error)}`);
  }
}

/** A skill takes the fields of the input that it was tried with. */
function parametersLike(input: unknown): object | undefined {
  const schemaOf = (value: unknown): object =>
    value === null ? {} : { type: Array.isArray(value) ? "array" : typeof value };
  if (input === undefined) return undefined;
  if (isObject(input)) return Object.fromEntries(Object.entries(input).map(([name, value]) => [name, schemaOf(value)]));
  throw new Error(
    'A skill is called with an object. Put the input in a field, as in {"items": […]}, and read input.items.',
  );
}

export function SaveSkill({ code, input, onHeld }: { code: string; input: string; onHeld(run: string): void }): VNode {
  const action = useCarefulAction();
  const [saved, setSaved] = useState<unknown>();
  // Pressing Save is this person's approval, where they may give one.
  const yes = useScope("approve") || undefined;
  async function save({ name, description, replace }: Record<string, string>): Promise<void> {
    setSaved(undefined);
    const skill = { name, description, code, parameters: parametersLike(parseInput(input)), replace: Boolean(replace) };
    const outcome = await drive(withQuery("v1/call/sluice.skills.save", { yes }), skill);
    if (isObject(outcome.value)) setSaved(outcome.value.path);
    else onHeld(outcome.run);
  }
  return (
    <div class="item pad">
      <form class="filters" onSubmit={onFields((fields) => action.start(() => save(fields)))}>
        <label>
          Name
          <input name="name" required pattern="[A-Za-z][\w\-]{0,63}" title="A letter, then letters, digits, _ or -" />
        </label>
        <label>
          Description
          <input name="description" required placeholder="What it does" />
        </label>
        <label class="row">
          <input type="checkbox" name="replace" />
          Replace
        </label>
        <ActButton action={action}>Save</ActButton>
      </form>
      <Problem error={action.error} />
      {typeof saved === "string" && (
        <p class="notice good" role="status">
          Saved. Agents can now call {saved}.
        </p>
      )}
    </div>
  );
}
