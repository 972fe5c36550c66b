import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Found } from "../../../catalog/finder.ts";
import type { ErrorCode } from "../../../core/errors.ts";
import type { Effect } from "../../../core/outcome.ts";
import { clip, plural } from "../../../core/text.ts";
import type { OperationPage, RunDetail, SourceInfo } from "../../../gateway/access.ts";
import { useApi, withQuery } from "../api.ts";
import { Await, Badge, Card, Empty, Heading, Pager, Problem, Time } from "../parts/basics.tsx";
import { Text } from "../parts/code.tsx";
import { onFields, type Route } from "../route.ts";
import { Requests } from "./requests.tsx";

const PAGE = 50;
const RECHECK_MS = 15_000;
/** Errors that say something of the source, and not of the script that called it. */
const FAULTS: (ErrorCode | undefined)[] = [
  "upstream_error",
  "unavailable",
  "timeout",
  "auth_required",
  "auth_expired",
  "rate_limited",
];

interface Listing {
  sources: SourceInfo[];
  /** Why the config's last edit is not in force. */
  unapplied?: string;
}

/** `policy` reads "allow by RULE, else ask by RULE". */
function Decisions({ policy }: { policy: string }): VNode {
  const words = new Set(policy.split(", else ").map((ruling) => ruling.split(" ")[0] ?? ""));
  return (
    <>
      {[...words].map((word) => (
        <Badge key={word} word={word} />
      ))}
    </>
  );
}

function Docs({ path }: { path: string }): VNode {
  const docs = useApi<{ signature: string; text: string; policy: string }>(
    `v1/operations/${encodeURIComponent(path)}?only=text`,
  );
  return (
    <Await from={docs}>
      {({ signature, text, policy }) => (
        <>
          <h3>Signature</h3>
          <Text text={signature} colour />
          <h3>Policy</h3>
          <p>{policy}</p>
          <h3>What describe tells an agent</h3>
          <Text text={text} colour />
        </>
      )}
    </Await>
  );
}

function Operation({
  path,
  effect,
  summary,
  policy,
}: {
  path: string;
  effect: Effect;
  summary: string;
  policy?: string;
}): VNode {
  const [open, setOpen] = useState(false);
  return (
    <details class="item" onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        <span>
          <code>{path}</code>
          <span class="muted">{summary}</span>
        </span>
        <Badge word={effect} />
        {policy && <Decisions policy={policy} />}
      </summary>
      {open && (
        <div class="call">
          <Docs path={path} />
        </div>
      )}
    </details>
  );
}

function Operations({ source }: { source: string }): VNode {
  const [offset, setOffset] = useState(0);
  const page = useApi<OperationPage>(withQuery("v1/operations", { source, policy: true, offset, limit: PAGE }));
  return (
    <Card title={`Operations of ${source}`} aside={<span class="muted">Effect and policy</span>}>
      <Await from={page}>
        {({ operations, total }) =>
          total ? (
            <>
              {operations.map((operation) => (
                <Operation key={operation.path} {...operation} />
              ))}
              <Pager offset={offset} size={PAGE} total={total} onChange={setOffset} />
            </>
          ) : (
            <Empty title="It has no operations that you may call" />
          )
        }
      </Await>
    </Card>
  );
}

function Search({ query, source }: { query: string; source?: string }): VNode {
  return (
    <Await from={useApi<Found & { text: string }>(withQuery("v1/search", { query, source }))}>
      {({ text, hits }) => (
        <>
          <Card title="What an agent sees">
            <Text text={text} colour />
          </Card>
          {hits.length > 0 && (
            <Card title="Matches">
              {hits.map((hit, index) => (
                <Operation key={index} {...hit} />
              ))}
            </Card>
          )}
        </>
      )}
    </Await>
  );
}

/** `failures` are recent runs with a failed call. They tell of errors that leave the source itself healthy. */
function Source({ source, failures }: { source: SourceInfo; failures: RunDetail[] }): VNode {
  const { global, type, state, operations, description, error, warnings } = source;
  const [failed] = failures.flatMap(({ run, calls }) =>
    calls
      .filter((call) => call.path.startsWith(`${global}.`) && FAULTS.includes(call.error?.code))
      .slice(-1)
      .map((call) => ({ run, ...call })),
  );
  return (
    <li class="card source">
      <p class="row">
        <a href={withQuery("#/catalogue", { source: global })}>
          <strong>{global}</strong>
        </a>
        <span class="end">
          <Badge word={state} />
        </span>
      </p>
      <p class="muted">
        {type} · {plural(operations, "operation")}
      </p>
      {description && <p>{clip(description, 160)}</p>}
      {error ? (
        <p class="fault">
          Last error
          {error.at && (
            <>
              , <Time at={error.at} />
            </>
          )}
          : {clip(error.message, 600)}
        </p>
      ) : (
        failed && (
          <p class="fault">
            <a href={`#/runs/${failed.run}`}>Last error</a>, <Time at={failed.started} />:{" "}
            {clip(failed.error?.message ?? "", 200)}
          </p>
        )
      )}
      {warnings.length > 0 && (
        <details>
          <summary>{plural(warnings.length, "warning")}</summary>
          <Text text={warnings.join("\n")} />
        </details>
      )}
    </li>
  );
}

function Sources(): VNode {
  const loaded = useApi<Listing>("v1/sources", () => 3000, true);
  // What is known shows at once. Contacting the sources brings it up to date, and is repeated while one has failed.
  const failing = loaded.data?.sources.some(({ state }) => state === "failed");
  const checked = useApi<Listing>(loaded.data && "v1/sources?check=true");
  useEffect(loaded.reload, [checked.data]);
  useEffect(() => {
    const timer = failing ? setInterval(() => document.hidden || checked.reload(), RECHECK_MS) : undefined;
    return () => clearInterval(timer);
  }, [failing]);
  const failures = useApi<{ runs: RunDetail[] }>("v1/runs?callStatus=failed&calls=true&limit=20").data?.runs ?? [];
  return (
    <Await from={loaded}>
      {({ sources, unapplied }) => (
        <>
          <Problem error={unapplied ?? checked.error} />
          {sources.length ? (
            <ul class="tiles" aria-label="Sources" aria-busy={!checked.data && !checked.error}>
              {sources.map((source) => (
                <Source key={source.global} source={source} failures={failures} />
              ))}
            </ul>
          ) : (
            <div class="card">
              <Empty title="No sources yet">
                <code>sluice add</code> or <code>sluice init</code> adds some.
              </Empty>
            </div>
          )}
        </>
      )}
    </Await>
  );
}

export function Catalogue({ query: { q, source } }: Route): VNode {
  return (
    <>
      <Heading title="Catalogue" about="What agents can find and call.">
        {(q || source) && <a href="#/catalogue">All sources</a>}
      </Heading>
      <form
        class="filters"
        onSubmit={onFields((fields) => location.assign(withQuery("#/catalogue", { source, ...fields })))}
      >
        <input
          key={q}
          type="search"
          name="q"
          defaultValue={q}
          aria-label="Search operations"
          placeholder={`Search ${source ? `${source} ` : ""}as an agent would`}
        />
        <button type="submit" class="primary">
          Search
        </button>
      </form>
      <div class="stack">
        {q ? (
          <Search key={q} query={q} source={source} />
        ) : source ? (
          <Operations key={source} source={source} />
        ) : (
          <>
            <Sources />
            <Requests />
          </>
        )}
      </div>
    </>
  );
}
