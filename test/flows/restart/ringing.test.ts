import { describe, expect, it } from 'vitest';
import { BOB, startWithCore } from '../../simulator/core.js';
import { SDP } from '../../simulator/sip-text.js';
import { ECSCF, IN_NORTH, LAYOUTS, PCSCF } from '../../simulator/world.js';

const QUIET = { failover: { probeIntervalMs: 0 } };
const branchOf = (message) => /branch=([^;]+)/.exec(message.header('Via'))[1];
const CASES = LAYOUTS.flatMap((layout) => [false, true].map((shared) => ({ layout, shared })));

describe.each(CASES)('a call that rings through a restart, $layout, with a store: $shared', ({ layout, shared }) => {
  async function ringing({ phone: place = undefined, changes = {}, first = undefined } = {}) {
    const world = await startWithCore({ ...QUIET, ...changes }, { layout, shared });
    if (place) world.phone = await world.newPhone(place);
    const { phone, north } = world;
    const sent = await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    await (first?.(world, invite) ?? north.reply(invite, 180));
    await world.restart();
    return Object.assign(world, { sent, invite });
  }

  it.each([
    ['UDP', {}],
    ['UDP behind NAT', { port: 61000, sentBy: '192.168.1.5:5060' }],
    ['TCP', { transport: 'tcp' }],
  ])('is connected on %s, and either end can then send', async (_, place) => {
    const world = await ringing({ phone: place });
    const { phone, north, sent, invite } = world;
    const answer = await north.reply(invite, 200, { 'P-Charging-Vector': 'icid-value=1' }, SDP);
    const ok = phone.take(200);
    expect([ok.body, ok.list('Via'), ok.header('P-Asserted-Identity')]).toEqual([
      SDP,
      phone.take(180).list('Via'),
      '<tel:112>',
    ]);
    expect(ok.header('P-Charging-Vector')).toBeUndefined();
    await phone.asCaller(sent, ok).send('ACK');
    await world.clock.advance(3_600_000);
    phone.always('BYE', 200);
    await north.asCallee(invite, answer).send('BYE');
    expect(north.story).toEqual(['INVITE', 'ACK', 200]);
    expect(world.eventsOf('call-resumed').map(({ role }) => role)).toEqual(['ecscf', 'pcscf']);
    expect(world.eventsOf('call-ended').map(({ cause }) => cause)).toEqual(['callee-hung-up', 'callee-hung-up']);
  });

  it('passes on its early dialog, further progress and each repetition of the 200', async () => {
    const { phone, north, sent, invite } = await ringing();
    const leg = phone.asCaller(sent, phone.take(180));
    await leg.send('UPDATE');
    await north.reply(north.take('UPDATE'), 200);
    for (const status of [183, 200, 200]) await north.reply(invite, status);
    await leg.send('ACK');
    expect([phone.story, north.story]).toEqual([
      [100, 180, 200, 183, 200, 200],
      ['INVITE', 'UPDATE', 'ACK'],
    ]);
  });

  it('is connected through a second restart, between the 200 and its ACK', async () => {
    const world = await ringing();
    const { phone, north, sent, invite } = world;
    await north.reply(invite, 200);
    await world.restart();
    await north.reply(invite, 200);
    await phone.asCaller(sent, phone.all(200)[1]).send('ACK');
    expect(north.story).toEqual(['INVITE', 'ACK']);
  });

  it('gets its 380 when the PSAP refuses, until that is acknowledged', async () => {
    const { phone, north, sent, invite, clock } = await ringing();
    await north.reply(invite, 486);
    await clock.advance(500);
    await phone.sameBranch('ACK', sent, phone.take(380));
    await clock.advance(30_000);
    expect([phone.story, branchOf(north.take('ACK'))]).toEqual([[100, 180, 380, 380], branchOf(invite)]);
  });

  it('is cancelled by the next word of the PSAP at the latest', async () => {
    const { phone, north, sent, invite, clock } = await ringing();
    await phone.sameBranch('CANCEL', sent);
    // An E-CSCF without its LRF, and without a store, does not know which PSAPs there are.
    const knowsPsap = shared || layout === LAYOUTS[0];
    if (!knowsPsap) await clock.advance(1000).then(() => north.reply(invite, 180));
    const cancel = north.take('CANCEL');
    await north.reply(cancel, 200);
    await north.reply(invite, 487);
    expect([branchOf(cancel), cancel.cseq, north.story.at(-1)]).toEqual([branchOf(invite), 1, 'ACK']);
    expect(phone.story).toEqual([100, 180, knowsPsap ? 200 : 481, 487]);
  });

  it('is hung up on when its answer crosses the CANCEL', async () => {
    const { phone, north, sent, invite } = await ringing();
    await phone.sameBranch('CANCEL', sent);
    await north.reply(invite, 200);
    expect([north.story.slice(-2), phone.all(200, 'INVITE'), phone.all(487).length]).toEqual([['ACK', 'BYE'], [], 1]);
  });

  it('is not cancelled from another address', async () => {
    const world = await ringing();
    await (await world.newPhone()).sameBranch('CANCEL', world.sent);
    expect(world.north.all('CANCEL').map(branchOf)).not.toContain(branchOf(world.invite));
    await world.north.reply(world.invite, 200);
    expect(world.phone.story.at(-1)).toBe(200);
  });

  it('is not ended by the 487 of a PSAP that had been given up', async () => {
    const { phone, north, backup, invite } = await ringing({
      async first({ north, backup, clock }, invite) {
        await north.reply(invite, 100);
        backup.always('INVITE', 180);
        await clock.advance(6000);
      },
    });
    await north.reply(invite, 487);
    await backup.reply(backup.take('INVITE'), 200);
    expect([phone.story.at(-1), north.story.at(-1)]).toEqual([200, 'ACK']);
  });

  it.each([
    ['no ticket', (via) => via.replace(/;ticket=.*/, '')],
    ['a ticket that names another flow', (via) => via.replace('10.0.0.1~', '10.0.7.7~')],
    ["another branch's ticket", (via) => via.replace('z9hG4bK', 'z9hG4bKx')],
  ])('takes no response with %s', async (_, tamper) => {
    const world = await ringing();
    const [top, ...others] = world.invite.list('Via');
    const before = world.network.datagrams.length;
    await world.north.reply(world.invite, 200, { Via: [tamper(top), ...others] });
    expect(world.network.datagrams.slice(before).map(({ to }) => to)).toEqual([ECSCF]);
  });

  it("takes no answer in the core's name from an untrusted address", async () => {
    const { invite, phone } = await ringing();
    invite.sendBack = (bytes) => phone.socket.send(bytes, PCSCF);
    await phone.reply(invite, 200, { Via: invite.list('Via').slice(1) });
    expect(phone.story).toEqual([100, 180]);
  });

  it.each(['from', 'to'])('also if it is an ordinary one %s the phone', async (direction) => {
    const world = await startWithCore(QUIET, { layout, shared });
    const registration = await world.register();
    const [caller, callee] = direction === 'from' ? [world.phone, world.scscf] : [world.scscf, world.phone];
    const sent = await (direction === 'from'
      ? caller.invite(BOB.tel)
      : world.terminate(registration, { 'Record-Route': undefined }));
    const invite = callee.take('INVITE');
    await callee.reply(invite, 180);
    await world.restart();
    await callee.reply(invite, 200, { 'P-Asserted-Identity': '<tel:+1666>' });
    const ok = caller.take(200, 'INVITE');
    await caller.asCaller(sent, ok).send('ACK');
    expect([callee.story.at(-1), ok.raw.includes('+1666')]).toEqual(['ACK', direction === 'from']);
  });
});

