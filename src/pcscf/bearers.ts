import { Bearers } from '../qos/bearers.js';
import { AddressSets } from '../sip/address.js';
import type { Calls } from '../sip/call/calls.js';
import { CALLBACK, EMERGENCY, TEST } from './calls/call-kinds.js';
import type { PcscfOptions } from './common.js';

/** The P-CSCF's terms for its bearers. The settings are read anew each time, since a reload may change them. */
export function openBearers(options: PcscfOptions, calls: Calls): Bearers | undefined {
  const { stack, store, emit, policyControl } = options;
  const sets = new AddressSets();
  const covers = (ueAddress: string): boolean => {
    const { networks } = options.pcscf.bearers;
    return !networks || sets.has(networks, ueAddress);
  };
  return (
    policyControl &&
    new Bearers({
      ...policyControl,
      ...{ stack, store, emit, calls, covers },
      settings: () => options.pcscf.bearers,
      kindOf: ({ kind }) =>
        kind === EMERGENCY || kind === TEST ? 'emergency' : kind === CALLBACK ? 'callback' : 'ordinary',
    })
  );
}
