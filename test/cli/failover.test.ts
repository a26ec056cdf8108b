import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { afterTest } from '../support/cleanup.js';
import { livePeer } from '../support/live-peer.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { until } from '../support/process.js';
import { APART, ONE_PROCESS, sipUri, startCore } from '../support/program.js';
import { SimPeer } from '../simulator/peer.js';
import { SDP } from '../simulator/sip-text.js';
import { systemNetwork } from '../../src/sip/transport/system-network.js';

const LARGE = SDP + 'a=padding:0123456789\r\n'.repeat(80);

/** A PSAP on UDP and TCP. Its connections pass a relay, which stands for a firewall and can send a real reset. */
async function startPsap(transport = 'udp') {
  const network = { ...systemNetwork, clock: { now: () => Date.now(), advance: async () => {} } };
  const [port, inner] = [await freePort(), await freePort()];
  network.listen = (at, ...rest) => systemNetwork.listen({ ...at, port: inner }, ...rest);
  const psap = await new SimPeer(network, { address: LOOPBACK, port, transport }).start({ tcp: true });
  const pairs = [];
  const relay = createServer((outer) => {
    const pair = [outer, connect(inner, LOOPBACK)];
    for (const [index, socket] of pair.entries()) {
      socket.setNoDelay(true).on('error', () => undefined);
      socket.on('data', (bytes) => pair.forgotten || pair[1 - index].write(bytes));
    }
    pairs.push(pair);
  });
  await once(relay.listen(port, LOOPBACK), 'listening');
  let alive = true;
  async function die() {
    if (!alive) return;
    alive = false;
    relay.close();
    for (const [outer] of pairs) outer.resetAndDestroy();
    await Promise.all([psap.socket.close(), psap.server.close()]);
  }
  afterTest(die);
  return Object.assign(psap, {
    target: sipUri('psap', port, transport),
    die,
    forget: () => pairs.forEach((pair) => (pair.forgotten = true)),
    invited: (count = 1) => until('an INVITE at the PSAP', () => psap.all('INVITE')[count - 1]),
  });
}

async function startWith(psaps, more = {}, layout = ONE_PROCESS) {
  const core = await startCore({ ecscf: { defaultPsap: psaps.map(({ target }) => target) }, ...more }, { layout });
  const causes = () => core.log().flatMap(({ event, cause }) => (event === 'target-failed' ? cause : []));
  return { core, causes, phone: await livePeer(core.ports.pcscf) };
}

const finalAt = (phone) => until('a final response', () => phone.received.find(({ status }) => status >= 200)?.status);

describe.each([
  ['udp', ONE_PROCESS],
  ['tcp', ONE_PROCESS],
  ['udp', APART],
])('a stall with the answer waiting on %s, %s', (transport, layout) => {
  test('that outlasts every timer of the call leaves it connected', async () => {
    const psap = await startPsap(transport);
    const { core, phone, causes } = await startWith([psap], {}, layout);
    await phone.invite('tel:112');
    const invite = await psap.invited();
    for (const { process } of core.processes) process.kill('SIGSTOP');
    await pause(100);
    // More than Node.js reads from a socket in one turn.
    for (let count = 0; count < 80; count++) psap.transmit('\r\n\r\n', { ...invite.source, transport });
    psap.respond(invite, 200, {}, SDP);
    await pause(5200);
    for (const { process } of core.processes) process.kill('SIGCONT');
    expect(await finalAt(phone)).toBe(200);
    await pause(200);
    expect([psap.all('BYE'), causes()]).toEqual([[], []]);
  });
});

test('a stall of 2 s does not take the call from a PSAP whose 180 is waiting', async () => {
  const [first, second] = [await startPsap(), await startPsap()];
  const { core, phone } = await startWith([first, second]);
  await phone.invite('tel:112');
  const invite = await first.invited();
  core.processes[0].process.kill('SIGSTOP');
  await pause(100);
  first.respond(invite, 180);
  await pause(2000);
  core.processes[0].process.kill('SIGCONT');
  await phone.next(180);
  expect([first.all('CANCEL'), second.story]).toEqual([[], []]);
});

describe('a PSAP on TCP', () => {
  async function start(transport, ...statuses) {
    const first = (await startPsap(transport)).always('INVITE', ...statuses);
    const second = (await startPsap()).always('INVITE', 200);
    // No timer but those under test can move the call on.
    const failover = { tryingMs: 30_000, silenceMs: 4000 };
    return { first, second, ...(await startWith([first, second], { failover })) };
  }

  test.each([
    [100, 'transport'],
    [180, 'died'],
  ])('that says %i and resets its connection loses the call', async (status, cause) => {
    const { first, second, phone, causes } = await start('tcp', status);
    await phone.invite('tel:112');
    await first.invited();
    await pause(200);
    await first.die();
    expect([await finalAt(phone), second.story]).toEqual([200, ['INVITE']]);
    expect(await until('the log', () => causes()[0])).toBe(cause);
  });

  test.each(['udp', 'tcp'])(
    'behind a firewall that forgets the connection keeps its calls, as %s',
    async (transport) => {
      const { first, second, phone } = await start(transport, 180);
      await phone.invite('tel:112', {}, LARGE);
      await phone.next(180);
      first.forget();
      await phone.invite('tel:112', {}, LARGE);
      await phone.next(180);
      expect(second.story).toEqual([]);
    },
  );
});

/** Answers a question for A with loopback and any other with nothing, each after 0.9 s (RFC 1035 4.1). */
async function slowDns() {
  const socket = createSocket('udp4').bind(await freePort(), LOOPBACK);
  await once(socket, 'listening');
  const timers = [];
  afterTest(() => (timers.forEach(clearTimeout), void socket.close()));
  socket.on('message', (query, { port }) => {
    const end = query.indexOf(0, 12) + 5;
    const isA = query.readUInt16BE(end - 4) === 1;
    const record = Buffer.from(isA ? [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, 127, 0, 0, 1] : []);
    const header = Buffer.from([query[0], query[1], 0x81, 0x80, 0, 1, 0, Number(isA), 0, 0, 0, 0]);
    const answer = Buffer.concat([header, query.subarray(12, end), record]);
    timers.push(setTimeout(() => socket.send(answer, port, LOOPBACK), 900));
  });
  return `${LOOPBACK}:${socket.address().port}`;
}

test('the first call after the start reaches the first PSAP, though DNS takes 0.9 s', async () => {
  const psaps = [await startPsap(), await startPsap()];
  for (const [index, psap] of psaps.entries())
    psap.always('INVITE', 200).target = `sip:psap@psap${index}.test:${psap.port}`;
  const { phone } = await startWith(psaps, { network: { dns: [await slowDns()] } });
  await phone.invite('tel:112');
  expect([await finalAt(phone), psaps[1].story]).toEqual([200, []]);
});
