import { randomInt } from "node:crypto";
import type pg from "pg";
import { messageOf, SluiceError, systemCode } from "../core/errors.ts";
import { loadOptional } from "../system/optional.ts";
import type { Database, Parameter, Statement } from "./database.ts";
import { MIGRATIONS, pendingMigrations } from "./migrations.ts";

/** The first halves of our advisory locks' keys. */
const MIGRATING = 0x534c4301;
const NODE = 0x534c4302;
const RECONNECT_MS = 500;
/** How long nodes have to take their locks again after a restart. It is more than a try to connect can take. */
const REJOIN_MS = 8000;

export interface PostgresOptions {
  url: string;
  schema: string;
  connections: number;
}

function unavailable(error: unknown): SluiceError {
  return error instanceof SluiceError
    ? error
    : new SluiceError("unavailable", `The store's database failed: ${messageOf(error) || systemCode(error)}`);
}

/**
 * A node holds an advisory lock on one connection for as long as it lives. PostgreSQL frees it when that connection
 * goes, so other nodes learn of a death from the database itself, with no heartbeat and no clock.
 */
class Postgres implements Database {
  readonly owner = String(randomInt(1, 2 ** 31));
  readonly shared = true;
  readonly #driver: typeof pg;
  readonly #config: pg.ClientConfig;
  readonly #schema: string;
  readonly #pool: pg.Pool;
  readonly #prepared = new Map<string, { name: string; text: string }>();
  readonly #listeners: ((notice: string) => void)[] = [];
  #presence: pg.Client | undefined;
  #retry: NodeJS.Timeout | undefined;
  #closed = false;
  #lostAt = 0;

  constructor(driver: typeof pg, { url, schema, connections }: PostgresOptions) {
    this.#driver = driver;
    this.#schema = schema;
    this.#config = {
      connectionString: url,
      application_name: "sluice",
      // Keep-alives free the lock of a node whose machine vanished without closing its connections.
      options: `-c search_path=${schema} -c tcp_keepalives_idle=10 -c tcp_keepalives_interval=5 -c tcp_keepalives_count=3`,
      connectionTimeoutMillis: 5000,
      query_timeout: 30_000,
      keepAlive: true,
      types: {
        getTypeParser: (oid, format) =>
          oid === driver.types.builtins.INT8 ? Number : driver.types.getTypeParser(oid, format),
      },
    };
    this.#pool = new driver.Pool({ ...this.#config, max: connections });
    // A connection that breaks is dropped from the pool, and its query, if it has one, fails by itself.
    this.#pool.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));
  }

  async open(): Promise<void> {
    await this.#transaction(async (client) => {
      await client.query("SELECT pg_advisory_xact_lock($1, 0)", [MIGRATING]);
      const known = await client.query("SELECT 1 FROM pg_namespace WHERE nspname = $1", [this.#schema]);
      if (!known.rowCount) await client.query(`CREATE SCHEMA ${this.#schema}`);
      await client.query("CREATE TABLE IF NOT EXISTS format (version INTEGER NOT NULL)");
      const version = Number((await client.query("SELECT max(version) AS version FROM format")).rows[0]?.version ?? 0);
      const steps = pendingMigrations(version, `The database's schema ${this.#schema}`);
      for (const step of steps) await client.query(step);
      if (steps.length) await client.query("INSERT INTO format VALUES ($1)", [MIGRATIONS.length]);
    });
    await this.#announce();
  }

  async #announce(): Promise<void> {
    const client = new this.#driver.Client(this.#config);
    const again = (): void => {
      if (this.#presence !== client || this.#closed) return;
      this.#presence = undefined;
      this.#lostAt = Date.now();
      void client.end().catch(() => {});
      this.#retry = setTimeout(() => this.#announce().catch(() => {}), RECONNECT_MS);
    };
    this.#presence = client;
    client.on("error", again).on("end", again);
    client.on("notification", ({ payload = "" }) => {
      if (!payload.startsWith(`${this.owner} `))
        for (const listener of this.#listeners) listener(payload.slice(payload.indexOf(" ") + 1));
    });
    try {
      await client.connect();
      await client.query(`SELECT pg_advisory_lock(${NODE}, ${this.owner}); LISTEN ${this.#schema}`);
    } catch (error) {
      again();
      throw unavailable(error);
    }
  }

  #statement(sql: string, params: Parameter[]): pg.QueryConfig {
    let count = 0;
    const prepared = this.#prepared.get(sql) ?? {
      name: `s${this.#prepared.size}`,
      text: sql.replaceAll("?", () => `$${++count}`),
    };
    this.#prepared.set(sql, prepared);
    // PostgreSQL's text cannot hold NUL. Payloads are JSON, which escapes it; a name that has one matches nothing anyway.
    return {
      ...prepared,
      values: params.map((value) => (typeof value === "string" ? value.replaceAll("\0", "\ufffd") : value)),
    };
  }

  async query<Row>(sql: string, params: Parameter[] = []): Promise<Row[]> {
    try {
      return (await this.#pool.query(this.#statement(sql, params))).rows;
    } catch (error) {
      throw unavailable(error);
    }
  }

  async #transaction(work: (client: pg.PoolClient) => Promise<void>): Promise<void> {
    let client: pg.PoolClient | undefined;
    try {
      client = await this.#pool.connect();
      await client.query("BEGIN");
      await work(client);
      await client.query("COMMIT");
      client.release();
    } catch (error) {
      // Closing the connection rolls back, whatever state it is in.
      client?.release(true);
      throw unavailable(error);
    }
  }

  batch(statements: Statement[], durable = false): Promise<void> {
    return this.#transaction(async (client) => {
      if (!durable) await client.query("SET LOCAL synchronous_commit = off");
      for (const { sql, params, mustChange } of statements) {
        const { rowCount } = await client.query(this.#statement(sql, params));
        if (mustChange && !rowCount) throw new SluiceError("unavailable", mustChange);
      }
    });
  }

  async isAlive(owner: string): Promise<boolean> {
    if (owner === this.owner) return true;
    const [row] = await this.query<{ free: boolean }>(`SELECT pg_try_advisory_xact_lock_shared(${NODE}, ?) AS free`, [
      Number(owner),
    ]);
    return !row?.free;
  }

  async restartedAt(): Promise<number | undefined> {
    const [row] = await this.query<{ ms: number }>(
      "SELECT (extract(epoch FROM clock_timestamp() - pg_postmaster_start_time()) * 1000)::bigint AS ms",
    );
    // A crash of one backend, or a failover, frees the locks with no new start. Our own lock went then too.
    const at = Math.max(Date.now() - (row?.ms ?? 0), this.#lostAt);
    return Date.now() - at < REJOIN_MS ? at : undefined;
  }

  async notify(notice: string): Promise<void> {
    await this.query("SELECT pg_notify(?, ?)", [this.#schema, `${this.owner} ${notice}`]);
  }

  listen(listener: (notice: string) => void): void {
    this.#listeners.push(listener);
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    clearTimeout(this.#retry);
    await Promise.allSettled([this.#presence?.end(), this.#pool.end()]);
  }
}

export async function openPostgres(options: PostgresOptions): Promise<Database> {
  const db = new Postgres((await loadOptional("pg", "The PostgreSQL store", () => import("pg"))).default, options);
  await db.open().catch(async (error: unknown) => {
    await db.close();
    throw error;
  });
  return db;
}
