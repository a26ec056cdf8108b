import { familyOf, isWildcard } from '../sip/address.js';
import { fault, type Finding, formatKey, warning } from './finding.js';
import type { Config } from './schema.js';

/** Linux's default for `ip_local_port_range`. */
const isEphemeral = (port: number): boolean => port >= 32_768 && port <= 60_999;

const covers = (bound: string, address: string): boolean =>
  bound === address || (isWildcard(bound) && familyOf(bound) === familyOf(address));

export function* protectedPorts(config: Partial<Config>): Iterable<Finding> {
  const { pcscf, http } = config;
  if (!pcscf?.ipsec) return;
  const { addresses, serverPort, clientPorts } = pcscf.ipsec;
  const at = (...keys: (string | number)[]) => ['pcscf', 'ipsec', ...keys];

  const unprotected = pcscf.listen.filter(({ transport }) => transport !== 'tls');
  if (unprotected.length === 0) yield fault(at(), 'a phone agrees on IPsec over udp or tcp; pcscf.listen has neither');
  for (const [index, address] of (addresses ?? []).entries()) {
    if (unprotected.some((one) => covers(one.address, address))) continue;
    yield fault(at('addresses', index), `pcscf.listen has no udp or tcp listener at ${address} for the first REGISTER`);
  }

  const ours = addresses ?? unprotected.map(({ address }) => address);
  const taken = [
    ...(['pcscf', 'ecscf', 'lrf', 'eatf'] as const).flatMap(
      (role) => config[role]?.listen.map((one, index) => ({ ...one, path: [role, 'listen', index] })) ?? [],
    ),
    ...(http ? [{ ...http.listen, path: ['http', 'listen'] }] : []),
  ].filter((one) => ours.some((address) => covers(one.address, address) || covers(address, one.address)));
  for (const [index, port] of [serverPort, ...clientPorts].entries()) {
    const path = index === 0 ? at('serverPort') : at('clientPorts', index - 1);
    const rival = index > 0 && port === serverPort ? at('serverPort') : taken.find((one) => one.port === port)?.path;
    if (rival) yield fault(path, `port ${port} is already taken by ${formatKey(rival)}`);
    else if (index > 0 && isEphemeral(port)) {
      yield warning(path, `the kernel may give port ${port} to another connection, which would then be blocked`);
    }
  }
}
