import { networkInterfaces } from 'node:os';
import { familyOf } from '../address.js';

/** A wildcard says nothing to a peer, so the host's first address of that family stands in for it. */
export function hostAddress(wildcard: string): string {
  const family = familyOf(wildcard);
  const found = Object.values(networkInterfaces())
    .flat()
    .find((one) => one && !one.internal && familyOf(one.address) === family && !/^(?:fe80|169\.254)/.test(one.address));
  return found?.address ?? (family === 4 ? '127.0.0.1' : '::1');
}
