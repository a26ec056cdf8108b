import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { AddressSet } from '../../../src/sip/address.js';
import { createRequest } from '../../../src/sip/message/build.js';
import { Stack } from '../../../src/sip/stack.js';
import { ConnectionPool, NEWCOMER_MS, REVIEW_MS } from '../../../src/sip/transport/connection-pool.js';
import { systemNetwork } from '../../../src/sip/transport/system-network.js';
import { selfSigned } from '../../support/certificate.js';
import { ManualClock } from '../../simulator/clock.js';
import { command, needs } from '../../support/needs.js';
import { simDns } from '../../simulator/network.js';

const until = (check) => vi.waitFor(check, { timeout: 20_000, interval: 2 });

describe('the order in which connections make room', () => {
  function poolOf(limit, worths = {}) {
    const clock = new ManualClock();
    const worth = vi.fn((name) => worths[name]);
    const pool = new ConnectionPool(limit, clock, worth);
    const speak = (...names) => names.forEach((name) => (pool.add(name), pool.heard(name)));
    function evict() {
      const name = pool.leastNeeded();
      pool.delete(name);
      return name;
    }
    return { clock, pool, worth, speak, evict };
  }

  it('is silent, unregistered, registered, newly opened; each by age; and never a call', async () => {
    const { clock, pool, speak, evict } = poolOf(10, { call: 'call', r1: 'registration', r2: 'registration' });
    speak('call', 'r2', 'u2', 'r1', 'u1');
    for (const name of ['s1', 's2']) pool.add(name);
    await clock.advance(NEWCOMER_MS);
    for (const name of ['r2', 'u2']) pool.heard(name);
    pool.add('new');
    expect(Array.from({ length: 8 }, evict)).toEqual(['s1', 's2', 'u1', 'u2', 'r1', 'r2', 'new', undefined]);
  });

  it('follows a call that begins or ends without a message from the phone', async () => {
    const worths = { a: 'call', b: 'registration', c: undefined, d: 'registration' };
    const { clock, speak, evict } = poolOf(4, worths);
    speak('a', 'b', 'c', 'd');
    expect(evict()).toBe('c');
    Object.assign(worths, { a: undefined, b: 'call' });
    expect(evict()).toBe('d');
    await clock.advance(REVIEW_MS);
    expect([evict(), evict()]).toEqual(['a', undefined]);
  });

  it('lets a flood displace a tenth of the registered, and gives a newcomer that many arrivals to speak in', () => {
    const names = Array.from({ length: 1000 }, (_, index) => `phone${index}`);
    const { pool, speak, evict } = poolOf(1000, Object.fromEntries(names.map((name) => [name, 'registration'])));
    speak(...names);
    const evicted = Array.from({ length: 5000 }, (_, index) => [evict(), pool.add(index)][0]);
    expect(evicted.filter((name) => typeof name === 'string')).toHaveLength(101);
    expect(evicted.at(-1)).toBe(4999 - 101);
  });

  it.each(['call', 'registration'])('does not search a table full of %ss for each connection of a flood', (kind) => {
    const names = Array.from({ length: 20_000 }, (_, index) => `phone${index}`);
    const { speak, evict, worth } = poolOf(20_000, Object.fromEntries(names.map((name) => [name, kind])));
    speak(...names);
    for (let index = 0; index < 20_000; index++) if (evict() !== undefined) speak(index);
    expect(worth.mock.calls.length).toBeLessThan(3 * 20_000);
  });
});

