import { createContext } from "preact";
import { useContext } from "preact/hooks";
import { type Caller, hasScope, type Scope } from "../../core/outcome.ts";

export type Person = Caller & { expires?: string };

/** Who is signed in. The server enforces their scopes; the pages only avoid offering what would be refused. */
export const SignedIn = createContext<Person>({ name: "", scopes: [] });

export function useScope(scope: Scope): boolean {
  return hasScope(useContext(SignedIn), scope);
}
