import { describe, expect, test } from 'vitest';
import { MAX_PENDING } from '../../src/diameter/client.js';
import { AA, avp, CE, DP, DW, E, experimental, hex, message, P, R, RA, result, ST, T } from '../simulator/diameter.js';
import { CALL } from '../simulator/media-components.js';
import { peerAt, simRx } from '../simulator/rx.js';

const TWO = ['a.epc.test', 'b.epc.test'];
const RELAY = [avp(258, 0xffffffff)];
const states = ({ client }) => client.peers.map(({ state }) => state);
const asRelays = ({ peers }) => {
  for (const peer of peers) {
    peer.applications = RELAY;
    peer.script = () => [result(2001), ...peer.origin('pcrf.epc.test')];
  }
};

describe('a connection', () => {
  test('opens with a capabilities exchange and three watchdog requests, without Origin-State-Id', async () => {
    const { peers, changes, after, authorize } = await simRx();
    await after(0, authorize());
    expect(peers[0].received.map(({ command }) => command)).toEqual([CE, DW, DW, DW, AA]);
    expect(peers[0].received.flatMap((one) => one.all(278))).toEqual([]);
    expect(changes).toEqual(['10.0.0.1:3868 up']);
  });

  test.each([
    [{ capabilitiesResult: 3010 }, 'capabilities refused: 3010 UNKNOWN_PEER'],
    [{ applications: [avp(258, 16777238)] }, 'the peer does not offer application 16777236'],
    [{ applications: [avp(258, 'x')] }, 'unreadable CEA: Auth-Application-Id has a wrong length'],
    [{ host: 'a\nb' }, 'unreadable CEA: Origin-Host has an invalid value'],
    [{ silent: true }, 'no capabilities exchange'],
  ])('that fails says why: %j', async (habit, cause) => {
    const site = await simRx({ before: ({ peers }) => void Object.assign(peers[0], habit) });
    await site.clock.advance(4000);
    expect(site.changes).toEqual([`10.0.0.1:3868 down ${cause}`]);
    expect(await site.after(0, site.authorize())).toEqual({
      outcome: 'unreachable',
      detail: `no peer is up: ${cause}`,
    });
  });

  test('carries no request until the three watchdog requests of a reopening peer are answered', async () => {
    const site = await simRx({
      before({ peers: [peer], clock, authorize }) {
        const receive = peer.receive.bind(peer);
        peer.opened = () => peer.ask(DW, peer.origin());
        peer.receive = (one) => {
          receive(one);
          if (one.command === DW && !(one.flags & R) && peer.answers(DW).length < 3) peer.opened();
        };
        peer.script = () => void (peer.answeredBefore = peer.answers(DW).length);
        clock.after(0, () => authorize());
      },
    });
    expect(site.peers[0].answeredBefore).toBe(3);
  });

  test('is kept while a peer ignores the first watchdog requests', async () => {
    const site = await simRx({ before: ({ peers: [peer] }) => void (peer.opened = () => (peer.silent = true)) });
    await site.clock.advance(60_000);
    expect(states(site)).toEqual(['down']);
    site.peers[0].silent = false;
    await site.clock.advance(4000);
    expect([states(site), site.network.connects.length]).toEqual([['up'], 1]);
  });

  test('is made again for as long as it takes, and each change and cause is told once', async () => {
    const { peers, clock, network, changes } = await simRx();
    await peers[0].die();
    await clock.advance(61_000);
    expect(network.connects).toHaveLength(31);
    await peers[0].listen(network, peerAt(0));
    await clock.advance(2000);
    expect(changes.map((change) => change.slice(14))).toEqual([
      'up',
      'down the peer closed the connection',
      'down ECONNREFUSED',
      'up',
    ]);
  });

  test('to a name tries each address, and waits for a name that does not resolve yet', async () => {
    const addresses = {};
    const site = await simRx({ settings: { peers: 'PCRF.epc.test' }, addresses });
    expect(site.changes).toEqual(['pcrf.epc.test:3868 down its name does not resolve']);
    addresses['pcrf.epc.test'] = ['10.0.0.7', '10.0.0.1'];
    await site.clock.advance(10_000);
    expect([states(site), site.network.connects.map(({ address }) => address)]).toEqual([
      ['up'],
      ['10.0.0.7', '10.0.0.1'],
    ]);
  });

  test('with TLS takes the certificates that are in force then', async () => {
    const [seen, credentials] = [[], { ca: 'old' }];
    const site = await simRx({
      settings: { tls: true, localAddress: '10.0.0.100', peers: { address: '10.0.0.1:3868', serverName: 'a.test' } },
      tls: () => credentials,
      before({ network }) {
        const connect = network.connect.bind(network);
        network.connect = (options) => (seen.push([options.localAddress, options.tls]), connect(options));
      },
    });
    credentials.ca = 'new';
    site.peers[0].stream.destroy();
    await site.clock.advance(2000);
    expect(seen).toEqual(['old', 'new'].map((ca) => ['10.0.0.100', { ca, serverName: 'a.test' }]));
  });
});

