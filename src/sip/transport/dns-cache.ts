import type { Clock } from '../clock.js';
import type { Answer } from './dns.js';

/** Node.js does not give the TTL of SRV records, nor of what the system resolves. */
const DEFAULT_TTL_MS = 30_000;
const NEGATIVE_TTL_MS = 5000;
const MAX_NAMES = 4096;

interface Entry<Item> {
  /** Undefined until the first answer, or until the wait for it has ended. */
  records: readonly Item[] | undefined;
  expires: number;
  first: Promise<readonly Item[]>;
}

/**
 * Only the first use of a name waits, and no longer than `patienceMs`. After that the last answer is used at once while
 * a new one is fetched, and it stays in use for as long as the servers fail.
 */
export class DnsCache<Item> {
  private readonly entries = new Map<string, Entry<Item>>();

  constructor(
    private readonly clock: Clock,
    private readonly ask: (name: string) => Promise<Answer<Item>>,
    private readonly patienceMs: number,
  ) {}

  get(name: string): Promise<readonly Item[]> {
    const entry = this.entries.get(name);
    if (!entry) return this.add(name).first;
    if (entry.expires <= this.clock.now()) void this.refresh(name, entry);
    return entry.records ? Promise.resolve(entry.records) : entry.first;
  }

  private add(name: string): Entry<Item> {
    const [oldest] = this.entries.keys();
    if (oldest !== undefined && this.entries.size >= MAX_NAMES) this.entries.delete(oldest);
    const entry: Entry<Item> = { records: undefined, expires: Infinity, first: Promise.resolve([]) };
    entry.first = new Promise((resolve) => {
      const settle = (): void => resolve((entry.records ??= []));
      const timer = this.clock.after(this.patienceMs, settle);
      void this.refresh(name, entry).then(() => {
        timer.cancel();
        settle();
      });
    });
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
    }
    entry.expires = this.clock.now() + ttlMs;
  }
}
