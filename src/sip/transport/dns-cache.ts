import type { Clock } from '../clock.js';
import type { Answer } from './dns.js';

/** Node.js does not give the TTL of SRV records, nor of what the system resolves. */
const DEFAULT_TTL_MS = 30_000;
const NEGATIVE_TTL_MS = 5000;
const MAX_NAMES = 4096;

interface Entry<Item> {
  /** Undefined until the first answer or failure. */
  records: readonly Item[] | undefined;
  expires: number;
  readonly askedAt: number;
  first: Promise<void>;
}

/**
 * Only the first answer for a name is waited for. After that the last answer is used at once while a new one is fetched,
 * and it stays in use for as long as the servers fail.
 */
export class DnsCache<Item> {
  private readonly entries = new Map<string, Entry<Item>>();

  constructor(
    private readonly clock: Clock,
    private readonly ask: (name: string) => Promise<Answer<Item>>,
  ) {}

  /** Undefined if there is no answer `timeoutMs` after the name was first asked for. */
  get(name: string, timeoutMs: number): Promise<readonly Item[] | undefined> {
    const entry = this.entries.get(name) ?? this.add(name);
    if (entry.expires <= this.clock.now()) void this.refresh(name, entry);
    const waitMs = entry.askedAt + timeoutMs - this.clock.now();
    if (entry.records || waitMs <= 0) return Promise.resolve(entry.records);
    return new Promise((resolve) => {
      const timer = this.clock.after(waitMs, () => resolve(undefined));
      void entry.first.then(() => {
        timer.cancel();
        resolve(entry.records);
      });
    });
  }

  private add(name: string): Entry<Item> {
    const [oldest] = this.entries.keys();
    if (oldest !== undefined && this.entries.size >= MAX_NAMES) this.entries.delete(oldest);
    const entry: Entry<Item> = {
      records: undefined,
      expires: Infinity,
      askedAt: this.clock.now(),
      first: Promise.resolve(),
    };
    entry.first = this.refresh(name, entry);
    this.entries.set(name, entry);
    return entry;
  }

  private async refresh(name: string, entry: Entry<Item>): Promise<void> {
    entry.expires = Infinity;
    let ttlMs = NEGATIVE_TTL_MS;
    try {
      const { records, ttlSeconds } = await this.ask(name);
      entry.records = records;
      if (records.length > 0) ttlMs = ttlSeconds === undefined ? DEFAULT_TTL_MS : ttlSeconds * 1000;
    } catch {
      // The old records stand.
      entry.records ??= [];
    }
    entry.expires = this.clock.now() + ttlMs;
  }
}