describe('the watchdog', () => {
  test('asks a quiet peer, and leaves a busy one alone', async () => {
    const { peers, clock, after, authorize, changes } = await simRx();
    for (let count = 0; count < 5; count++) await after(7000, authorize());
    expect(peers[0].requests(DW)).toHaveLength(3);
    await clock.advance(5000);
    expect([peers[0].requests(DW).length, changes.length]).toEqual([4, 1]);
  });

  test('takes a silent peer out of use, and back at its first word', async () => {
    const site = await simRx();
    site.peers[0].silent = true;
    await site.clock.advance(16_000);
    expect(site.changes.at(-1)).toBe('10.0.0.1:3868 down no answer to the watchdog');
    expect(await site.after(0, site.authorize())).toMatchObject({ outcome: 'unreachable' });
    site.peers[0].ask(DW, site.peers[0].origin());
    await site.clock.advance();
    expect([states(site), site.network.connects.length]).toEqual([['up'], 1]);
  });

  test('replaces the connection to a peer that stays silent', async () => {
    const site = await simRx();
    site.peers[0].silent = true;
    await site.clock.advance(28_000);
    expect(site.peers[0].requests(CE)).toHaveLength(2);
  });
});

describe('disconnecting', () => {
  test('waits for the answers that are due, then sends DPR and leaves no timer', async () => {
    const { peers, client, clock, after, authorize } = await simRx();
    peers[0].script = (request) => void clock.after(300, () => peers[0].answer(request, peers[0].success()));
    const answer = authorize();
    expect(await after(300, client.stop())).toBeUndefined();
    expect(await answer).toMatchObject({ outcome: 'granted' });
    expect(peers[0].requests(DP).map((one) => one.numbers(273))).toEqual([[0]]);
    expect([clock.timers, peers[0].stream, peers[0].requests(ST)]).toEqual([[], undefined, []]);
    expect(await authorize()).toMatchObject({ outcome: 'unreachable' });
  });

  test('takes two seconds with a peer that says nothing', async () => {
    const { peers, client, clock, after, authorize } = await simRx();
    peers[0].silent = true;
    const answer = authorize();
    expect(await after(2000, client.stop())).toBeUndefined();
    expect([await answer, clock.timers]).toEqual([{ outcome: 'timeout', detail: 'stopped before the answer' }, []]);
  });

  test.each([
    [0, 'REBOOTING', 2000],
    [1, 'BUSY', 30_000],
  ])("by the peer's DPR with cause %i is answered, and new requests go elsewhere", async (cause, name, pauseMs) => {
    const { peers, clock, changes, after, authorize } = await simRx({ hosts: TWO });
    peers[0].ask(DP, [...peers[0].origin(), avp(273, cause)]);
    await clock.advance();
    expect(peers[0].answers(DP)[0].numbers(268)).toEqual([2001]);
    expect(changes.at(-1)).toBe(`10.0.0.1:3868 down the peer disconnected: ${name}`);
    expect((await after(0, authorize())).session.remote).toBe('b.epc.test');
    await clock.advance(1000 + pauseMs - 1);
    expect(peers[0].requests(CE)).toHaveLength(1);
    await clock.advance(1);
    expect(changes.at(-1)).toBe('10.0.0.1:3868 up');
  });
});

