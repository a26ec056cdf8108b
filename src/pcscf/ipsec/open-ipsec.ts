import { IPSEC_ALGORITHMS, type IpsecConfig } from '../../config/roles/ipsec.js';
import type { EmitRoleEvent } from '../../emergency/events.js';
import type { Kernel } from './kernel.js';
import type { SecAgree } from './sec-agree.js';
import { type Address, canonicalAddress, familyOf, formatHostPort, isWildcard } from '../../sip/address.js';
import type { Listener } from '../../sip/transport/listener.js';
import { cannotListen, StartupError } from '../../config/startup-error.js';

/** An association needs one address of ours, so a wildcard stands for the one that it advertises. */
function defaultAddress({ address, advertisedHost }: Listener): string {
  const found = isWildcard(address) ? canonicalAddress(advertisedHost) : address;
  if (found !== undefined && familyOf(found) === familyOf(address)) return found;
  throw new StartupError(
    `pcscf.ipsec.addresses: missing; the listener on ${address} advertises ${advertisedHost}, so name the address that phones send to`,
  );
}

/** The host that a phone is told for the protected port at that address. */
function hostAt(address: string, listeners: readonly Listener[]): string {
  const exact = listeners.find((one) => one.address === address);
  const named = listeners.find(
    (one) =>
      isWildcard(one.address) && familyOf(one.address) === familyOf(address) && !canonicalAddress(one.advertisedHost),
  );
  return (exact ?? named)?.advertisedHost ?? address;
}

/** The ports are bound first: that proves that what the kernel holds for them is not another running node's. */
export async function openIpsec(
  secAgree: SecAgree,
  { config, kernel, emit }: { config: IpsecConfig; kernel: Kernel; emit: EmitRoleEvent },
  all: readonly Listener[],
): Promise<void> {
  const { serverPort, clientPorts } = config;
  const listeners = all.filter(({ transport }) => transport !== 'tls');
  const addresses = config.addresses ?? [...new Set(listeners.map(defaultAddress))];
  const ports: Address[] = addresses.flatMap((address) =>
    [serverPort, ...clientPorts].map((port) => ({ address, port })),
  );
  for (const at of ports) {
    const isServer = at.port === serverPort;
    const bound = isServer
      ? secAgree.ports.listenAsServer(at, hostAt(at.address, listeners))
      : secAgree.ports.listenAsClient(at);
    await bound.catch((error: unknown) => {
      const where = formatHostPort(at.address, at.port);
      if ((error as NodeJS.ErrnoException).code !== 'EADDRNOTAVAIL') {
        throw cannotListen(`pcscf.ipsec.${isServer ? 'serverPort' : 'clientPorts'}`, where, error);
      }
      throw new StartupError(`pcscf.ipsec.addresses: this host has no address ${at.address}; name one that it has`);
    });
  }

  const wanted = config.algorithms ?? IPSEC_ALGORITHMS;
  // No other running node of this host can have bound the same listener.
  const [node] = listeners.map(({ transport, address, port }) => `${transport} ${address} ${port}`);
  const algorithms = await kernel
    .open(ports, wanted, { node, keep: (found) => secAgree.keep(found) })
    .catch((error: unknown) => {
      throw new StartupError(`pcscf.ipsec: ${(error as Error).message}. To run without IPsec, remove this section.`);
    });
  const missing = wanted.filter((one) => !algorithms.includes(one));
  if (config.algorithms && missing.length > 0) {
    throw new StartupError(
      `pcscf.ipsec.algorithms: the kernel lacks ${missing.join(', ')}; load its modules on the host, or take it off the list`,
    );
  }
  secAgree.algorithms = algorithms;
  emit({ type: 'ipsec-ready', addresses, serverPort, clientPorts, algorithms, missing });
}
