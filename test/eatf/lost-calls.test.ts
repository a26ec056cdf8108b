import { describe, expect, it } from 'vitest';
import { EARLY_TAGS, INSTANCE, phoneSdp, psapSdp, startWithEatf } from '../simulator/transfer.js';
import { EATF, LAYOUTS } from '../simulator/world.js';

async function start(options = {}) {
  const world = await startWithEatf({ failover: {} }, { layout: LAYOUTS[1], ...options });
  world.north.always('CANCEL', 200).always('BYE', 200);
  await world.clock.advance(1000);

  async function kill(role) {
    const dying = world.processes.find((roles) => roles.listeners(role).length > 0);
    world.processes = world.processes.filter((roles) => roles !== dying);
    await dying.stop();
  }

  async function ring() {
    const call = await world.dial({ params: `${INSTANCE};${EARLY_TAGS}` });
    await world.north.reply(call.invite, 180);
    await world.clock.advance(1000);
    return call;
  }

  const revive = (role) => world.addProcess(world.configurations.find((data) => data[role]));
  const ends = (role) => world.eventsOf('call-ended').flatMap((event) => (event.role === role ? event.cause : []));
  return Object.assign(world, { kill, ring, revive, ends });
}

describe("the PSAP's leg of a call whose EATF dies while it rings", () => {
  it('gets ACK and BYE for its answer, and the caller is connected by a second INVITE', async () => {
    const { ring, kill, clock, north, phone, ends } = await start();
    const { sent, invite } = await ring();
    await kill('eatf');
    await clock.advance(4000);
    const answer = await north.reply(invite, 200, {}, psapSdp());
    north.always('INVITE', 200);
    await clock.advance(11_000);
    expect([north.story, ends('ecscf')]).toEqual([['INVITE', 'ACK', 'BYE', 'INVITE'], ['released']]);
    expect(['ACK', 'BYE'].map((method) => north.take(method).header('To'))).toEqual(Array(2).fill(answer.header('To')));
    const caller = phone.asCaller(sent, phone.take(200));
    await caller.send('ACK');
    await clock.advance(60_000);
    await caller.send('BYE');
    expect(ends('ecscf')).toEqual(['released', 'caller-hung-up']);
  });

  it('is cancelled when the caller has hung up before the death is noticed', async () => {
    const { ring, kill, clock, north, phone, ends } = await start();
    const { sent } = await ring();
    await kill('eatf');
    await phone.sameBranch('CANCEL', sent);
    await clock.advance(15_000);
    expect([north.story, ends('ecscf')]).toEqual([
      ['INVITE', 'CANCEL'],
      ['not-connected', 'not-connected'],
    ]);
  });

  it.each(['before', 'after'])('gets ACK and BYE for an answer %s the caller hangs up', async (when) => {
    const { ring, kill, clock, north, phone, ends } = await start();
    const { sent, invite } = await ring();
    await kill('eatf');
    if (when === 'before') await north.reply(invite, 200, {}, psapSdp());
    await phone.sameBranch('CANCEL', sent);
    if (when === 'after') await north.reply(invite, 200, {}, psapSdp());
    await clock.advance(32_000);
    expect([north.story, ends('ecscf')]).toEqual([
      ['INVITE', 'ACK', 'BYE'],
      ['not-connected', 'released'],
    ]);
  });

  it('gets ACK and BYE when the death goes unnoticed, and the caller a 380', async () => {
    const { dial, network, clock, north, phone } = await startWithEatf({}, { layout: LAYOUTS[1] });
    const { invite } = await dial();
    await north.reply(invite, 180);
    network.drops = ({ to }) => to.address === EATF.address;
    await north.reply(invite, 200, {}, psapSdp());
    await clock.advance(32_000);
    expect([north.story, phone.story]).toEqual([
      ['INVITE', 'ACK', 'BYE'],
      [100, 180, 380],
    ]);
  });

  it('rings for an MSC as long as the EATF lives, and no longer', async () => {
    const { ring, kill, requestTransfer, clock, north, msc, phone } = await start();
    await ring();
    msc.always('INFO', 200);
    const headers = {
      Supported: '100rel',
      Contact: `<${msc.uri}>;${INSTANCE};${EARLY_TAGS}`,
      'Recv-Info': 'g.3gpp.state-and-event',
    };
    const sent = await requestTransfer({ headers });
    const progress = msc.take(183);
    await msc.asCaller(sent, progress).send('PRACK', { headers: { RAck: `${progress.header('RSeq')} 1 INVITE` } });
    await clock.advance(120_000);
    expect([north.story, phone.all(404).length > 0]).toEqual([['INVITE'], true]);
    await kill('eatf');
    await clock.advance(15_000);
    expect(north.story).toEqual(['INVITE', 'CANCEL']);
  });
});

