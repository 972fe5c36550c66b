import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { useAction } from "../action.ts";
import { api, session, useApi } from "../api.ts";
import { Problem } from "../parts/basics.tsx";
import { onFields, type Route } from "../route.ts";

/** Takes a token, or trades the key of a link from `sluice ui` for one. `why` is what ended the last session. */
export function SignIn({ linkKey, route, why }: { linkKey?: string; route: Route; why?: string }): VNode {
  const action = useAction();
  const personal = useApi<{ personal: boolean }>("console/sign-in").data?.personal;
  const [opened, setOpened] = useState(false);
  const page = linkKey ? route.query.next : [route.page, route.id].filter(Boolean).join("/");
  useEffect(() => {
    if (!linkKey) return;
    void action.start(() =>
      api<{ token: string }>("console/sign-in", { key: linkKey })
        .then(({ token }) => session.start(token))
        .finally(() => location.replace(`#/${page ?? ""}`)),
    );
  }, [linkKey]);
  async function openOwn(): Promise<void> {
    setOpened(false);
    await api("console/open", { page });
    setOpened(true);
  }
  async function enter({ token = "" }: Record<string, string>): Promise<void> {
    if (!/^[!-~]+$/.test(token.trim()))
      throw new Error("That is not a token. Paste the whole of it, and nothing else.");
    session.start(token.trim());
  }
  return (
    <main class="sign-in">
      <form class="card pad stack" onSubmit={onFields((fields) => action.start(() => enter(fields)))}>
        <h1 class="row">
          <img src="console/icon.svg" alt="" width={28} height={28} />
          Sign in to Sluice
        </h1>
        <Problem error={action.error ?? why} />
        {personal && (
          <button type="button" class="primary" onClick={() => action.start(openOwn)}>
            Continue in my own browser
          </button>
        )}
        <p role="status">
          {opened ? (
            "This machine's default browser was asked to open a tab that is signed in. If none appears, run `sluice ui`."
          ) : (
            <>
              On your own machine, <code>sluice ui</code> {personal && "also "}gives a link that signs you in.
            </>
          )}
        </p>
        <label>
          Token
          <input name="token" type="password" required autocomplete="off" />
        </label>
        <button type="submit" class={personal ? undefined : "primary"}>
          Sign in
        </button>
        <p class="muted">
          For a team server, <code>sluice token create</code> makes one. It stays in this browser until you sign out.
        </p>
      </form>
    </main>
  );
}
