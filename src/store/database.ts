export type Parameter = string | number | null;

export interface Statement {
  sql: string;
  params: Parameter[];
  /** Fails the whole batch, with this message, when the statement changes no row. */
  mustChange?: string;
}

/** What the store needs of a database. The store's SQL runs unchanged on each; parameters are written `?`. */
export interface Database {
  /** Names this process in the rows that it holds. */
  readonly owner: string;
  /** Whether other machines read it, and so must see a run as soon as its caller does. */
  readonly shared: boolean;
  query<Row>(sql: string, params?: Parameter[]): Promise<Row[]>;
  /** One transaction. A durable one is on disk when the promise resolves. */
  batch(statements: Statement[], durable?: boolean): Promise<void>;
  isAlive(owner: string): Promise<boolean>;
  /** Clears the copies of deleted rows that the database keeps for itself. */
  scrub?(): void;
  /** Tells the other nodes of a change, where there can be any. */
  notify?(notice: string): Promise<void>;
  listen?(listener: (notice: string) => void): void;
  close(): Promise<void>;
}
