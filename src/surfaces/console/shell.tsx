import type { VNode } from "preact";
import { useContext, useEffect, useErrorBoundary, useLayoutEffect, useRef, useState } from "preact/hooks";
import { session } from "./api.ts";
import { SignedIn } from "./caller.ts";
import { Approvals, type Paused, usePaused } from "./pages/approvals.tsx";
import { Catalogue } from "./pages/catalogue.tsx";
import { Overview } from "./pages/overview.tsx";
import { Playground } from "./pages/playground.tsx";
import { RunPage, Runs } from "./pages/runs.tsx";
import { unanswered } from "./parts/answers.tsx";
import { Heading, Problem, Time } from "./parts/basics.tsx";
import type { Route } from "./route.ts";

const PAGES = ["Overview", "Approvals", "Runs", "Catalogue", "Playground"];
const THEME = "sluice.theme";

function Page({ route, paused }: { route: Route; paused: Paused }): VNode {
  const [error] = useErrorBoundary();
  if (error) return <Problem error={error} />;
  switch (route.page || "overview") {
    case "overview":
      return <Overview paused={paused} />;
    case "approvals":
      return <Approvals id={route.id} paused={paused} />;
    case "runs":
      return route.id ? <RunPage id={route.id} /> : <Runs {...route} />;
    case "catalogue":
      return <Catalogue {...route} />;
    case "playground":
      return <Playground {...route} />;
    default:
      return <Heading title="There is no such page" about={<a href="#/">Go to the overview</a>} />;
  }
}

function Theme(): VNode {
  const [theme, setTheme] = useState(localStorage.getItem(THEME) ?? "auto");
  useLayoutEffect(() => {
    document.documentElement.dataset.theme = theme;
    localStorage.setItem(THEME, theme);
  }, [theme]);
  return (
    <select aria-label="Theme" value={theme} onChange={(event) => setTheme(event.currentTarget.value)}>
      <option value="auto">System theme</option>
      <option value="light">Light theme</option>
      <option value="dark">Dark theme</option>
    </select>
  );
}

function Who(): VNode {
  const { name, scopes, sources, expires } = useContext(SignedIn);
  return (
    <details class="who">
      <summary class="muted">{name}</summary>
      <div class="card pad">
        <p>
          Signed in as <strong>{name}</strong>
        </p>
        <p>Scopes: {scopes?.join(", ") || "none"}</p>
        <p>Sources: {sources?.join(", ") ?? "all"}</p>
        {expires && (
          <p>
            Expires <Time at={expires} />
          </p>
        )}
      </div>
    </details>
  );
}

/** While the gateway refuses this token's requests, every page is out of date, whichever request was refused. */
function Limited(): VNode | null {
  const [limit, setLimit] = useState<{ message?: string; until: number }>();
  useLayoutEffect(() => {
    const note = (event: Event): void => setLimit(event instanceof CustomEvent ? event.detail : undefined);
    addEventListener("limited", note);
    return () => removeEventListener("limited", note);
  }, []);
  useEffect(() => {
    const timer = limit && setTimeout(() => setLimit(undefined), limit.until - Date.now());
    return () => clearTimeout(timer);
  }, [limit]);
  return <Problem error={limit && `This page is not being kept up to date. ${limit.message}`} />;
}

/** What is around every page. */
export function Shell({ route }: { route: Route }): VNode {
  const paused = usePaused(route.page !== "approvals");
  const main = useRef<HTMLElement>(null);
  const waiting = paused.data?.runs.filter((run) => unanswered(run).length).length ?? 0;
  const here = PAGES.find((name) => name.toLowerCase() === (route.page || "overview"));
  const place = `${route.page}/${route.id}`;
  useEffect(() => {
    document.title = `${waiting ? `(${waiting}) ` : ""}${here ? `${here} · ` : ""}Sluice`;
  }, [waiting, here]);
  // As after a page load, the keyboard and a screen reader start at the new content.
  useLayoutEffect(() => main.current?.focus({ preventScroll: true }), [place]);
  useLayoutEffect(() => scrollTo(0, 0), [place, route.query.before, route.query.source]);
  return (
    <>
      <header class="top">
        <a class="brand" href="#/">
          <img src="console/icon.svg" alt="" width={24} height={24} />
          Sluice
        </a>
        <nav aria-label="Pages">
          {PAGES.map((name) => (
            <a key={name} href={`#/${name.toLowerCase()}`} aria-current={name === here ? "page" : undefined}>
              {name}
              {name === "Approvals" && waiting > 0 && <span class="badge warn">{waiting}</span>}
            </a>
          ))}
        </nav>
        <div class="row end">
          <Who />
          <Theme />
          <button type="button" onClick={() => session.signOut()}>
            Sign out
          </button>
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        <Limited />
        <Page key={place} route={route} paused={paused} />
      </main>
    </>
  );
}
