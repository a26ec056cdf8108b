import { describe, expect, it } from 'vitest';
import { EARLY_TAGS, INSTANCE, MSC, phoneSdp, psapSdp, startWithEatf, summary } from '../simulator/transfer.js';
import { LAYOUTS } from '../simulator/world.js';

const RELIABLE = (RSeq) => ({ Require: '100rel', RSeq });
const MSC_HEADERS = {
  Supported: '100rel',
  Contact: `<sip:${MSC.address}>;${INSTANCE};${EARLY_TAGS}`,
  'Recv-Info': 'g.3gpp.state-and-event',
};

/** With the sender before it, which is all that matches a CANCEL to its INVITE. */
const branchOf = (request) => request.list('Via')[0].split(';', 2).join(';');

const CRASHES = [
  ['only the EATF', LAYOUTS[1], false],
  ['all roles in one process', LAYOUTS[0], true],
  ['all roles, each in its own process', LAYOUTS[1], true],
];

async function start(layout, all, shared = true) {
  const world = await startWithEatf({}, { layout, shared });
  const { backend, north, phone, msc } = world;
  north.always('CANCEL', 200).always('BYE', 200);
  msc.always('INFO', 200);

  async function crash(meanwhile = () => {}) {
    const dying = world.processes.filter(({ eatf }) => all || eatf);
    world.processes = world.processes.filter((roles) => !dying.includes(roles));
    for (const roles of dying) await roles.stop();
    await meanwhile();
    for (const data of world.configurations) if (all || data.eatf) await world.addProcess(data);
  }

  async function ring(status = 180, headers = {}, body = '', options = {}) {
    const { sent, invite } = await world.dial({ params: `${INSTANCE};${EARLY_TAGS}`, ...options });
    const response = await north.reply(invite, status, headers, body);
    return { sent, invite, response };
  }

  /** The PSAP picks up, and `end` acknowledges. */
  async function pickUp({ sent, invite }, end = phone) {
    const callee = north.asCallee(invite, await north.reply(invite, 200, {}, psapSdp()));
    const ok = end.take(200, 'INVITE');
    const caller = end.asCaller(sent, ok);
    await caller.send('ACK');
    return { ok, caller, callee };
  }

  const stored = () => ['anchored-calls', 'ringing-anchored-calls'].flatMap((table) => backend.values(table));
  return Object.assign(world, { crash, ring, pickUp, stored });
}

