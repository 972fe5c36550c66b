import type { VNode } from "preact";
import type { RunEntry } from "../../../gateway/access.ts";
import { useApi, withQuery } from "../api.ts";
import { Await, Empty, Heading } from "../parts/basics.tsx";
import { RunView, useRun } from "../parts/run.tsx";
import { RunTable } from "../parts/run-table.tsx";
import { onFields, type Route } from "../route.ts";

export function RunPage({ id }: { id: string }): VNode {
  const loaded = useRun(id);
  return (
    <>
      <Heading title="Run" about={<code>{id}</code>}>
        <span class="row">
          {loaded.data?.script && loaded.data.language !== "call" && (
            <a class="button" href={`#/playground?run=${id}`}>
              Open in the playground
            </a>
          )}
        </span>
      </Heading>
      <Await from={loaded}>{(run) => <RunView run={run} reload={loaded.reload} />}</Await>
    </>
  );
}

function Filter({
  label,
  name,
  options,
  value = "",
}: {
  label: string;
  name: string;
  options: string[];
  value?: string;
}): VNode {
  return (
    <label>
      {label}
      <select name={name} onChange={(event) => event.currentTarget.form?.requestSubmit()}>
        <option value="">Any</option>
        {options.map((option) => (
          <option key={option} selected={option === value}>
            {option}
          </option>
        ))}
      </select>
    </label>
  );
}

const timeOf = (local = ""): number | undefined => Math.max(0, Date.parse(local)) || undefined;

export function Runs({ query }: Route): VNode {
  const { status, callStatus, caller, path, text, from, to, before } = query;
  const filter = { status, callStatus, caller, path, text, from, to };
  const filtered = Object.values(filter).some(Boolean);
  const pattern = path && !path.includes("*") ? `*${path}*` : path;
  const loaded = useApi<{ runs: RunEntry[]; next?: string }>(
    withQuery("v1/runs", {
      status,
      callStatus,
      callerPart: caller?.trim(),
      text: text?.trim(),
      path: pattern,
      since: timeOf(from),
      until: timeOf(to),
      before,
    }),
    () => !before && 3000,
    true,
  );
  return (
    <>
      <Heading title="Runs" about="Every script and call, newest first." />
      <form class="filters" onSubmit={onFields((fields) => location.assign(withQuery("#/runs", fields)))}>
        <label>
          Id or error
          <input key={text} name="text" defaultValue={text} maxLength={200} placeholder="Part of either" />
        </label>
        <Filter label="Status" name="status" value={status} options={["done", "failed", "paused", "running"]} />
        <Filter
          label="With a call that is"
          name="callStatus"
          value={callStatus}
          options={["failed", "denied", "waiting", "planned", "unknown"]}
        />
        <label>
          Operation
          <input key={path} name="path" defaultValue={path} placeholder="Part of a path" />
        </label>
        <label>
          Caller
          <input key={caller} name="caller" defaultValue={caller} maxLength={200} placeholder="Part of a name" />
        </label>
        <label>
          From
          <input key={from} name="from" type="datetime-local" defaultValue={from} />
        </label>
        <label>
          Before
          <input key={to} name="to" type="datetime-local" defaultValue={to} />
        </label>
        <button type="submit">Filter</button>
      </form>
      <Await from={loaded}>
        {({ runs, next }) => (
          <div class="card">
            {runs.length ? (
              <RunTable runs={runs} />
            ) : filtered || before ? (
              <Empty title="No runs match">
                <a href="#/runs">Show all runs</a>
              </Empty>
            ) : (
              <Empty title="No runs yet">
                Connect an agent, or try a script in the <a href="#/playground">playground</a>.
              </Empty>
            )}
            {(before || next) && (
              <footer>
                <span class="row end">
                  {before && (
                    <a class="button" href={withQuery("#/runs", filter)}>
                      Newest
                    </a>
                  )}
                  {next && (
                    <a class="button" href={withQuery("#/runs", { ...filter, before: next })}>
                      Older
                    </a>
                  )}
                </span>
              </footer>
            )}
          </div>
        )}
      </Await>
    </>
  );
}