describe.each([
  ['tcp', 'connections'],
  ['tcp', 'connectionsPerAddress'],
  ['tls', 'connections'],
  ['tls', 'connectionsPerAddress'],
])('on %s sockets, at the limit of three %s', (transport, key) => {
  needs(transport === 'tls' && command('openssl'));

  /** Answers OPTIONS, lets an INVITE ring and ignores a MESSAGE. Loopback has no limit of its own, so it sees 127.0.0.x as 192.0.2.x. */
  async function start() {
    const [clock, flows, events, ringing] = [new ManualClock(), [], [], []];
    const credentials = transport === 'tls' ? selfSigned('IP:127.0.0.1') : undefined;
    let accepted = 0;
    const listen = (at, secure, accept) =>
      systemNetwork.listen(at, secure, (stream, { address, port }) => {
        accept(stream, { address: address.replace('127.0.0', '192.0.2'), port });
        accepted++;
      });
    const stack = new Stack({
      clock,
      network: { ...systemNetwork, listen },
      dns: simDns(),
      tls: credentials,
      trusted: new AddressSet(['192.0.2.9']),
      limits: { connections: 100, connectionsPerAddress: 100, idleConnectionMs: 7_200_000, [key]: 3 },
      emit: (event) => events.push(event),
    });
    onTestFinished(() => stack.close());
    stack.core = {
      request(request, source, transaction) {
        flows.push(source);
        if (request.method === 'MESSAGE') return transaction.ignore();
        transaction.respond(stack.response(request, request.method === 'INVITE' ? 180 : 200));
        if (request.method === 'INVITE') ringing.push(() => transaction.respond(stack.response(request, 486)));
      },
    };
    const listener = await stack.transport.listen({ transport, address: '127.0.0.1', port: 0 });

    async function connect(method?, localAddress = '127.0.0.2') {
      const [options, before] = [{ host: '127.0.0.1', port: listener.port, localAddress }, accepted];
      const socket = credentials ? tls.connect({ ...options, ca: credentials.cert }) : net.connect(options);
      const peer = { text: '', closed: new Promise((closed) => socket.once('close', closed)), flow: undefined };
      socket.on('data', (chunk) => (peer.text += chunk)).on('error', () => {});
      onTestFinished(() => void socket.destroy());
      await Promise.all([once(socket, 'connect'), until(() => expect(accepted).toBe(before + 1))]);
      if (!method) return peer;
      const heard = flows.length;
      socket.write(`${method} sip:h SIP/2.0\r\nv: SIP/2.0/TCP h;branch=z9hG4bK${before}\r\nCSeq: 1 ${method}\r\n\r\n`);
      await until(() => expect(flows).toHaveLength(heard + 1));
      return Object.assign(peer, { flow: flows.at(-1) });
    }
    const areOpen = (...peers) => peers.map(({ flow }) => stack.transport.existingConnection(flow) !== undefined);
    return { stack, clock, events, ringing, connect, areOpen };
  }

  it('the silent one goes, then the idle one, then the registered one, and each newcomer is served', async () => {
    const { stack, clock, connect, areOpen } = await start();
    const [registered, idle, silent] = [await connect('OPTIONS'), await connect('OPTIONS'), await connect()];
    stack.transport.worth = ({ port }) => (port === registered.flow.port ? 'registration' : undefined);
    await clock.advance(NEWCOMER_MS);
    for (const next of [silent, idle, registered]) {
      const caller = await connect('INVITE');
      await next.closed;
      await until(() => expect(caller.text).toMatch(/^SIP\/2.0 180/));
      expect([stack.transport.connectionCount, ...areOpen(registered)]).toEqual([3, next !== registered]);
    }
  });

  it('a call and a pending transaction of either side stay, until they end', async () => {
    const { stack, clock, ringing, connect, areOpen } = await start();
    const [talking, calling, asked] = [await connect('OPTIONS'), await connect('INVITE'), await connect('OPTIONS')];
    stack.transport.worth = ({ port }) => (port === talking.flow.port ? 'call' : undefined);
    await clock.advance(60_000);
    stack.send(
      createRequest('INFO', 'sip:h', { from: '<sip:a@b>', to: '<sip:a@b>', callId: '1', cseq: 1 }),
      asked.flow,
    );
    await (
      await connect()
    ).closed;
    expect(areOpen(talking, calling, asked)).toEqual([true, true, true]);
    ringing[0]();
    await clock.advance(REVIEW_MS);
    await connect('INVITE');
    expect(areOpen(talking, calling, asked)).toEqual([true, false, true]);
  });

  it('a request that is never answered keeps its connection for 32 s only', async () => {
    const { clock, connect, areOpen } = await start();
    const peers = [await connect('MESSAGE'), await connect('MESSAGE'), await connect('MESSAGE')];
    await (
      await connect()
    ).closed;
    await clock.advance(32_000);
    await connect('OPTIONS');
    expect(areOpen(...peers)).toEqual([false, true, true]);
  });

  it("a trusted peer's stays, and another address's goes only for the total", async () => {
    const { connect, areOpen } = await start();
    const others = [await connect('OPTIONS', '127.0.0.9'), await connect('OPTIONS', '127.0.0.3')];
    for (let count = 0; count < 6; count++) await connect('OPTIONS');
    expect(areOpen(...others)).toEqual([true, key !== 'connections']);
  });

  it('room is made even if the role throws when asked', async () => {
    const { stack, events, connect } = await start();
    stack.transport.worth = () => expect.unreachable();
    for (let count = 0; count < 4; count++) await connect('OPTIONS');
    expect([stack.transport.connectionCount, events[0].type]).toEqual([3, 'exception']);
  });
});
