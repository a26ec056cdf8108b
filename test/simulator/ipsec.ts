import { akaCore } from './aka-core.js';
import { AkaPhone } from './aka-phone.js';
import { ALICE, SERVICE_ROUTE, startWithCore } from './core.js';

/** A world with IPsec, a core that hands out keys, and `ue`, which has not registered yet. */
export async function startWithIpsec({ ipsec = {}, pcscf = {}, ue = {}, ...changes } = {}, options = {}) {
  const world = await startWithCore({ ...changes, pcscf: { ...pcscf, ipsec } }, options);
  const newUe = ({ tcp, ...habits } = {}) =>
    new AkaPhone(world.network, { unprotected: world.phone, esp: world.kernel.phoneSide, who: ALICE, ...habits }).start(
      { tcp },
    );
  return Object.assign(
    world,
    akaCore(world.icscf, (peer, ...what) => peer.take(...what), SERVICE_ROUTE),
    {
      newUe,
      ue: await newUe(ue),
      /** How many sets of four associations the kernel holds. */
      saSetCount: () => world.kernel.associations.length / 4,
      changes: () => world.eventsOf('ipsec').map(({ change }) => change),
    },
  );
}