describe('failover', () => {
  test('sends a pending request to the next peer, with the T flag and the same End-to-End Identifier', async () => {
    const { peers, after, authorize } = await simRx({ hosts: TWO });
    peers[0].script = () => void peers[0].die();
    expect((await after(0, authorize())).session.remote).toBe('b.epc.test');
    const [first, second] = peers.map((peer) => peer.requests(AA)[0]);
    expect([first.flags, second.flags, second.endToEnd]).toEqual([R | P, R | P | T, first.endToEnd]);
  });

  test('leaves a silent peer in half the time, and ends the session that it grants later', async () => {
    const { peers, clock, after, authorize } = await simRx({ hosts: TWO });
    peers[0].silent = true;
    const { session } = await after(2000, authorize());
    expect([session.remote, peers[1].requests(AA)[0].flags & T]).toEqual(['b.epc.test', T]);
    peers[0].silent = false;
    peers[0].answer(peers[0].requests(AA)[0], peers[0].success());
    await clock.advance();
    expect(peers.map((peer) => peer.requests(ST).map((one) => one.text(263)))).toEqual([[session.id], []]);
  });

  test('stays with a slow peer that answers the watchdog, but prefers another after a timeout', async () => {
    const { peers, clock, after, authorize } = await simRx({ hosts: TWO });
    peers[0].script = () => undefined;
    expect(await after(4000, authorize())).toEqual({ outcome: 'timeout', detail: 'no answer within 4000 ms' });
    expect(peers[1].requests(AA)).toEqual([]);
    expect((await after(0, authorize())).session.remote).toBe('b.epc.test');
    peers[0].script = () => peers[0].success();
    await clock.advance(30_000);
    expect((await after(0, authorize())).session.remote).toBe('a.epc.test');
  });

  test.each([
    ['3002', result(3002), { outcome: 'unreachable', detail: '3002 UNABLE_TO_DELIVER' }],
    ['3004', result(3004), { outcome: 'unreachable', detail: '3004 TOO_BUSY' }],
    ['5065', experimental(5065), { outcome: 'refused', detail: '5065 IP-CAN_SESSION_NOT_AVAILABLE' }],
  ])('after %s tries the next peer without the T flag', async (_, refusal, last) => {
    const { peers, after, authorize } = await simRx({ hosts: TWO });
    peers[0].script = () => [refusal, ...peers[0].origin()];
    expect((await after(0, authorize())).session.remote).toBe('b.epc.test');
    expect(peers[1].requests(AA)[0].flags).toBe(R | P);
    peers[1].script = () => [refusal, ...peers[1].origin()];
    expect(await after(0, authorize())).toEqual(last);
  });

  test('does not repeat a request that a PCRF behind a relay has refused', async () => {
    const { peers, after, authorize } = await simRx({ hosts: TWO, before: asRelays });
    peers[0].script = () => [experimental(5065), ...peers[0].origin('pcrf.epc.test')];
    expect([(await after(0, authorize())).outcome, peers[1].requests(AA)]).toEqual(['refused', []]);
  });

  test('does not call a request unreachable that a peer may have carried out', async () => {
    const { peers, after, authorize } = await simRx({ hosts: TWO });
    peers[0].script = () => void peers[0].die();
    peers[1].script = () => [result(3004), ...peers[1].origin()];
    expect(await after(0, authorize())).toMatchObject({ outcome: 'timeout' });
  });

  test('ends in time when the only peer never accepts the connection', async () => {
    const site = await simRx({ before: ({ network }) => network.firewall(peerAt(0)) });
    expect(await site.after(4000, site.authorize())).toEqual({
      outcome: 'unreachable',
      detail: 'no peer is up: connection timed out',
    });
  });
});

