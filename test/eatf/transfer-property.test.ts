import fc from 'fast-check';
import { expect, it } from 'vitest';
import { SimAgent } from '../simulator/agent.js';
import { E_STN_SR, EARLY_TAGS, INSTANCE, startWithEatf } from '../simulator/transfer.js';
import { EATF, LAYOUTS, PCSCF } from '../simulator/world.js';

/** More runs, or others, by hand: TRANSFER_RUNS=5000 TRANSFER_SEED=7 npx vitest run transfer-property */
const numRuns = Number(process.env.TRANSFER_RUNS ?? 150);
const seed = Number(process.env.TRANSFER_SEED ?? 24237);

const ACTIONS = {
  'the PSAP re-INVITEs': ({ psap }) => psap.offer(),
  'the PSAP hangs up': ({ psap }) => psap.hangUp(),
  'the PSAP refuses offers': ({ psap }) => (psap.offerStatus = 488),
  'the phone re-INVITEs': ({ phone }) => phone.offer(),
  'the phone hangs up': ({ phone }) => phone.hangUp(),
  'the bearer is lost': ({ phone }) => phone.hangUp({ Reason: 'SIP;cause=503' }),
  'the phone comes back': ({ phone }) => phone.offer({ Reason: 'SIP;cause=487' }),
  'the MSC re-INVITEs': ({ msc }) => msc.offer(),
  'the MSC hangs up': ({ msc }) => msc.hangUp(),
  'the MSC gives the handover up': ({ msc }) => msc.hangUp({ Reason: 'Q.850;cause=31' }),
};

const moment = fc.oneof(fc.nat(1500), fc.nat(8000));
const stories = fc.record({
  layout: fc.constantFrom(...LAYOUTS),
  sourceReleaseMs: fc.constantFrom(0, 3000),
  ringsReliably: fc.boolean(),
  /** Null: before the network turns bad. */
  answerAt: fc.option(moment, { freq: 2 }),
  transferAt: fc.nat(1500),
  actions: fc.array(fc.tuple(moment, fc.constantFrom(...Object.keys(ACTIONS))), { maxLength: 3 }),
  /** For each datagram in turn, the delay of each copy. No copy is a loss. */
  fates: fc.array(fc.array(fc.oneof(fc.nat(20), fc.nat(1500)), { maxLength: 2 }), { maxLength: 120, size: 'max' }),
});

async function play({ layout, sourceReleaseMs, ringsReliably, answerAt, transferAt, actions, fates }) {
  const world = await startWithEatf(
    { eatf: { sourceReleaseMs }, lrf: undefined, ecscf: { defaultPsap: ['sip:10.0.4.4'] } },
    { layout },
  );
  const { clock, network } = world;
  const agent = (name, address, params?) => new SimAgent(name, network, { address, port: 5060 }, params).start();
  const marks = `;${INSTANCE};${EARLY_TAGS}`;
  const cast = {
    phone: await agent('phone', '10.9.4.4', marks),
    msc: await agent('msc', '10.0.6.6', marks),
    psap: await agent('psap', '10.0.4.4'),
  };
  cast.phone.call('urn:service:sos', PCSCF);
  await clock.advance();
  cast.psap.ring(ringsReliably);
  await clock.advance();
  if (answerAt === null) cast.psap.answer();
  await clock.advance();

  // A datagram gets through at its third try, so that no transaction fails by loss alone.
  const losses = new Map();
  let count = 0;
  network.delays = ({ text }) => {
    const fate = fates[count++] ?? [0];
    if (fate.length === 0) losses.set(text, (losses.get(text) ?? 0) + 1);
    return losses.get(text) > 2 ? [0] : fate;
  };
  clock.after(answerAt ?? 0, () => cast.psap.answer());
  clock.after(transferAt, () => cast.msc.call(E_STN_SR, EATF));
  for (const [ms, action] of actions) clock.after(ms, () => ACTIONS[action](cast));
  await clock.advance(110_000);
  const ending = { ...cast, held: world.held(), exceptions: world.eventsOf('exception') };
  await world.shutDown();
  return ending;
}

it(
  'a transfer whose messages are reordered, repeated and dropped ends with one connected call, or none',
  { timeout: 0 },
  async () => {
    const endings = new Set();
    const check = async (story) => {
      const { phone, msc, psap, held, exceptions } = await play(story);
      const up = [phone, msc].filter(({ state }) => state !== 'ended');
      endings.add(up[0]?.name ?? 'nobody');
      const connected = psap.state !== 'ended';
      expect(exceptions).toEqual([]);
      expect(held).toEqual(connected ? { calls: 1, legs: 2, instances: 1 } : { calls: 0, legs: 0, instances: 0 });
      expect(up.map(({ state, place, sendsMediaTo }) => [state, psap.state, place.address, sendsMediaTo])).toEqual(
        connected ? [['up', 'up', psap.sendsMediaTo, psap.place.address]] : [],
      );
      expect(new Set(psap.origins.map((origin) => origin.replace(/ \d+ IN/, '')))).toHaveLength(1);
      // Left alone, a transfer succeeds however bad the network is.
      expect(story.actions.length > 0 || up[0]?.name).toBeOneOf([true, 'msc']);
    };
    await fc.assert(fc.asyncProperty(stories, check), { seed, numRuns });
    expect(endings).toEqual(new Set(['phone', 'msc', 'nobody']));
  },
);
