import { randomBytes, randomInt } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { networkInterfaces } from 'node:os';
import type { IpsecAlgorithm } from '../../config/roles/ipsec.js';
import { type Address, canonicalAddress, familyOf } from '../../sip/address.js';
import type { Clock } from '../../sip/clock.js';
import { IpBatch } from './ip-batch.js';
import type { Association, EspKeys, Kernel, Succession } from './kernel.js';
import { expandKeys } from './keys.js';
import {
  addPolicy,
  addState,
  blockClearText,
  deletePolicy,
  deleteState,
  type Entry,
  LIST_POLICIES,
  LIST_STATES,
  markOf,
  readEntry,
} from './xfrm-text.js';

const MAX_WAITING = 4000;
const DELETIONS_PER_RUN = 1000;

const same = (one: Address, other: Address): boolean => one.address === other.address && one.port === other.port;

const isOn = (ports: readonly Address[], { from, to, direction }: Entry): boolean =>
  ports.some((port) => (direction !== 'in' && same(from, port)) || (direction !== 'out' && same(to, port)));

const idOf = ({ from, to, spi }: Entry | Association): string =>
  `${from.address} ${from.port} ${to.address} ${to.port} ${spi}`;

/** Those that have both their policy and their state. */
function associationsIn(entries: readonly Entry[]): Association[] {
  const states = new Set(entries.filter(({ direction }) => !direction).map(idOf));
  return entries.flatMap((entry) => {
    const { direction, from, to, spi } = entry;
    return direction && states.has(idOf(entry)) ? [{ direction, from, to, spi }] : [];
  });
}

function advise(error: unknown): Error {
  const { code, message } = error as NodeJS.ErrnoException;
  if (code === 'ENOENT') return new Error('the command ip was not found; install iproute2');
  if (/not permitted|permission denied/i.test(message)) {
    return new Error(
      'the process lacks CAP_NET_ADMIN; give it that (Docker: --cap-add NET_ADMIN, as root; ' +
        'systemd: AmbientCapabilities=CAP_NET_ADMIN)',
    );
  }
  if (/not supported/i.test(message)) {
    return new Error(`the kernel has no IPsec (${message}); load the module xfrm_user on the host`);
  }
  return new Error(`ip xfrm failed: ${message}`);
}

/** Where these are set, as they are on `lo` for IPv4, the kernel sends and takes clear text in spite of every policy. */
async function checkInterface(address: string): Promise<void> {
  const holders = Object.entries(networkInterfaces())
    .filter(([, all]) => all?.some((one) => canonicalAddress(one.address) === address))
    .map(([name]) => name.replace(/:.*/, ''));
  for (const name of ['all', ...(holders.length === 0 && address.startsWith('127.') ? ['lo'] : holders)]) {
    for (const setting of ['disable_policy', 'disable_xfrm']) {
      const key = `net/ipv${familyOf(address)}/conf/${name}/${setting}`;
      const value = await readFile(`/proc/sys/${key}`, 'utf8').catch(() => '0');
      if (Number(value) !== 0) throw new Error(`IPsec is turned off for ${address}; run: sysctl -w ${key}=0`);
    }
  }
}

/** The IPsec of Linux. It touches only what bears our mark and is on a port that this node has, or had. */
export class Xfrm implements Kernel {
  private readonly ip: IpBatch;
  private readonly installed = new WeakSet<readonly Association[]>();
  private ports: readonly Address[] = [];
  private waiting = 0;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(clock: Clock) {
    this.ip = new IpBatch(clock);
  }

  open(
    ports: readonly Address[],
    algorithms: readonly IpsecAlgorithm[],
    { node, keep }: Succession = {},
  ): Promise<IpsecAlgorithm[]> {
    const advised = (error: unknown): Promise<never> => Promise.reject(advise(error));
    return this.inTurn(async () => {
      if (process.platform !== 'linux') throw new Error('it needs Linux');
      const entries = await this.list(() => true).catch(advised);
      for (const address of new Set(ports.map((one) => one.address))) await checkInterface(address);
      this.ports = ports;

      const mark = markOf(node ?? JSON.stringify(ports));
      const blocks = entries.filter((entry) => entry.blocks);
      const block = (port: Address): string[] =>
        blockClearText(port, mark, (way) =>
          blocks.some((one) => one.direction === way && isOn([port], one)) ? 'update' : 'add',
        );
      await this.ip.run(ports.flatMap(block)).catch(advised);

      const left = entries.filter((entry) => !entry.blocks && isOn(ports, entry));
      const kept = keep?.(associationsIn(left)) ?? [];
      for (const associations of kept) this.installed.add(associations);
      const staying = new Set(kept.flat().map(idOf));
      const former = blocks
        .filter((one) => one.spi === mark && !isOn(ports, one))
        .map(({ direction, from, to }) => (direction === 'in' ? to : from));
      const stale = [
        ...left.filter((entry) => !staying.has(idOf(entry))),
        ...entries.filter((entry) => isOn(former, entry) && !isOn(ports, entry)),
      ];
      await this.delete(stale).catch(advised);
      return this.probe(algorithms);
    });
  }

