import type { VNode } from "preact";
import type { StandingGrant } from "../../../core/gateway.ts";
import { clip } from "../../../core/text.ts";
import { useCarefulAction } from "../action.ts";
import { api, useApi } from "../api.ts";
import { ActButton, Badge, Card, Problem, Table, Time } from "../parts/basics.tsx";

/** What is no longer asked about, and the way to be asked again. `above` changes when the page has moved the list. */
export function Grants({ above }: { above: string }): VNode | null {
  const { data, error, reload } = useApi<{ grants: StandingGrant[] }>("v1/grants", () => 2000);
  const action = useCarefulAction(`${above} ${data?.grants.map(({ id }) => id)}`);
  if (!data?.grants.length) return <Problem error={error} />;
  return (
    <Card title="Standing grants">
      <Problem error={action.error ?? error} />
      <Table kind="grants" columns={["Operation", "For", "End"]}>
        {data.grants.map(({ id, covers, effect, caller, by, given, lapsed }) => (
          <tr key={id}>
            <td>
              <code>{covers}</code> <Badge word={lapsed?.includes(covers) ? "lapsed" : effect} />
              {lapsed && (
                <div class="muted">
                  No longer allowed, because {lapsed.length === 1 ? "it has" : "they have"} changed:{" "}
                  {clip(lapsed.join(", "), 300)}
                </div>
              )}
            </td>
            <td>
              {caller}
              <div class="muted">
                given <Time at={given} /> by {by}
              </div>
            </td>
            <td>
              <ActButton
                action={action}
                onClick={() => action.start(() => api(`v1/grants/${id}/revoke`, {}).finally(reload))}
              >
                Revoke
              </ActButton>
            </td>
          </tr>
        ))}
      </Table>
    </Card>
  );
}
