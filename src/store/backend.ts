import type { SentRecord } from './record.js';

export interface BackendUser {
  /** The text of a record that some node has written, perhaps this one. */
  changed(text: string): void;
  /** The link is of no more use. */
  lost(error: Error): void;
}

/** One connection to the place where nodes share their records. After any failure it is closed and another is made. */
export interface Link {
  open(): Promise<void>;
  /** The text of every record, some at a time. */
  read(): AsyncIterable<readonly string[]>;
  /** Stores each record unless a later one is there, and tells every node. */
  write(records: readonly SentRecord[]): Promise<void>;
  /** The same for one record, unless the one that is there has a value. If it is not stored, the text of that one. */
  claim(record: SentRecord): Promise<string | undefined>;
  /** Resolves once the server that has this record answers. It changes nothing. */
  ping(table: string, key: string): Promise<void>;
  /** Rejects unless writing works and changes arrive. Resolves with what may have cost records since the last check. */
  check(): Promise<string | undefined>;
  close(): void;
}

export type Backend = (node: string, user: BackendUser) => Link;