describe("the PSAP's leg of a call that an EATF has lost in a quick restart", () => {
  it('is cancelled with the call', async () => {
    const { ring, kill, revive, north, phone } = await start();
    const { sent } = await ring();
    await kill('eatf');
    await revive('eatf');
    await phone.sameBranch('CANCEL', sent);
    expect(north.story).toEqual(['INVITE', 'CANCEL']);
  });

  it('gets a BYE for its answer that is in order after the requests of the early dialog', async () => {
    const { ring, kill, revive, north, phone } = await start();
    const { sent, invite } = await ring();
    await phone.asCaller(sent, phone.take(180)).send('UPDATE');
    await kill('eatf');
    await revive('eatf');
    await north.reply(invite, 200, {}, psapSdp());
    expect(north.take('BYE').cseq).toBeGreaterThan(north.take('UPDATE').cseq);
  });

  it('is told why it gets that BYE, which is reported as a late answer', async () => {
    const world = await start();
    const { ring, kill, revive, north } = world;
    const { invite } = await ring();
    await kill('eatf');
    await revive('eatf');
    await north.reply(invite, 200, {}, psapSdp());
    expect(north.take('BYE').header('Reason')).toContain('cause=487');
    expect(world.eventsOf('late-answer-released').map(({ role }) => role)).toEqual(['eatf']);
  });
});

describe('a ringing call at the EATF', () => {
  it('goes to the next PSAP when its own dies after the E-CSCF has restarted without a store', async () => {
    const { ring, kill, revive, clock, north, backup, phone } = await start();
    await ring();
    await kill('ecscf');
    await revive('ecscf');
    await north.socket.close();
    backup.always('INVITE', 200);
    await clock.advance(70_000);
    expect(phone.all(200, 'INVITE')).not.toEqual([]);
  });

  it.each([false, true])('is released when its E-CSCF dies, and no MSC gets it (store: %s)', async (shared) => {
    const { ring, kill, clock, held, ends, requestTransfer, msc } = await start({ shared });
    await ring();
    await kill('ecscf');
    await clock.advance(18_000);
    await requestTransfer();
    expect([held(), ends('eatf'), msc.story]).toEqual([{ calls: 0, legs: 0, instances: 0 }, ['not-connected'], [480]]);
  });

  it('is released when both die, and only the EATF returns', async () => {
    const { ring, kill, revive, clock, backend, ends } = await start({ shared: true });
    await ring();
    await clock.advance(10_000);
    await kill('ecscf');
    await kill('eatf');
    await revive('eatf');
    await clock.advance(40_000);
    expect([ends('eatf'), backend.values('ringing-anchored-calls')]).toEqual([['not-connected'], []]);
  });

  it('is released when the EATF returns after the call has gone on without it', async () => {
    const { ring, kill, revive, clock, north, phone, backend, ends } = await start({ shared: true });
    const { sent } = await ring();
    await kill('eatf');
    north.always('INVITE', 200);
    await clock.advance(15_000);
    await phone.asCaller(sent, phone.take(200)).send('ACK');
    await clock.advance(60_000);
    await revive('eatf');
    await clock.advance(22_000);
    expect([ends('eatf'), backend.values('ringing-anchored-calls')]).toEqual([['not-connected'], []]);
    expect([phone.story, north.all('BYE')]).toEqual([[100, 180, 200], []]);
  });

  it.each([false, true])('is connected after its E-CSCF was away for 8 s (store: %s)', async (shared) => {
    const { ring, kill, revive, clock, north, phone } = await start({ shared });
    const { invite } = await ring();
    await kill('ecscf');
    await clock.advance(8000);
    await revive('ecscf');
    // RFC 3261 17.2.1: after a minute of quiet it gets the INVITE again, and repeats its response.
    north.handlers.INVITE = () => north.respond(invite, 180);
    await clock.advance(120_000);
    await north.reply(invite, 200, {}, psapSdp());
    expect([...new Set(phone.story)]).toEqual([100, 180, 200]);
  });

  it.each([200, 403, 503, 'nothing'])("queues at another vendor's E-CSCF that says %s to OPTIONS", async (status) => {
    const world = await start();
    const ecscf = await world.peer({ address: '10.0.7.1', port: 5060, outbound: EATF });
    if (status === 'nothing') ecscf.handlers = {};
    else ecscf.always('OPTIONS', status);
    const Route = `<sip:${EATF.address};lr>, <sip:back@10.0.7.1;lr>`;
    await ecscf.invite('urn:service:sos', { Route, Contact: `<sip:10.9.0.1>;${INSTANCE}` }, phoneSdp());
    await ecscf.reply(ecscf.take('INVITE'), 182);
    await world.clock.advance(30 * 60_000);
    expect([world.held().calls, ecscf.all('CANCEL')]).toEqual([1, []]);
  });
});
