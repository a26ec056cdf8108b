import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { FUZZ_TIMEOUT, mutantsOf, THROUGH_ROLES } from '../../support/mutants.js';
import { startWithCore } from '../../simulator/core.js';
import { EATF, PSAPS } from '../../simulator/world.js';
import { INVITE, REGISTER, UNIQUE } from '../../support/specimens.js';

async function start() {
  const eatf = { listen: [`udp:${EATF.address}:${EATF.port}`], eStnSr: '+12375553333' };
  const world = await startWithCore({ eatf, failover: { probeIntervalMs: 0 } });
  const behind = [...Object.keys(PSAPS).map((name) => world[name]), world.icscf];
  for (const peer of behind) peer.always('INVITE', 486).always('REGISTER', 403);
  let count = 0;
  /** Resolves with what went on, and the final responses. No exception may have been caught on the way. */
  return async (text) => {
    await world.phone.sendRaw(text.replaceAll(UNIQUE, `fuzz${++count}`));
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
  ])('of %s cause no exception, and get no identity', FUZZ_TIMEOUT, async (_, text) => {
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
      THROUGH_ROLES,
    );
  });

  it('of the location do not stop an emergency call, whose body arrives untouched', FUZZ_TIMEOUT, async () => {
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
      THROUGH_ROLES,
    );
  });
});
