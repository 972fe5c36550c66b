import { render, type VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import { session, useApi } from "./api.ts";
import { type Person, SignedIn } from "./caller.ts";
import { keepOnlyFor } from "./drafts.ts";
import { SignIn } from "./pages/sign-in.tsx";
import { Await } from "./parts/basics.tsx";
import { type Route, useRoute } from "./route.ts";
import { Shell } from "./shell.tsx";

function Session({ route }: { route: Route }): VNode {
  const caller = useApi<Person>("v1/caller");
  // It is done while drawing, so that no page can read what another person left.
  if (caller.data) keepOnlyFor(caller.data.name);
  return caller.data ? (
    <SignedIn.Provider value={caller.data}>
      <Shell route={route} />
    </SignedIn.Provider>
  ) : (
    <main>
      <Await from={caller}>{() => null}</Await>
    </main>
  );
}

function App(): VNode {
  const route = useRoute();
  const [{ token, why }, setSession] = useState<{ token: string | null; why?: string }>({ token: session.token() });
  useLayoutEffect(() => {
    // `storage` is another tab signing in or out.
    for (const name of ["session", "storage"])
      addEventListener(name, (event) => {
        const ended = event instanceof CustomEvent ? event.detail : undefined;
        // One whose token has expired keeps their draft for when they sign in again.
        if (!session.token() && !ended) keepOnlyFor();
        setSession({ token: session.token(), why: ended });
      });
  }, []);
  const linkKey = route.page === "sign-in" ? route.id : undefined;
  return token && !linkKey ? (
    <Session key={token} route={route} />
  ) : (
    <SignIn linkKey={linkKey} route={route} why={why} />
  );
}

render(<App />, document.getElementById("app") ?? document.body);
