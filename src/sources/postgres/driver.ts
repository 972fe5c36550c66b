import type Pg from "pg";
import { afterSuccess, messageOf, SluiceError } from "../../core/errors.ts";
import { clip } from "../../core/text.ts";
import { within } from "../../core/time.ts";
import { checkFound, checkWritten } from "../sql/bounds.ts";
import {
  type Built,
  type Driver,
  type SqlCall,
  type Statement,
  type StatementResult,
  wrongCount,
} from "../sql/driver.ts";
import { comparison, stored } from "./comparison.ts";
import { type Connection, Connections } from "./connections.ts";
import { exchange, type Received } from "./exchange.ts";
import { readTables } from "./inspect.ts";
import { hangUp, parameterTypes } from "./internals.ts";
import { spelling } from "./spelling.ts";
import { rowsTask } from "./tasks.ts";
import { CHANGES, COMMITS, checkStatement, FLEETING, REPORTS, startOf } from "./text.ts";
import { traits } from "./traits.ts";
import { Types } from "./types.ts";
import { losesOffset, needsType, toParameter } from "./values.ts";

/** These choose only how values are written. The time zone, which changes what a query means, stays the database's. */
const SETTINGS = "SET LOCAL DateStyle = 'ISO'; SET LOCAL bytea_output = 'hex'; SET LOCAL extra_float_digits = 3";
const SUPERUSER =
  "This role is a superuser, whose queries can read the server's files and call any function. Give the URL a role with only the rights it needs.";
const [NOT_IN_TRANSACTION, NOT_PERMITTED, READ_ONLY] = ["25001", "42501", "25006"];
const MAX_NOTICES = 10;

/** Until COMMIT is sent, any failure rolls a statement back. One that runs `alone` has no such cover. */
type Stage = "undoable" | "committing" | "alone";

