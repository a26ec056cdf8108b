import { isIP } from 'node:net';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';

/**
 * TLS for one server, with SNI, which Node.js does not send by itself. A cluster or a Sentinel tells of servers by their
 * addresses; one of those may also prove itself with any of the `configured` host names.
 */
export function tlsFor(base: ConnectionOptions, configured: readonly string[], host?: string): ConnectionOptions {
  const names = configured.filter((name) => !isIP(name));
  const isAddress = host !== undefined && isIP(host) !== 0;
  return {
    ...base,
    servername: isAddress ? names[0] : host,
    checkServerIdentity(connected, certificate) {
      const own = host ?? connected;
      const error = checkServerIdentity(own, certificate);
      return error && isIP(own) && names.some((name) => !checkServerIdentity(name, certificate)) ? undefined : error;
    },
  };
}
