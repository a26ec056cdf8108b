import { describe, expect, it } from 'vitest';
import { startWithEatf } from '../simulator/transfer.js';
import { ECSCF, HOME } from '../simulator/world.js';

const [ANN, BEN, CAT] = ['<tel:+12025550111>', '<tel:+12025550122>', '<tel:+12025550133>'];
const IMSI = `<sip:001010000000111@${HOME}>`;

/** Answered calls of one IMEI with these asserted identities, a second apart. They come from another vendor's P-CSCF. */
async function start(identities, options) {
  const world = await startWithEatf({}, options);
  const phone = await world.peer({ address: '10.0.7.1', port: 5060, outbound: ECSCF });
  const callIds = [];
  for (const identity of identities) {
    callIds.push((await world.connect({ phone, headers: { 'P-Asserted-Identity': identity } })).sent.callId);
    await world.clock.advance(1000);
  }

  /** The index of the call that an MSC gets, or else the status and the result. */
  async function choose(identity) {
    const before = world.north.all('INVITE').length;
    await world.requestTransfer({ headers: { 'P-Asserted-Identity': identity } });
    const reinvite = world.north.all('INVITE')[before];
    return reinvite ? callIds.indexOf(reinvite.callId) : `${world.msc.story.at(-1)} ${world.results().at(-1)}`;
  }
  return Object.assign(world, { choose });
}

describe.each(['in memory', 'after a restart'])('of the calls that match a transfer, %s', (where) => {
  it.each([
    ['the newest has it when no number is known', [undefined, undefined, undefined], undefined, 2],
    ['the newest has it when the MSC asserts none', [ANN, BEN], undefined, 1],
    ["the newest with the MSC's number has it", [ANN, ANN, BEN, undefined], ANN, 1],
    ['a SIP URI is the same number', [`<sip:+1-202-555-0111@${HOME};user=phone>`, undefined], ANN, 0],
    ['so is the second identity', [`<sip:ann@${HOME}>, ${ANN}`, BEN], '<sip:%2B12025550111@msc.invalid>', 0],
    ['so is one with 00', [ANN, undefined], '<tel:0012025550111>', 0],
    ['so is a local one in its context', [ANN, undefined], '<tel:555-0111;phone-context=+1-202>', 0],
    ['so is a national one', ['<tel:07700900133>', undefined], '<tel:+447700900133>', 0],
    ['that of another country is not', ['<tel:+2025550111>', BEN], ANN, '480 ambiguous'],
    ["an anonymous call comes before another subscriber's", [undefined, BEN], ANN, 0],
    ['an IMSI is not the number of another subscriber', [IMSI, BEN], ANN, 0],
    ["none has it when all are other subscribers'", [ANN, BEN], CAT, '480 ambiguous'],
    ['an only call has it whatever its number', [BEN], ANN, 0],
  ])('%s', async (_, identities, asserted, expected) => {
    const restarts = where !== 'in memory';
    const world = await start(identities, { shared: restarts });
    if (restarts) await world.restart();
    expect(await world.choose(asserted)).toBe(expected);
    const takenOver = typeof expected === 'number' ? 1 : 0;
    expect(world.held().calls).toBe(restarts ? takenOver : identities.length);
  });
});

it("a second transfer does not get another subscriber's call once the caller's own is on a circuit", async () => {
  const { choose } = await start([ANN, BEN]);
  expect([await choose(ANN), await choose(ANN)]).toEqual([0, '480 ambiguous']);
});

it('after radio loss without a BYE and a redial, the live call is transferred', async () => {
  const world = await startWithEatf();
  await world.connect({ phone: await world.newPhone() });
  const { sent } = await world.connect();
  expect([(await world.transfer()).reinvite.callId, world.results()]).toEqual([sent.callId, ['completed']]);
});

it('a redial that cannot be transferred yet does not give way to the dead call', async () => {
  const world = await startWithEatf();
  await world.connect({ phone: await world.newPhone() });
  await world.north.reply((await world.dial()).invite, 180);
  await world.requestTransfer();
  expect([world.msc.story, world.results()]).toEqual([[480], ['not-transferable']]);
});