export function postgresDriver(pg: typeof Pg, configs: Pg.ClientConfig[]): Driver {
  const connections = new Connections(pg, configs);
  const types = new Types();

  function explain(error: unknown, { write, sql }: Statement, stage: Stage): SluiceError {
    if (error instanceof SluiceError)
      return stage === "alone" && !error.answered ? Object.assign(error, { unanswered: true }) : error;
    const counts = /supplies (\d+) parameters.* requires (\d+)/.exec(messageOf(error));
    if (counts) return wrongCount(Number(counts[2]), Number(counts[1]));
    // These classes end the connection, and may do so after the commit.
    if (!(error instanceof pg.DatabaseError) || /^(08|57P)/.test(error.code ?? ""))
      return new SluiceError("unavailable", `PostgreSQL: ${messageOf(error)}`, { unanswered: stage !== "undoable" });
    if (/multiple commands/.test(error.message))
      return new SluiceError("invalid_arguments", "Give one SQL statement per call. Nothing was run.");
    // The server has refused already. The text only chooses the wording.
    if (!write && (error.code === READ_ONLY || CHANGES.test(startOf(sql)) || /data-modifying/.test(error.message)))
      return new SluiceError(
        "denied",
        'This operation only reads. Changes go through "execute", on a writable source.',
      );
    // Errors of syntax, names and rights come before any work, unless they come from inside a procedure.
    const partly = stage === "alone" && (error.where !== undefined || !/^(42|3[DF])/.test(error.code ?? ""));
    const caution = partly && "It ran outside a transaction, so a part of it may have taken effect.";
    const message = [`PostgreSQL: ${error.message}.`, error.detail, error.hint, caution].filter(Boolean).join(" ");
    return new SluiceError("upstream_error", message, { data: { sqlState: error.code }, unanswered: partly });
  }

  async function valuesFor(client: Pg.Client, text: string, params: unknown[], call: SqlCall): Promise<unknown[]> {
    if (!params.some(needsType)) return params.map((param) => toParameter(param));
    const wanted = await types.of(client, await parameterTypes(client, text));
    if (wanted.length !== params.length) throw wrongCount(wanted.length, params.length);
    const shifted = wanted.findIndex((type, at) => losesOffset(params[at], type));
    if (shifted >= 0)
      call.warn(`PostgreSQL drops the offset of "${params[shifted]}", since its type has no time zone.`);
    return params.map((param, at) => toParameter(param, wanted[at]));
  }

  async function perform(
    client: Pg.Client,
    statement: Statement,
    call: SqlCall,
    enter: (stage: Stage) => void,
  ): Promise<StatementResult> {
    const { sql, params, blind, bounds, write, maxRows, maxMb } = statement;
    const start = startOf(sql);
    const begin = `BEGIN ${write ? "" : "READ ONLY"}; ${SETTINGS}`;
    // A cursor takes only a query, which rules out COPY and DO, and it stops at the row limit.
    const cursor = !write && !REPORTS.test(start);
    const text = cursor ? `DECLARE sluice NO SCROLL CURSOR FOR ${start}` : sql;
    await client.query(begin);
    const values = await valuesFor(client, text, params, call);
    const send = (text: string, given = values): Promise<Received> => {
      call.signal.throwIfAborted();
      return exchange(pg, client, text, given, statement);
    };
    const read = async ({ texts, fields, ...rest }: Received): Promise<StatementResult> => {
      const [names, ids] = [fields.map(({ name }) => name), fields.map(({ dataTypeID }) => dataTypeID)];
      const rows = await call.compute(rowsTask, texts.length * 5, texts, names, await types.of(client, ids), maxMb);
      return { ...rest, rows };
    };
    const alone = async (): Promise<StatementResult> => {
      await client.query("ROLLBACK");
      call.signal.throwIfAborted();
      enter("alone");
      return read(await send(text)).catch(afterSuccess);
    };
    if (!write) {
      const first = await send(text);
      return read(cursor ? await send(`FETCH ${maxRows + 1} FROM sluice`, []) : first);
    }
    if (COMMITS.test(start)) return alone();
    const select = async (query: Built): Promise<StatementResult> =>
      read(await send(query.sql, await valuesFor(client, query.sql, query.params, call)));
    const found = bounds && (await select(bounds.select));
    if (bounds && found) checkFound(bounds, found, bounds.referrers && (await select(bounds.referrers)));
    let received: Received;
    try {
      received = await send(text);
    } catch (error) {
      const refusal = error instanceof pg.DatabaseError && error.where === undefined && error.code;
      if (refusal === NOT_IN_TRANSACTION) return alone();
      if (refusal !== NOT_PERMITTED || !blind) throw error;
      await client.query(`ROLLBACK; ${begin}`);
      received = await send(blind);
    }
    const response = { ...(await read(received)), found: found?.rows };
    if (bounds && found) checkWritten(bounds, found, response);
    call.signal.throwIfAborted();
    enter("committing");
    await client.query("COMMIT");
    if (FLEETING.test(start))
      call.warn("That lasted only for its own statement: no setting, lock or temporary table reaches the next call.");
    return response;
  }

  /** A request that comes just before its query is lost, so it is repeated while the work goes on. */
  async function stop({ client, cancel }: Connection, work: Promise<unknown>): Promise<void> {
    const ended = work.then(
      () => true,
      () => true,
    );
    for (let tries = 0; tries < 3; tries++) {
      await cancel();
      if (await within(500, ended)) break;
    }
    hangUp(client);
  }

  return {
    dialect: "PostgreSQL",
    placeholder: (n) => `$${n}`,
    numbered: (n) => `$${n}`,
    comparison,
    stored,
    spelling,
    lock: " FOR UPDATE",
    traits,
    async inspect() {
      const { client } = await connections.take();
      try {
        const [role] = (await client.query("SHOW is_superuser")).rows;
        return { tables: await readTables(client, types), warnings: role.is_superuser === "on" ? [SUPERUSER] : [] };
      } finally {
        client.release();
      }
    },
    async run(statement, call) {
      checkStatement(startOf(statement.sql));
      const connection = await connections.take();
      const { client } = connection;
      let stage: Stage = "undoable";
      let stopping: Promise<void> | undefined;
      let notices = 0;
      // This is how the server says that a GRANT or a VACUUM did nothing.
      const notice = ({ code, message = "" }: { code?: string; message?: string }): void => {
        if (code?.startsWith("01") && notices++ < MAX_NOTICES) call.warn(`PostgreSQL: ${clip(message, 500)}`);
      };
      client.on("notice", notice);
      const work = perform(client, statement, call, (next) => {
        stage = next;
      });
      const abort = (): void => {
        stopping = stop(connection, work);
      };
      call.signal.addEventListener("abort", abort);
      try {
        return await work;
      } catch (error) {
        if (!(error instanceof pg.DatabaseError) && !stopping) {
          // Rows may still be coming, and must not be read. The server stops once it cannot send them.
          hangUp(client);
          stopping = connection.cancel();
        }
        throw explain(error, statement, stage);
      } finally {
        call.signal.removeEventListener("abort", abort);
        client.off("notice", notice);
        if (stopping) void stopping.then(() => client.release(true));
        // Settings and session locks must not reach the next caller.
        else
          await client
            .query("ROLLBACK")
            .then(() => client.query("DISCARD ALL"))
            .then(
              () => client.release(),
              () => client.release(true),
            );
      }
    },
    close: () => connections.close(),
  };
}
