import type { VNode } from "preact";
import type { AgentRequest } from "../../../gateway/access.ts";
import { useAction } from "../action.ts";
import { api, useApi } from "../api.ts";
import { useScope } from "../caller.ts";
import { Await, Card, Empty, Problem, Time } from "../parts/basics.tsx";
import { onFields } from "../route.ts";

function Wish({ request, onAnswer }: { request: AgentRequest; onAnswer(): void }): VNode {
  const { id, need, reason, caller, created } = request;
  const action = useAction();
  const admin = useScope("admin");
  return (
    <div class="item pad request">
      <p>
        <strong>{need}</strong>
      </p>
      {reason && <p>{reason}</p>}
      <p class="muted">
        {caller} · <Time at={created} />
      </p>
      {admin && (
        <form
          class="row"
          onSubmit={onFields((body) => action.start(() => api(`v1/requests/${id}/answer`, body).then(onAnswer)))}
        >
          <input name="answer" required maxLength={2000} aria-label="Answer" placeholder="What the agent is told" />
          <button type="submit">Answer</button>
        </form>
      )}
      <Problem error={action.error} />
    </div>
  );
}

/** What agents have asked for and not had an answer to. */
export function Requests(): VNode {
  const loaded = useApi<{ requests: AgentRequest[] }>("v1/requests", () => 10_000);
  return (
    <Card title="Open requests from agents">
      <Await from={loaded}>
        {({ requests }) => {
          const open = requests.filter(({ status }) => status === "open");
          return open.length ? (
            open.map((request) => <Wish key={request.id} request={request} onAnswer={loaded.reload} />)
          ) : (
            <Empty title="No open requests">
              An agent that lacks a source asks for it with <code>sluice.request</code>.
            </Empty>
          );
        }}
      </Await>
    </Card>
  );
}