it('a CANCEL after a restart with a new secret finds the branch that the previous one gave', async () => {
  const world = await startWithCore(QUIET);
  world.north.always('INVITE', 180);
  const sent = await world.phone.invite('tel:112', IN_NORTH);
  world.previousSecret = 'the secret of these tests';
  await world.restart('a new secret');
  await world.phone.sameBranch('CANCEL', sent);
  expect(world.north.all('CANCEL').map(branchOf)).toContain(branchOf(world.north.take('INVITE')));
});

describe.each(LAYOUTS)('a call that nobody speaks of after a restart with a store, %s', (layout) => {
  async function restarted(status) {
    const world = await startWithCore({}, { layout, shared: true });
    await world.clock.advance(10_000);
    const sent = await world.phone.invite('tel:112', IN_NORTH);
    const invite = world.north.take('INVITE');
    await world.north.reply(invite, status);
    await world.restart();
    return Object.assign(world, { sent, invite });
  }

  it('gets its 380 if the PSAP had only said 100', async () => {
    const { clock, phone, north, invite } = await restarted(100);
    await clock.advance(17_000);
    expect([phone.story.slice(0, 2), north.take('CANCEL').header('Via')]).toEqual([[100, 380], invite.header('Via')]);
  });

  it('gets its 380 if the PSAP dies while it rings', async () => {
    const { clock, phone, north } = await restarted(180);
    await clock.advance(20_000);
    north.handlers = {};
    await clock.advance(20_000);
    expect(phone.story.slice(0, 3)).toEqual([100, 180, 380]);
  });

  it('waits for a PSAP that is alive, and is connected', async () => {
    const { clock, phone, north, sent, invite } = await restarted(180);
    await clock.advance(20 * 60_000);
    await north.reply(invite, 200);
    await phone.asCaller(sent, phone.take(200)).send('ACK');
    expect(north.story).toEqual(['INVITE', 'ACK']);
  });

  it('turns out to have been answered, by a re-INVITE that is accepted', async () => {
    const { clock, phone, north, sent } = await restarted(180);
    await clock.advance(60_000);
    north.always('INVITE', 200);
    await phone.asCaller(sent, phone.take(180)).send('INVITE');
    await clock.advance(2 * 3_600_000);
    expect([phone.story, north.story]).toEqual([
      [100, 180, 100, 200],
      ['INVITE', 'INVITE'],
    ]);
  });
});