describe.each(CRASHES)('a ringing anchored call, after a restart of %s', (_, layout, all) => {
  it.each([0, 120_000])('is connected when the PSAP answers %i ms later, in the dialog that rang', async (ms) => {
    const { ring, crash, pickUp, clock, phone, north, stored, held, events } = await start(layout, all);
    const call = await ring();
    await crash();
    await clock.advance(ms);
    const { ok, callee } = await pickUp(call);
    expect([ok.header('To'), ok.list('Record-Route').length, ok.list('Via'), ok.body]).toEqual([
      phone.take(180).header('To'),
      phone.all(180)[0].list('Record-Route').length,
      phone.all(180)[0].list('Via'),
      psapSdp(),
    ]);
    phone.always('BYE', 200);
    await callee.send('BYE');
    expect([phone.story, north.story, stored(), held().legs]).toEqual([
      [100, 180, 200, 'BYE'],
      ['INVITE', 'ACK', 200],
      [],
      0,
    ]);
    expect(events.filter(({ role, type }) => role === 'eatf' && type.startsWith('call-'))).toMatchObject([
      { type: 'call-resumed', message: { status: 200 } },
      { type: 'call-ended', cause: 'callee-hung-up' },
    ]);
  });

  it('is connected when the PSAP had said only 100 Trying, and can then be transferred', async () => {
    const { ring, crash, pickUp, transfer } = await start(layout, all);
    const call = await ring(100);
    await crash();
    await pickUp(call);
    expect(summary((await transfer()).reinvite).slice(0, 2)).toEqual([
      'phone 7 2 IN IP4 10.9.0.1',
      `IN IP4 ${MSC.address}`,
    ]);
  });

  it('passes an offer in the 200 and its answer in the ACK', async () => {
    const { ring, crash, phone, north } = await start(layout, all);
    const { sent, invite } = await ring(180, {}, '', { body: '' });
    await crash();
    await north.reply(invite, 200, {}, psapSdp());
    await phone.asCaller(sent, phone.take(200)).send('ACK', { body: phoneSdp() });
    expect(north.take('ACK').body).toBe(phoneSdp());
  });

  it.each([0, 120_000])('is cancelled %i ms later', async (ms) => {
    const { ring, crash, clock, phone, north, stored, held } = await start(layout, all);
    const { sent, invite } = await ring();
    await crash();
    await clock.advance(ms);
    await phone.sameBranch('CANCEL', sent);
    expect(branchOf(north.take('CANCEL'))).toBe(branchOf(invite));
    await north.reply(invite, 487);
    expect([phone.story, north.story, stored(), held().calls]).toEqual([
      [100, 180, 200, 487],
      ['INVITE', 'CANCEL', 'ACK'],
      [],
      0,
    ]);
  });

  it('ends in a 380 when no PSAP takes it', async () => {
    const { ring, crash, phone, north, backup, fallback, stored } = await start(layout, all);
    for (const psap of [backup, fallback]) psap.always('INVITE', 486);
    const { invite } = await ring();
    await crash();
    await north.reply(invite, 486);
    expect([phone.story, north.story, stored()]).toEqual([[100, 180, 380], ['INVITE', 'ACK'], []]);
  });

  it('goes on with its early dialog, with a restart before each step', async () => {
    const { ring, crash, pickUp, phone, north } = await start(layout, all);
    const call = await ring(183, RELIABLE(9), psapSdp(), { headers: { Supported: '100rel' } });
    const early = phone.asCaller(call.sent, phone.take(183));
    await crash();
    await early.send('PRACK', { headers: { RAck: '9 1 INVITE' } });
    await north.reply(north.take('PRACK'), 200);
    await crash();
    await early.send('UPDATE', { body: phoneSdp(2) });
    await north.reply(north.take('UPDATE'), 200, {}, psapSdp(2));
    await crash();
    await north.asCallee(call.invite, call.response).send('UPDATE', { body: psapSdp(3) });
    await phone.reply(phone.take('UPDATE'), 200, {}, phoneSdp(3));
    await crash();
    await north.reply(call.invite, 180, RELIABLE(10));
    await crash();
    const { ok } = await pickUp(call);
    expect([phone.story, north.story]).toEqual([
      [100, 183, 200, 200, 'UPDATE', 180, 200],
      ['INVITE', 'PRACK', 'UPDATE', 200, 'ACK'],
    ]);
    expect([north.all('PRACK')[0].header('RAck'), phone.take(180).header('RSeq'), ok.header('To')]).toEqual([
      '9 1 INVITE',
      '10',
      early.remote,
    ]);
  });

  it('gives the phone the same 200 again when the first was sent and not saved', async () => {
    const { ring, crash, pickUp, backend, phone, north } = await start(layout, all);
    const call = await ring(100);
    backend.state = 'down';
    await north.reply(call.invite, 200, {}, psapSdp());
    const first = phone.take(200);
    await crash(() => (backend.state = 'up'));
    expect([(await pickUp(call)).ok.header('To'), north.story]).toEqual([first.header('To'), ['INVITE', 'ACK']]);
  });

  it('is hung up at the PSAP when the whole answer was not saved', async () => {
    const { ring, crash, pickUp, backend, north } = await start(layout, all);
    const call = await ring();
    backend.state = 'down';
    const { caller } = await pickUp(call);
    await crash(() => (backend.state = 'up'));
    await caller.send('BYE');
    expect(north.all('BYE')).toHaveLength(1);
  });

  it('is connected when the 200 passed before the restart and did not reach the phone', async () => {
    const { ring, crash, pickUp, clock, network, phone, north } = await start(layout, all);
    const { sent, invite } = await ring();
    network.drops = ({ to }) => to.address === phone.address;
    await north.reply(invite, 200, {}, psapSdp());
    await crash(() => (network.drops = undefined));
    await pickUp({ sent, invite });
    await clock.advance(60_000);
    expect([north.story, phone.all('BYE')]).toEqual([['INVITE', 'ACK'], []]);
  });

  it.each(['before', 'after'])('is transferred %s the restart, and answered at the MSC', async (when) => {
    const { ring, crash, requestTransfer, clock, north, msc, phone, results } = await start(layout, all);
    const { invite } = await ring();
    if (when === 'after') await crash();
    const sent = await requestTransfer({ headers: MSC_HEADERS });
    const progress = msc.take(183);
    const circuit = msc.asCaller(sent, progress);
    await circuit.send('PRACK', { headers: { RAck: `${progress.header('RSeq')} 1 INVITE` } });
    if (when === 'before') await crash();
    await north.reply(invite, 200, {}, psapSdp());
    const reinvite = north.take('INVITE');
    await north.reply(reinvite, 200, {}, psapSdp(2));
    const ok = msc.take(200, 'INVITE');
    await circuit.send('ACK');
    await clock.advance(8000);
    expect([summary(reinvite)[1], ok.header('To'), phone.story, results()]).toEqual([
      `IN IP4 ${MSC.address}`,
      progress.header('To'),
      [100, 180, 404],
      ['completed'],
    ]);
  });

  it('is cancelled at the PSAP when the grace time of a lost bearer ends', async () => {
    const { ring, crash, clock, north, phone, stored } = await start(layout, all);
    const { sent } = await ring();
    await phone.asCaller(sent, phone.take(180)).send('BYE', { headers: { Reason: 'SIP;cause=503' } });
    await crash();
    await clock.advance(11_000);
    expect([north.story, stored()]).toEqual([['INVITE', 'CANCEL'], []]);
  });

  it('ends in a 380 when no PSAP is heard of again', async () => {
    const { ring, crash, clock, phone, stored } = await start(layout, all);
    await ring(100);
    await crash();
    await clock.advance(32_000);
    expect([phone.story.slice(0, 2), stored()]).toEqual([[100, 380], []]);
  });

  it('without a store, is hung up on when the PSAP answers, and the phone gets a 380', async () => {
    const { ring, crash, phone, north } = await start(layout, all, false);
    const { invite, sent } = await ring();
    await crash();
    await north.reply(invite, 200, {}, psapSdp());
    await north.reply(invite, 200, {}, psapSdp());
    expect([north.story.slice(0, 3), north.all('BYE').length]).toEqual([['INVITE', 'ACK', 'BYE'], 1]);
    expect(phone.take(380).header('From')).toBe(sent.header('From'));
  });

  it('without a store, is hung up on when the PSAP answers after the phone has cancelled', async () => {
    const { ring, crash, clock, phone, north } = await start(layout, all, false);
    const { invite, sent } = await ring();
    await crash();
    await phone.sameBranch('CANCEL', sent);
    await clock.advance(2000);
    await north.reply(invite, 200, {}, psapSdp());
    expect([north.story.slice(-2), phone.all(200, 'INVITE'), phone.all(380)]).toEqual([['ACK', 'BYE'], [], []]);
  });

  it('without a store, ends in a 380 when the PSAP refuses', async () => {
    const { ring, crash, phone, north, backup, fallback } = await start(layout, all, false);
    for (const psap of [backup, fallback]) psap.always('INVITE', 486);
    const { invite } = await ring();
    await crash();
    await north.reply(invite, 486);
    expect(phone.story).toEqual([100, 180, 380]);
  });

  it('whose record is lost is hung up on once the PSAP has repeated its answer', async () => {
    const { ring, crash, backend, clock, north } = await start(layout, all);
    const { invite } = await ring();
    await crash(() => backend.texts.clear());
    await north.reply(invite, 200, {}, psapSdp());
    await clock.advance(1500);
    expect(north.story).toEqual(['INVITE']);
    await north.reply(invite, 200, {}, psapSdp());
    expect(north.story).toEqual(['INVITE', 'ACK', 'BYE']);
  });

  it('is connected by a repetition of the answer when the store is read late', async () => {
    const { ring, crash, pickUp, backend, clock, north } = await start(layout, all);
    const call = await ring();
    await crash(() => (backend.state = 'down'));
    for (let round = 0; round < 3; round++) {
      await north.reply(call.invite, 200, {}, psapSdp());
      await clock.advance(4000);
    }
    backend.state = 'up';
    await clock.advance(1000);
    await pickUp(call);
    expect(north.story).toEqual(['INVITE', 'ACK']);
  });
});

it('a ringing call goes on to the next PSAP after a restart of only the EATF', async () => {
  const { ring, crash, phone, north, backup } = await start(LAYOUTS[1], false);
  const { sent, invite } = await ring();
  await crash();
  await north.reply(invite, 486);
  await backup.reply(backup.take('INVITE'), 200, {}, psapSdp());
  const ok = phone.take(200);
  await phone.asCaller(sent, ok).send('ACK');
  expect([backup.story, ok.header('To') === phone.take(180).header('To')]).toEqual([['INVITE', 'ACK'], false]);
});