  install(associations: readonly Association[], keys: EspKeys): Promise<void> {
    if (this.waiting >= MAX_WAITING) return Promise.reject(new Error('too many changes are waiting for the kernel'));
    const commands = [...associations.map((one) => addState(one, keys)), ...associations.map(addPolicy)];
    const attempt = this.inTurn(async () => {
      if (this.ports.length === 0) throw new Error('IPsec has been shut down');
      await this.ip.run(commands);
      this.installed.add(associations);
    });
    // A turn of its own, so that the phone's answer does not wait for it. What stood in the way may be another program's,
    // so nothing is deleted unseen.
    this.inTurn(async () => {
      if (!this.installed.has(associations) && this.ports.length > 0) await this.sweepOf(associations);
    }).catch(() => undefined);
    return attempt;
  }

  remove(associations: readonly Association[]): Promise<void> {
    return this.inTurn(async () => {
      if (!this.installed.delete(associations) || this.ports.length === 0) return;
      const commands = [...associations.map(deletePolicy), ...associations.map(deleteState)];
      await this.ip.run(commands).catch(() => this.sweepOf(associations));
    });
  }

  close(): Promise<void> {
    return this.inTurn(async () => {
      const sweep = (): Promise<void> => this.sweep((entry) => isOn(this.ports, entry));
      try {
        // Twice, since the signal that stops us may have ended `ip` as well.
        if (this.ports.length > 0) await sweep().catch(sweep);
      } finally {
        this.ports = [];
        this.ip.close();
      }
    });
  }

  leave(): Promise<void> {
    return this.inTurn(() => {
      this.ports = [];
      this.ip.close();
      return Promise.resolve();
    });
  }

  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    this.waiting++;
    const result = this.queue.then(work).finally(() => this.waiting--);
    this.queue = result.catch(() => undefined);
    return result;
  }

  /** An algorithm counts if a state can be made with it at every address. */
  private async probe(algorithms: readonly IpsecAlgorithm[]): Promise<IpsecAlgorithm[]> {
    const places = [...new Map(this.ports.map((port) => [port.address, port])).values()];
    const trials = places.map((at): Association => ({
      direction: 'in',
      from: at,
      to: at,
      spi: randomInt(256, 2 ** 31),
    }));
    const available: IpsecAlgorithm[] = [];
    let cause = '';
    for (const algorithm of algorithms) {
      const keys = expandKeys(algorithm, { ck: randomBytes(16), ik: randomBytes(16) });
      await this.ip.run(trials.flatMap((one) => [addState(one, keys), deleteState(one)])).then(
        () => available.push(algorithm),
        (error: unknown) => (cause ||= (error as Error).message),
      );
    }
    if (available.length > 0) return available;
    const esp = [...new Set(places.map(({ address }) => `esp${familyOf(address)}`))].join(', ');
    throw new Error(
      `the kernel has no ESP for any of the algorithms (${cause}); load the modules ${esp}, authenc, hmac, cbc and echainiv on the host`,
    );
  }

  private sweepOf(associations: readonly Association[]): Promise<void> {
    return this.sweep((entry) => associations.some(({ from, to }) => same(from, entry.from) && same(to, entry.to)));
  }

  private async sweep(matches: (entry: Entry) => boolean): Promise<void> {
    await this.delete(await this.list(matches));
  }

  /** The listing of states leaves their keys out. */
  private async list(matches: (entry: Entry) => boolean): Promise<Entry[]> {
    const entries: Entry[] = [];
    for (const command of [LIST_POLICIES, LIST_STATES]) {
      await this.ip.list(command, (line) => {
        const entry = readEntry(line);
        if (entry && matches(entry)) entries.push(entry);
      });
    }
    return entries;
  }

  private async delete(entries: readonly Entry[]): Promise<void> {
    const deletions = entries.map(({ deletion }) => deletion);
    // At least once, which has `ip` running again before a phone waits for it.
    do await this.ip.run(deletions.splice(0, DELETIONS_PER_RUN));
    while (deletions.length > 0);
  }
}
