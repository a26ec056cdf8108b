import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Framer } from '../../src/sip/message/framer.js';
import { parseMessage } from '../../src/sip/message/parse.js';
import { startWithCore } from '../support/sim-core.js';
import { EATF, PSAPS } from '../support/sim-world.js';
import { FRAGMENTS, INVITE, REGISTER } from '../support/specimens.js';

const { FUZZ_RUNS = 300, FUZZ_SEED = 1 } = process.env;
const OPTIONS = { seed: Number(FUZZ_SEED), numRuns: Number(FUZZ_RUNS) };
const TIMEOUT_MS = 200 * FUZZ_RUNS;

/** A text with up to six places cut, overwritten, or filled with a fragment or a piece of itself. */
function mutantsOf(text) {
  const place = fc.noBias(fc.nat(text.length));
  const piece = fc.tuple(place, fc.nat(60)).map(([at, length]) => text.slice(at, at + length));
  const edit = fc.tuple(place, fc.constantFrom(0, 0, 1, 1, 5, 40), fc.oneof(fc.constantFrom('', ...FRAGMENTS), piece));
  return fc
    .array(edit, { minLength: 1, maxLength: 6 })
    .map((edits) => edits.reduce((mutant, [at, cut, put]) => mutant.slice(0, at) + put + mutant.slice(at + cut), text));
}

async function start() {
  const eatf = { listen: [`udp:${EATF.address}:${EATF.port}`], eStnSr: '+12375553333' };
  const world = await startWithCore({ eatf, failover: { probeIntervalMs: 0 } });
  const behind = [...Object.keys(PSAPS).map((name) => world[name]), world.icscf];
  for (const peer of behind) peer.always('INVITE', 486).always('REGISTER', 403);
  let count = 0;
  /** Resolves with what went on, and the final responses. No exception may have been caught on the way. */
  return async (text) => {
    await world.phone.sendRaw(text.replaceAll('%ID%', `fuzz${++count}`));
    await world.clock.advance(40_000);
    const errors = world.events
      .splice(0)
      .filter(
        ({ type, passedOver }) => type === 'exception' || passedOver?.some(({ reason }) => reason === 'internal-error'),
      );
    expect(errors).toEqual([]);
    world.network.datagrams.length = 0;
    const finals = world.phone.received.splice(0).filter(({ status }) => status >= 200);
    return {
      finals,
      forwarded: behind.flatMap((peer) => peer.received.splice(0)).filter(({ method }) => method !== 'ACK'),
    };
  };
}

describe('mutants', () => {
  it.each([
    ['an INVITE', INVITE],
    ['a REGISTER', REGISTER],
  ])('of %s cause no exception, and get no identity', { timeout: TIMEOUT_MS }, async (_, text) => {
    const send = await start();
    expect((await send(text)).forwarded).not.toEqual([]);
    await fc.assert(
      fc.asyncProperty(
        mutantsOf(text.replace('Max-Forwards', 'P-Asserted-Identity: <tel:+1666>\r\nMax-Forwards')),
        async (mutant) => {
          for (const request of (await send(mutant)).forwarded)
            expect(request.values('P-Asserted-Identity')).toEqual([]);
        },
      ),
      OPTIONS,
    );
  });

  it(
    'of the location do not stop an emergency call, whose body arrives untouched',
    { timeout: TIMEOUT_MS },
    async () => {
      const send = await start();
      const at = INVITE.indexOf('\r\n\r\n') + 4;
      await fc.assert(
        fc.asyncProperty(mutantsOf(INVITE.slice(at)), async (body) => {
          const { forwarded, finals } = await send(INVITE.slice(0, at) + body);
          expect([forwarded[0].body, forwarded[0].header('Subject'), finals[0].status]).toEqual([
            body,
            'kept as\r\n it   came',
            380,
          ]);
        }),
        OPTIONS,
      );
    },
  );

  it('that are written out read back the same, as a datagram and in a stream', { timeout: TIMEOUT_MS }, () => {
    fc.assert(
      fc.property(fc.oneof(mutantsOf(INVITE), mutantsOf(REGISTER)), fc.nat(2000), (mutant, cut) => {
        const message = parseMessage(Buffer.from(mutant, 'latin1'));
        fc.pre(message !== undefined && !message.defect);
        const [bytes, framed] = [message.toBytes(), []];
        const framer = new Framer({
          message: (one) => framed.push(one),
          ping() {},
          broken: () => framed.push(undefined),
        });
        for (const chunk of [bytes.subarray(0, cut), bytes.subarray(cut)]) framer.push(chunk);
        const texts = [parseMessage(bytes), ...framed].map((one) => one.toBytes().toString('latin1'));
        expect(texts).toEqual(Array(2).fill(bytes.toString('latin1')));
      }),
      OPTIONS,
    );
  });
});
