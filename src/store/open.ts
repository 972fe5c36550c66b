import { join } from "node:path";
import { openSqlite } from "./sqlite.ts";
import { Store } from "./store.ts";

export interface StoreOptions {
  type: "sqlite" | "postgres";
  url?: string;
  schema: string;
  connections: number;
}

export async function openStore({ type, url = "", ...rest }: StoreOptions, stateDir: string): Promise<Store> {
  return new Store(
    type === "sqlite"
      ? await openSqlite(join(stateDir, "store.db"))
      : await (await import("./postgres.ts")).openPostgres({ url, ...rest }),
  );
}
