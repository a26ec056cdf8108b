import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { systemClock } from '../../src/sip/system-clock.js';
import { systemNetwork } from '../../src/sip/transport/system-network.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { AA, AS, DW, features, hex, R, RA, ST, T, tgpp } from '../simulator/diameter.js';
import { freeDiameterCommand, RELAY, startRelay } from '../support/third-party/freediameter.js';
import { startSite } from '../support/live-site.js';
import { needs } from '../support/needs.js';
import { until } from '../support/process.js';
import { CALL } from '../simulator/media-components.js';
import { IDENTITY, rxClient } from '../simulator/rx.js';

/** Resolves when the peer is up or down. `read` is all that the client has received, and `crash` cuts it off. */
async function connect(settings, tls?) {
  const [streams, read] = [[], []];
  const network = {
    connect(options) {
      const stream = systemNetwork.connect(options);
      streams.push(stream);
      const data = (user) => (chunk) => (read.push(chunk), user.data(chunk));
      return { ...stream, attach: (user) => stream.attach({ ...user, data: data(user) }) };
    },
  };
  const all = { timeoutMs: '30000', reconnectMs: '200', ...settings };
  const made = rxClient(all, { clock: systemClock, network, tls: () => tls });
  afterTest(() => made.client.stop());
  await made.client.start(made.user);
  await until('the state of the peer', () => made.changes.length > 0);
  return {
    ...made,
    authorize: (session = made.client.newSession()) => made.client.authorize(session, CALL),
    up: () => until('the peer', () => made.client.peers[0].state === 'up'),
    crash: () => streams.at(-1).destroy(),
    watchdogRequests: () =>
      Buffer.concat(read)
        .toString('hex')
        .split((R * 2 ** 24 + DW).toString(16)).length - 1,
  };
}

describe('freeDiameter as a relay', () => {
  needs(freeDiameterCommand());

  test('carries a session to one PCRF and its notifications back, and fails over when a PCRF dies', async () => {
    const { peer, pcrfs } = await startRelay();
    const { client, authorize, events } = await connect({ peers: peer });
    const { session } = await authorize();
    const holder = pcrfs.find(({ host }) => host === session.remote);
    for (let count = 0; count < 5; count++) await authorize(session);
    holder.notify(RA, session.id, [tgpp(513, 2)]);
    await until('the RAA', () => holder.answers(RA).length > 0);
    holder.notify(AS, session.id, [tgpp(500, 3)]);
    await until('the ASA', () => holder.answers(AS).length > 0);
    expect(await client.end(session)).toMatchObject({ outcome: 'granted' });
    expect(events).toMatchObject([{ type: 'lost' }, { type: 'aborted', cause: 'ps-to-cs-handover' }]);
    expect([RA, AS].map((command) => holder.answers(command)[0].numbers(268))).toEqual([[2001], [2001]]);
    expect([holder.requests(AA).length, holder.requests(ST).length]).toEqual([6, 1]);

    let dead;
    for (const pcrf of pcrfs) pcrf.script = () => (dead ? pcrf.success() : void (dead = pcrf).die());
    const answer = await authorize();
    const survivor = pcrfs.find((pcrf) => pcrf !== dead);
    expect([answer.session.remote, survivor.requests(AA).at(-1).flags & T]).toEqual([survivor.host, T]);
  });

  test('answers the first request after an unclean close, and tests no connection that follows a DPR', async () => {
    const { peer } = await startRelay();
    const first = await connect({ peers: peer });
    first.crash();
    const answer = new Promise((resolve) => {
      first.user.peerChanged = ({ state }) => state === 'up' && resolve(first.authorize());
    });
    expect(await answer).toMatchObject({ outcome: 'granted' });
    expect(first.watchdogRequests()).toBeGreaterThan(0);

    await first.client.stop();
    const second = await connect({ peers: peer });
    await second.up();
    expect([(await second.authorize()).outcome, second.watchdogRequests()]).toEqual(['granted', 0]);
  });

  test('refuses an unknown host, a second connection and an unknown realm, each with its cause', async () => {
    const { peer } = await startRelay();
    const lost = await connect({ peers: peer, destinationRealm: 'other.test' });
    expect(await lost.authorize()).toEqual({ outcome: 'unreachable', detail: '3002 UNABLE_TO_DELIVER' });
    const others = [await connect({ peers: peer }), await connect({ peers: peer, originHost: 'other.ims.test' })];
    expect(others.map(({ changes }) => changes[0])).toEqual([
      `${peer} down capabilities refused: 5012 UNABLE_TO_COMPLY`,
      `${peer} down capabilities refused: 3010 UNKNOWN_PEER`,
    ]);
  });

  test('works over TLS, when each end can verify the other', async () => {
    const { peer, credentials } = await startRelay({ tls: true });
    const settings = { tls: true, peers: { address: peer, serverName: RELAY }, reconnectMs: '60000' };
    const failing = [
      await connect({ ...settings, peers: peer }, credentials),
      await connect(settings, { ...credentials, ca: credentials.cert }),
      await connect(settings, { ca: credentials.ca }),
    ];
    expect(failing.map(({ client }) => client.peers[0])).toMatchObject([
      { state: 'down', cause: 'ERR_TLS_CERT_ALTNAME_INVALID' },
      { state: 'down', cause: expect.stringMatching(/CERT/) },
      { state: 'down' },
    ]);
    expect(await (await connect(settings, credentials)).authorize()).toMatchObject({ outcome: 'granted' });
  });
});

describe('the built program, through freeDiameter over TLS,', () => {
  needs(freeDiameterCommand());

  test('gets a bearer and the cell for an emergency call, and releases it after a crash', async () => {
    const { peer, pcrfs, credentials } = await startRelay({ tls: true });
    for (const pcrf of pcrfs)
      pcrf.script = () => pcrf.success(features(0x33), tgpp(22, hex('82 00f110 1234 00f110 0abcdef1')));
    const folder = temporaryFolder();
    const saved = ([name, pem]) => (writeFileSync(join(folder, name), pem), [name, join(folder, name)]);
    const site = await startSite({
      change(config) {
        config.pcscf.rx = { ...IDENTITY, peers: { address: peer, serverName: RELAY }, tls: true, reconnectMs: 200 };
        config.pcscf.bearers = { waitMs: 1000 };
        config.tls = Object.fromEntries(Object.entries(credentials).map(saved));
        config.state = { file: join(folder, 'state') };
      },
    });
    const sent = (command) => pcrfs.flatMap((pcrf) => pcrf.requests(command).map((one) => ({ ...one, to: pcrf.host })));
    await site.child.prints(/policy server is up/);

    const { sent: dialled, invite, phone } = await site.ring();
    expect(invite.values('P-Access-Network-Info').join()).toMatch(
      /utran-cell-id-3gpp="?001011234abcdef1"?;network-provided/i,
    );
    const { caller } = await site.answer({ phone, sent: dialled, invite });
    const aar = await until('an AAR with media', () => sent(AA).find((one) => one.all(517).length > 0));
    expect([aar.text(525), aar.groups(517)[0].numbers(520)]).toEqual(['sos', [0]]);
    await until('the stored session', () => readFileSync(join(folder, 'state'), 'utf8').includes(aar.text(263)));

    await site.restart();
    await caller.send('BYE');
    site.psap.respond(await site.psap.next('BYE'), 200);
    const str = await until('the STR', () => sent(ST).find((one) => one.text(263) === aar.text(263)));
    expect([str.to, sent(AA).flatMap((one) => one.all(278))]).toEqual([aar.to, []]);
  });
});