it('a flood of CANCELs for nothing does not keep a real one from its PSAP after a restart', async () => {
  const world = await startWithCore({ ...QUIET, limits: { requestsPerMinute: { flow: 9999 } } });
  world.north.always('INVITE', 180);
  const sent = await world.phone.invite('tel:112', IN_NORTH);
  await world.restart();
  const other = await world.newPhone();
  for (let count = 0; count < 2100; count++) other.transmit(other.compose('CANCEL', BOB.tel));
  await world.phone.sameBranch('CANCEL', sent);
  expect(world.north.story).toEqual(['INVITE', 'CANCEL']);
});

it.each([false, true])('a CANCEL after a restart follows a large INVITE over TCP, with a store: %s', async (shared) => {
  const world = await startWithCore(QUIET, { shared });
  const { phone, north } = world;
  await north.start({ udp: false, tcp: true });
  north.always('INVITE', 180);
  north.handlers.CANCEL = (cancel) => north.respond(cancel, cancel.header('Via').includes('/TCP') ? 200 : 481);
  const sent = await phone.invite('tel:112', { ...IN_NORTH, Subject: 'x'.repeat(1400) });
  await world.restart();
  await phone.sameBranch('CANCEL', sent);
  expect([north.take('INVITE').transport, north.all('CANCEL').at(-1).transport]).toEqual(['tcp', 'tcp']);
  expect(phone.take(200).cseqMethod).toBe('CANCEL');
});

describe.each(CASES)('an INVITE that the phone repeats after a restart, $layout, with a store: $shared', (options) => {
  it('is one call at the PSAP, with the E-CSCF still on its path', async () => {
    const world = await startWithCore(QUIET, options);
    const { phone, north } = world;
    const sent = await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    await north.reply(invite, 100);
    await world.restart();
    await phone.sendRaw(sent.raw);
    await north.reply(invite, 200, { 'Record-Route': ['<sip:10.0.1.1;lr;sbc>', ...invite.values('Record-Route')] });
    await phone.asCaller(sent, phone.take(200)).send('ACK');
    const ack = north.take('ACK');
    expect([ack.source, ack.list('Route')]).toEqual([ECSCF, ['<sip:10.0.1.1;lr;sbc>']]);
    expect(north.all('INVITE').map(branchOf)).toEqual(Array(options.shared ? 1 : 2).fill(branchOf(invite)));
  });
});

it("a P-CSCF that has lost a call takes a PSAP's BYE for the end of that dialog only", async () => {
  const world = await startWithCore(QUIET, { layout: LAYOUTS[1] });
  const { phone, north, backup } = world;
  await phone.always('BYE', 200).invite('tel:112', IN_NORTH);
  const invite = north.take('INVITE');
  const ringing = await north.reply(invite, 180);
  await world.processes.at(-1).stop();
  await world.addProcess(world.configurations.at(-1));
  await north.asCallee(invite, ringing).send('BYE');
  await north.reply(invite, 500);
  await backup.reply(backup.take('INVITE'), 200);
  expect(phone.story).toEqual([100, 180, 'BYE', 200]);
});