describe('a session that has been granted', () => {
  const held = { id: 'pcscf.ims.test;1;1', remote: 'B.epc.test' };

  test('stays with its PCRF, from the first moment after a restart', async () => {
    let ending;
    const { peers, after, authorize } = await simRx({
      hosts: TWO,
      before: ({ client, clock }) => void clock.after(0, () => (ending = client.end(held))),
    });
    await after(0, authorize(CALL, held));
    expect(await ending).toMatchObject({ outcome: 'granted' });
    const sent = peers.map((peer) => [ST, AA].flatMap((command) => peer.requests(command).map((one) => one.text(293))));
    expect(sent).toEqual([[], ['B.epc.test', 'B.epc.test']]);
  });

  test('is not given to another PCRF when its own is down', async () => {
    const { peers, client, clock, after } = await simRx({ hosts: TWO });
    await peers[1].die();
    await clock.advance();
    expect(await after(0, client.end(held))).toEqual({
      outcome: 'unreachable',
      detail: 'no peer that is up leads to its server',
    });
    expect(peers[0].requests(ST)).toEqual([]);
  });

  test('is not taken for ended because another PCRF does not know it', async () => {
    const { peers, client, after } = await simRx();
    peers[0].script = () => [result(5002), ...peers[0].origin()];
    expect(await after(0, client.end(held))).toMatchObject({ outcome: 'unreachable' });
  });

  test.each([
    ['relay', RELAY],
    ['proxy', [avp(258, 16777236)]],
  ])('is reached through the other %s', async (_, applications) => {
    const before = (site) => (asRelays(site), site.peers.forEach((peer) => (peer.applications = applications)));
    const { peers, client, after, authorize } = await simRx({ hosts: TWO, before });
    const { session } = await after(0, authorize());
    await peers[0].die();
    expect(await after(0, client.end(session))).toMatchObject({ outcome: 'granted' });
    expect(peers[1].requests(ST)[0].text(293)).toBe('pcrf.epc.test');
  });
});

describe('a request from the peer', () => {
  const session = avp(263, 'pcscf.ims.test;1;1');

  test.each([
    ['of an unknown command', { command: 999 }, [session], 3001],
    ['of an unknown base command', { command: 999, application: 0 }, [], 3001],
    ['of another application', { command: RA, application: 16777238 }, [session], 3007],
    ['with the E bit', { command: RA, flags: R | P | E }, [session], 3008],
    ['without Session-Id', { command: RA }, [], 5005],
    ['with a short value', { command: RA }, [session, avp(513, 'ab', 10415)], 5014],
    ['with an AVP that runs past the end', { command: RA }, [hex('00000107 400000ff')], 5014],
  ])('%s gets an error, and the connection stays', async (_, header, avps, code) => {
    const site = await simRx();
    site.peers[0].write(message({ flags: R | P, hopByHop: 7, endToEnd: 8, ...header }, avps));
    await site.clock.advance();
    const answer = site.peers[0].received.at(-1);
    expect(answer).toMatchObject({ command: header.command, hopByHop: 7, endToEnd: 8, flags: code < 4000 ? P | E : P });
    expect([answer.numbers(268), answer.all(279).length, states(site)]).toEqual([[code], code < 4000 ? 0 : 1, ['up']]);
  });

  test('has its Session-Id and Proxy-Info repeated', async () => {
    const { peers, clock } = await simRx();
    const proxies = ['one', 'two'].map((name) => avp(284, [avp(280, name), avp(33, 'state')]));
    peers[0].notify(RA, 'id', proxies);
    await clock.advance();
    const [answer] = peers[0].answers(RA);
    expect([answer.text(263), ...answer.groups(284).map((one) => one.text(280))]).toEqual(['id', 'one', 'two']);
  });
});

test('pending requests are limited, and emergency calls have room of their own', async () => {
  const { peers, after, authorize } = await simRx();
  peers[0].script = (request) => request.text(525) && peers[0].success();
  const ordinary = { ueAddress: '10.45.0.2', components: [] };
  for (let count = 0; count < MAX_PENDING; count++) authorize(ordinary);
  expect(await authorize(ordinary)).toEqual({
    outcome: 'unreachable',
    detail: '2048 requests are waiting for answers',
  });
  expect(await after(0, authorize())).toMatchObject({ outcome: 'granted' });
});
